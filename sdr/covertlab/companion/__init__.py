"""What lets a flowgraph drawn in GNU Radio Companion be a run like any other."""
