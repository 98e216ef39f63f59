"""Measure through labweb's API, and load the result into scikit-rf.

pip install httpx scikit-rf
export LABWEB_TOKEN=$(labweb token admin)
python examples/measure_and_load.py [http://127.0.0.1:8000] [INSTRUMENT_ID]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import httpx
import skrf


def checked(response):
    if response.is_error:
        sys.exit(f"labweb refused ({response.status_code}): {response.text}")
    return response


def measure(lab, instrument_id):
    """Take one sweep with the instrument's present settings, and return the saved run."""
    job_id = checked(lab.post(f"/instruments/{instrument_id}/measure", json={})).json()["id"]
    while (job := checked(lab.get(f"/jobs/{job_id}")).json())["state"] in ("queued", "running"):
        time.sleep(0.2)
    lab.delete(f"/instruments/{instrument_id}/control")  # Measuring took the instrument: free it for others.
    if job["state"] != "done":
        sys.exit(f"The measurement {job['state']}: {job['error']}")
    return checked(lab.get(f"/runs/{job['run']}")).json()


def load(lab, run):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"run-{run['id']}.s{run['ports']}p")
        path.write_bytes(checked(lab.get(f"/runs/{run['id']}/touchstone")).content)
        return skrf.Network(path)


def main(address="http://127.0.0.1:8000", instrument_id=None):
    token = os.environ.get("LABWEB_TOKEN") or sys.exit("Set LABWEB_TOKEN to what `labweb token USER` prints.")
    with httpx.Client(
        base_url=f"{address}/api/v1", headers={"Authorization": f"Bearer {token}"}, timeout=60
    ) as lab:
        run = measure(lab, instrument_id or checked(lab.get("/instruments")).json()["items"][0]["id"])
        network = load(lab, run)
    print(f"Run {run['id']}: {run['result_state']}{', simulated' if run['simulated'] else ''}")
    trace = network.s_db[:, min(network.nports - 1, 1), 0]
    print(
        f"{len(network)} points, at most {trace.max():.3f} dB, at {network.f[trace.argmax()] / 1e9:.6g} GHz"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
