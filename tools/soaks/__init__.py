"""What tools/soak runs. Each check raises AssertionError when the product fails it."""
