"""A reflectometer composed of a generator, detectors and something that sets its state."""
