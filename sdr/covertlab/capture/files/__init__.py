"""Reading the IQ files that other tools write."""
