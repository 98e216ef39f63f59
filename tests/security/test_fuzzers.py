"""schemathesis against the API of a lab of its own, and atheris against the parsers.

Each sends a fixed number of inputs, and for one version of labweb always the same ones.
"""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.harness.lab import Lab
from tests.harness.processes import clean_environment, wait_until
from tests.security.furnishing import Furnisher

pytestmark = pytest.mark.slow
needs_schemathesis = pytest.mark.skipif(not find_spec("schemathesis"), reason="Install the fuzz extra.")
needs_atheris = pytest.mark.skipif(
    not find_spec("atheris"), reason="atheris is in the fuzz extra, on the platforms that it has wheels for."
)

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "6"))  # For each operation.
PARSER_RUNS = 20_000
# libFuzzer's usual schedule, "entropic", depends on addresses in memory, which differ on each run.
REPEATABLE = ("-seed=1", "-entropic=0")
OPENAPI = (
    "import json, labweb.urls; from labweb.api.root import api; print(json.dumps(api.get_openapi_schema()))"
)
WITHOUT_A_GUARD = """
import sys
from pathlib import Path
from tests.security import parsers
from calibration.kits import values
values.text.__code__ = (lambda value, what: value.strip()).__code__
parsers.main(Path(sys.argv[1]), sys.argv[2:])
"""


def python(*arguments, given=None):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        input=given,
        env=clean_environment() | {"PYTHONHASHSEED": "0"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def finish_jobs(client):
    """So that what a request meets does not depend on the speed of the workers."""

    def unfinished():
        for state in ("queued", "running"):  # In this order, a job that starts meanwhile is not missed.
            yield from client.get("/api/v1/jobs", params={"state": state}).raise_for_status().json()["items"]

    def all_ended():
        jobs = list(unfinished())
        for job in jobs:
            if job["prompt"]:
                client.post(f"/api/v1/jobs/{job['id']}/cancel")
        return not jobs

    wait_until(all_ended, "the jobs to end", timeout=600)


@needs_schemathesis
@pytest.mark.timeout(300 * EXAMPLES)
def test_nothing_that_schemathesis_sends_crashes_the_api_or_a_job(tmp_path):
    with Lab(tmp_path, demo=False) as lab:
        client, faults = lab.client(), {}
        made = python("-m", "tests.security.api_requests", EXAMPLES, given=lab.django(OPENAPI)).stdout
        requests = [json.loads(line) for line in made.splitlines()]
        Furnisher(client, client, lab.wait_for_job).furnish()
        for one in requests:
            content, headers = one["body"].encode("latin-1"), {"Content-Type": one["type"]}
            status = client.request(one["method"], one["path"], content=content, headers=headers).status_code
            if status >= 500:
                faults.setdefault(one["operation"], f"{one!r:.1500}")
            elif status == 202:
                finish_jobs(client)
        assert (
            lab.django("print(Instrument.objects.exclude(address='').count(), Destination.objects.count())")
            == "0 0"
        )
        assert len({one["operation"] for one in requests}) > 130
        assert faults == {}, lab.log[-20_000:]
        assert "Traceback" not in lab.log, lab.log[-20_000:]


@needs_atheris
@pytest.mark.timeout(1200)
def test_nothing_that_atheris_makes_crashes_a_parser(tmp_path):
    done = python("-m", "tests.security.parsers", tmp_path, *REPEATABLE, f"-runs={PARSER_RUNS}")
    assert "FAULT" not in done.stdout, done.stdout
    assert f"Done {PARSER_RUNS} runs" in done.stderr, done.stderr[-3000:]


@needs_atheris
def test_atheris_reports_a_parser_that_has_lost_a_guard(tmp_path):
    done = python("-c", WITHOUT_A_GUARD, tmp_path, *REPEATABLE, "-runs=4000")
    assert "FAULT in kit: AttributeError" in done.stdout
