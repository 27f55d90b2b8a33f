"""Willie on a recording: `covertlab detect`."""
