"""ZeroMQ messages and commands."""
