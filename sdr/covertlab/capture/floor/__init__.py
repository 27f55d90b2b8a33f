"""Following the noise floor as it moves, and deciding on each window against it."""
