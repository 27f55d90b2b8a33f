"""The manual as a site: Sphinx, with the same Markdown that a code host shows."""
