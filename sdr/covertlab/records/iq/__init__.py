"""Reading captures: SigMF, raw samples, WAV and .npy. `opening.open_capture` is the way in."""
