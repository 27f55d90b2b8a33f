"""A run on four radios: the controller, the four roles, and Willie alone."""
