"""From a capture's samples to its windows' energies."""
