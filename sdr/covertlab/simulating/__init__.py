"""What is sent in each slot, and what Bob and Willie hear of it."""
