"""What is kept of the decisions, and how it is shown and stored."""
