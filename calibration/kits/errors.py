"""The refusal of a kit."""

from calibration.errors import CalibrationError


class KitError(CalibrationError):
    """A kit or standard that is badly defined, or is asked for what it does not define."""
