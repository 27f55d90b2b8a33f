import numpy as np


def peak(samples):
    return np.abs(samples).max(axis=1)
