"""Alice's message: its frames, its codes, and how covert all of it is."""
