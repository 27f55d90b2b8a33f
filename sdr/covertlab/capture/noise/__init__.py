"""Measuring the noise before a detection, and choosing the first threshold from it."""
