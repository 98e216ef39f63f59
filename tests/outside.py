"""Other people's measurements and files, which are not part of the repository."""

from pathlib import Path

import pytest

OUTSIDE = Path(__file__).resolve().parents[2] / "shared"
DATA = OUTSIDE / "data"
FILES = OUTSIDE / "files"

needs_outside_data = pytest.mark.skipif(not DATA.is_dir(), reason="the outside test data is not installed")
