"""Predictions, estimates, verdicts and reports."""
