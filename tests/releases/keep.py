"""Keep a small database of this version, with a description of all that is in it.

Run from the checkout, once for each release: python -m tests.releases.keep
"""

import io
import json
import lzma
import os
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import django

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
POINTS = 31


def named(name, content):
    file = io.BytesIO(content)
    file.name = name
    return file


def fill():
    """The demo with short sweeps, and then one of everything else, through the API."""
    from django.core.management import call_command

    from measurements.models.jobs import Job
    from measurements.models.people import Person
    from measurements.services import people
    from tests.fixtures import ApiClient
    from workers import execution, simulator
    from workers.demo import drifting

    for name in ("pna", "three-probe", "multistate"):
        usual = simulator.SIMULATIONS[name]
        short = replace(usual.settings, points=POINTS if name == "pna" else 7)
        simulator.SIMULATIONS[name] = replace(usual, settings=short)
    drifting.SWEEP = replace(drifting.SWEEP, points=POINTS)
    call_command("upgrade", demo=True, stdout=io.StringIO())
    token = people.issue_token(Person.objects.get(), "A script")
    client = ApiClient(headers={"Authorization": f"Bearer {token}"}, SERVER_NAME="localhost")

    def work():
        while job := Job.objects.filter(state="queued").first():
            execution.execute(job.pk)
            job.refresh_from_db()
            assert job.state == "done", job.error

    def post(path, body=None, **form):
        response = client.post(path, form) if form else client.send("post", path, body)
        assert response.status_code < 300, (path, response.text)
        work()
        return response.content and response.json()

    work()
    run = post(
        "/runs", file=named("device.s2p", (EXAMPLES / "trl/device.s2p").read_bytes()), data_state="raw"
    )["id"]
    job = post(
        "/calibrations",
        files=[named(path.name, path.read_bytes()) for path in sorted((EXAMPLES / "trl").iterdir())],
    )
    calibration = Job.objects.get(pk=job["id"]).result["calibration"]
    steps = [{"kind": "deembed", "left_run": 1}, {"kind": "renormalise", "z0": [75]}]
    post("/runs/1/corrections", {"calibration": 1, "steps": steps})
    post(f"/runs/{run}/corrections", {"calibration": calibration})
    post(f"/runs/{run}/comments", {"text": "Measured before the thru was cleaned."})
    post(f"/runs/{run}/attachments", file=named("set-up.txt", b"Port 1 on the left."))
    post("/runs/change", {"runs": [run], "action": "bin"})
    post(f"/calibrations/{calibration}/withdraw", {"reason": "The thru was dirty."})
    post("/budgets/import", file=named("power.toml", (EXAMPLES / "power-budget.toml").read_bytes()))
    post("/instruments/1/setups", {"name": "Filters"})
    post("/instruments/1/repeats", {"count": 3})
    post("/me/calendar-feed")
    session = post("/instruments/1/calibration-sessions", {"method": "one-port", "kit": 1})["id"]
    post(f"/calibration-sessions/{session}/measure-remaining")
    terms = ("directivity", "source_match", "load_match", "crosstalk")
    sheet = dict.fromkeys(terms, 0.01) | {"reflection_tracking": 1.01, "transmission_tracking": 1.01}
    assert client.send("put", "/instruments/1/data-sheet", {"calibrated": sheet}).status_code == 200
    post("/alert-destinations", {"address": "lab@example.org"})
    Person.objects.update(password="!")
    Job.objects.update(worker="")  # It names the host.


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"LABWEB_DATA": folder, "DJANGO_SETTINGS_MODULE": "labweb.settings", "DATABASE_URL": ""}
        django.setup()
        fill()
        from measurements import SOFTWARE_VERSION
        from tests.releases import inventory

        description, compact = inventory.describe(), Path(folder, "compact.sqlite3")
        with closing(sqlite3.connect(Path(folder, "labweb.sqlite3"))) as database:
            database.execute("VACUUM INTO ?", [str(compact)])
        with (HERE / f"{SOFTWARE_VERSION}.sqlite3.xz").open("xb") as kept:
            kept.write(lzma.compress(compact.read_bytes()))
        (HERE / f"{SOFTWARE_VERSION}.json").write_text(json.dumps(description, indent=1) + "\n")


if __name__ == "__main__":
    main()
