from measurements.errors import LabError


class CalibrationError(LabError):
    """Standards, kits or recipes that cannot give, or cannot apply, error terms."""
