"""Calibrating and verifying an analyser with an electronic module."""
