"""Self-contained HTML reports, and the look that every figure shares."""
