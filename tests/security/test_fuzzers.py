"""schemathesis against the API of a lab of its own, and atheris against the parsers. Both are seeded."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.harness.lab import Lab
from tests.harness.processes import clean_environment
from tests.security.furnishing import Furnisher

pytestmark = pytest.mark.slow

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "6"))  # For each operation.
PARSER_RUNS = 10_000
# A fuzzed value must never become an address that a worker connects to, nor end the run's own access.
# test_junk.py tries those routes, with no worker.
LEFT_OUT = re.compile(
    r"(POST|PATCH) /instruments(/\{\w+\}(/test)?)?|(POST|DELETE) /alert-destinations.*"
    r"|(POST|PATCH) /people.*|DELETE /me/tokens.*"
)
ADDRESS_FIELD = re.compile(r'"(address|config|email|host|url)": \{')
# These would leave later operations nothing to work on.
LAST = re.compile(r"DELETE .*|.*/(retired|service|withdraw|change)")
REAL = {"key": "open-1", "name": "filter"}
OPENAPI = (
    "import json, labweb.urls; from labweb.api.root import api; print(json.dumps(api.get_openapi_schema()))"
)


def operations_to_fuzz(schema):
    for found in schema.get_all_operations():
        operation = found.ok()
        label = f"{operation.method.upper()} {operation.path.removeprefix('/api/v1')}"
        if not LEFT_OUT.fullmatch(label):
            assert not ADDRESS_FIELD.search(request_schema(schema.raw_schema, operation)), (
                f"Leave out {label}."
            )
            yield (bool(LAST.fullmatch(label)), not label.startswith("GET"), label), operation


def request_schema(document, operation):
    """As text, with all that it refers to."""
    text = json.dumps(document["paths"][operation.path][operation.method.lower()].get("requestBody", {}))
    added = set()
    while names := set(re.findall(r"#/components/schemas/(\w+)", text)) - added:
        added |= names
        text += json.dumps([document["components"]["schemas"][name] for name in names])
    return text


def fuzz(operation, modes, lab, token):
    """The requests that got a server error."""
    faults = []

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(case=st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes]))
    def send(case):
        # A random id finds nothing. In a new lab, the first of everything is 1.
        case.path_parameters = {name: REAL.get(name, 1) for name in case.path_parameters or ()}
        response = case.call(
            base_url=lab.url, headers={"Authorization": f"Bearer {token}"}, timeout=120, allow_redirects=False
        )
        if response.status_code >= 500:
            faults.append(f"{operation.label} {case.query!r:.500} {case.body!r:.1000}")

    send()
    return faults[:1]


@pytest.mark.timeout(150 * EXAMPLES)
def test_nothing_that_schemathesis_sends_crashes_the_api_or_a_job(tmp_path, monkeypatch):
    schemathesis = pytest.importorskip("schemathesis", reason="Install the fuzz extra.")
    monkeypatch.setenv("no_proxy", "*")
    with Lab(tmp_path, demo=False) as lab:
        Furnisher(lab.client(), lab.client(), lab.wait_for_job).furnish()
        schema = schemathesis.openapi.from_dict(json.loads(lab.django(OPENAPI)))
        ordered = sorted(operations_to_fuzz(schema), key=lambda pair: pair[0])
        modes = list(schemathesis.GenerationMode)
        faults = [fault for _, operation in ordered for fault in fuzz(operation, modes, lab, lab.admin.token)]
        assert (
            lab.django("print(Instrument.objects.exclude(address='').count(), Destination.objects.count())")
            == "0 0"
        )
        assert len(ordered) > 130
        assert faults == [], lab.log[-20_000:]
        assert "Traceback" not in lab.log, lab.log[-20_000:]


def test_nothing_that_atheris_makes_crashes_a_parser(tmp_path):
    if not find_spec("atheris"):
        pytest.skip(
            "atheris is not installed. It is in the fuzz extra, on the platforms that it has wheels for."
        )
    command = [sys.executable, "-m", "tests.security.parsers", tmp_path, "-seed=1", f"-runs={PARSER_RUNS}"]
    environment = clean_environment() | {"PYTHONHASHSEED": "0"}
    done = subprocess.run(
        command,
        env=environment,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert "FAULT" not in done.stdout, done.stdout
    assert f"Done {PARSER_RUNS} runs" in done.stderr, done.stderr[-3000:]
