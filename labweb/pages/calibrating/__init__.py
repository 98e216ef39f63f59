"""The wizard, stored calibrations, checks, and correcting again."""
