"""The controller, and the session that records and publishes a run."""
