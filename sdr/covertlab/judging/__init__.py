"""From what Willie hears to trials: his decisions, and his training."""
