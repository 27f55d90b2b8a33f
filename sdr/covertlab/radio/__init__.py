"""UHD devices, framing, calibration and nodes."""
