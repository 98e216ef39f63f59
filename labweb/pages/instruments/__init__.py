"""The bench, the live page, and instruments' settings."""
