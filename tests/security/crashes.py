import traceback
from pathlib import Path

OURS = tuple(
    str(Path(__file__).parents[2] / package)
    for package in ("labweb", "workers", "calibration", "measurements", "tests")
)


def place_of(error):
    """Its kind and the last line of ours that it passed, by which one crash is told from another."""
    last = [one for one in traceback.extract_tb(error.__traceback__) if one.filename.startswith(OURS)][-1]
    return f"{type(error).__name__} at {last.filename}:{last.lineno}"
