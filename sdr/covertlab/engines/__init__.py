"""The ways to run a scenario: flowgraph assembly, and draws without samples."""
