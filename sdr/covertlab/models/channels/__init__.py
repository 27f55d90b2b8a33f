"""How the channel gains vary."""
