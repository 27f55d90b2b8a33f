"""Compiled kernels and plain array code."""
