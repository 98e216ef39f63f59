"""The ways in for a newcomer, each from nothing and outside the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.harness.lab import Lab
from tests.harness.processes import clean_environment, is_alive, wait_until
from tests.system import main_job

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]

CHECKOUT = Path(__file__).resolve().parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=clean_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    """A repository of the working tree as it stands, less what git ignores."""
    folder = tmp_path / "clone"
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT)
    for name in names.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    identity = ["-c", "user.name=tests", "-c", "user.email=tests@localhost", "-c", "commit.gpgsign=false"]
    run("git", *identity, "commit", "--no-verify", "-m", "Copy the working tree", cwd=folder)
    yield folder
    shutil.rmtree(tmp_path)  # Each environment is half a gigabyte.


def does_the_main_job(lab):
    main_job.signed_in_page(lab.url, "admin", lab.admin_password)
    main_job.measure_and_download(lab.client())


def test_make_run_serves_the_demo_from_a_fresh_clone_and_stops_on_sigterm(clone, tmp_path):
    lab = Lab(tmp_path / "lab", labweb=[clone / ".venv/bin/labweb"])
    lab.serve = ["make", "-C", clone, "run", f"PORT={lab.port}"]
    lab.patience_s = 900
    with lab:
        does_the_main_job(lab)
        family = psutil.Process(lab.pid).children(recursive=True)
    assert wait_until(lambda: not any(map(is_alive, family)), "every process to end")
    assert run("git", "status", "--porcelain", cwd=clone) == ""


@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_an_installed_copy_has_all_its_files_and_serves(clone, tmp_path, source):
    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(*PIP, "wheel", "--no-deps", clone, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    pinned = ["--no-compile", "--constraint", clone / "constraints.txt"]
    run(*PIP, "--python", "venv/bin/python", "install", *pinned, requirement, cwd=tmp_path)

    (package,) = tmp_path.glob("venv/lib/*/site-packages/labweb")
    for original, installed in [("templates", "templates"), ("labweb/static", "static")]:
        assert files_in(package / installed) == files_in(clone / original)
    shutil.rmtree(clone)
    with Lab(tmp_path / "lab", labweb=[tmp_path / "venv/bin/labweb"]) as lab:
        does_the_main_job(lab)


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}
