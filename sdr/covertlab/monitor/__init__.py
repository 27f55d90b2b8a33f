"""The live page and the terminal view."""
