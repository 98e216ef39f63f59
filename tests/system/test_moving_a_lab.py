"""Backup, restore and upgrade by their commands, from one installation to another."""

import shutil

import pytest

from tests.harness.lab import Lab
from tests.system import main_job


def succeeds(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def backed_up(lab, tmp_path_factory):
    """A backup of the running lab, and a run that is in it."""
    run = main_job.upload(lab.client())
    path = tmp_path_factory.mktemp("backup") / "lab.zip"
    succeeds(lab.run("backup", path))
    return path, run


def test_a_running_lab_moves_from_sqlite_to_postgresql(lab, backed_up, postgres, tmp_path):
    path, run = backed_up
    moved = Lab(tmp_path, env={"DATABASE_URL": postgres.new_database()})
    succeeds(moved.run("restore", path))
    assert "checksums are right" in succeeds(moved.run("verify"))
    with moved:
        main_job.signed_in_page(moved.url, "admin", lab.admin_password)
        download = f"/api/v1/runs/{run}/touchstone"
        # With the first lab's token.
        assert lab.client().get(moved.url + download).text == lab.client().get(download).text


def test_a_running_lab_is_never_restored_over(lab, backed_up):
    done = lab.run("restore", backed_up[0], "--replace")
    assert done.returncode == 1
    assert "Stop it before you restore" in done.stderr


@pytest.mark.slow
def test_an_upgrade_backs_sqlite_up_first_and_that_backup_restores(backed_up, tmp_path):
    earlier = Lab(tmp_path / "earlier")
    succeeds(earlier.run("restore", backed_up[0]))
    succeeds(earlier.run("migrate", "axes", "0005"))  # Any app's earlier schema will do.
    assert "Run `labweb upgrade` first" in earlier.run("worker", "--solve").stderr

    said = succeeds(earlier.run("upgrade"))
    (safety,) = (earlier.data / "backups").iterdir()
    assert str(safety) in said

    kept = shutil.move(safety, tmp_path)
    assert "not empty, so nothing was restored" in earlier.run("restore", kept).stderr
    assert "What was here is saved in" in succeeds(earlier.run("restore", kept, "--replace"))
    succeeds(earlier.run("verify"))
