"""Kits and their editor."""
