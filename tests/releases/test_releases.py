"""What any release has stored opens whole in this one. Never edit or remove a kept database."""

import json
import lzma
from pathlib import Path

import pytest

from tests.harness.lab import Lab

HERE = Path(__file__).parent
OPEN_EVERYTHING = f"""
import json, sys
sys.path.insert(0, {str(HERE.parents[1])!r})
from tests.releases import inventory
print(json.dumps([inventory.describe(), inventory.pages_that_fail()]))
"""


def test_at_least_one_release_is_kept():
    assert list(HERE.glob("*.sqlite3.xz"))


@pytest.mark.parametrize("kept", sorted(HERE.glob("*.sqlite3.xz")), ids=lambda path: path.name)
def test_a_database_of_a_release_upgrades_and_opens_whole(kept, tmp_path):
    expected = json.loads(kept.with_name(kept.name.replace(".sqlite3.xz", ".json")).read_text())
    lab = Lab(tmp_path, demo=False)
    lab.data.mkdir()
    (lab.data / "labweb.sqlite3").write_bytes(lzma.decompress(kept.read_bytes()))
    for command in ("upgrade", "verify"):
        done = lab.run(command)
        assert done.returncode == 0, done.stderr
    found, failing = json.loads(lab.django(OPEN_EVERYTHING))
    assert {key: found.get(key) for key in expected} == expected
    assert failing == []
