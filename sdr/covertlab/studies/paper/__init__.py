"""`covertlab reproduce`: the paper's figures and numbers, beside exact theory and measurement."""
