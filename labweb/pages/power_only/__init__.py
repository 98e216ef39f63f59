"""Reflectometers: composing, designing, scans and typed readings."""
