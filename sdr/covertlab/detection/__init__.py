"""Willie on anyone's recording."""
