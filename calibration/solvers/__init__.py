"""One file for each calibration method, and the error models."""
