"""A detector of one's own: Willie looks at the strongest sample, not at the mean energy."""

import numpy as np


def peak(samples):
    """One score for each row of complex [slots, N]. A higher score speaks for Alice."""
    return np.abs(samples).max(axis=1)
