"""The commands that try a radio out: first light, and the table of impairments."""
