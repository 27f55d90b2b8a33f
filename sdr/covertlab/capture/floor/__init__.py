"""Fitting a capture's noise floor."""
