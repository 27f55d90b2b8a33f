"""Files of measured gains: what they hold, and which of it may be played."""
