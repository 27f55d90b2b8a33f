"""Run folders, SigMF and other IQ files."""
