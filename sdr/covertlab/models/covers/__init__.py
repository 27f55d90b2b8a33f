"""Who adds interference in Alice's band, and at what power."""
