"""What tools/bench runs. Each benchmark is a module with a `main()` that prints its figures."""
