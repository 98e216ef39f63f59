"""What every kind of installation must be able to do."""

import io
import re

import httpx
import numpy as np

from tests.harness.processes import wait_until

UPLOAD = b"# GHz S RI R 50\n1 0.25 -0.5\n2 0.125 0.75\n"


def measure_and_download(client):
    """Measure on the demo's first analyser, and return the run's Touchstone text."""
    instrument = client.get("/api/v1/instruments").raise_for_status().json()["items"][0]
    queued = client.post(f"/api/v1/instruments/{instrument['id']}/measure", json={})
    assert queued.status_code == 202, queued.text

    def ended():
        job = client.get(f"/api/v1/jobs/{queued.json()['id']}").raise_for_status().json()
        return job if job["state"] not in ("queued", "running") else None

    job = wait_until(ended, "the measurement")
    assert job["state"] == "done", job
    text = client.get(f"/api/v1/runs/{job['run']}/touchstone").raise_for_status().text
    table = numbers_in(text)
    assert table.shape[0] > 1
    assert table.shape[1] == 9
    assert np.isfinite(table).all()
    return text


def upload(client):
    made = client.post("/api/v1/runs", files={"file": ("device.s1p", UPLOAD)})
    assert made.status_code == 201, made.text
    return made.json()["id"]


def numbers_in(touchstone):
    return np.loadtxt(io.StringIO(touchstone), comments=["!", "#", "["], ndmin=2)


def signed_in_page(url, username, password):
    """Sign in through the form, check that the page's styles and scripts are served, and return it."""
    with httpx.Client(base_url=url, follow_redirects=True, timeout=120, trust_env=False) as client:
        form = client.get("/").raise_for_status()
        token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', form.text)[1]
        fields = {"username": username, "password": password, "csrfmiddlewaretoken": token}
        page = client.post(form.url, data=fields).raise_for_status()
        assert page.url.path == "/", "The password was refused."
        assets = re.findall(r'(?:href|src)="(/static/[^"]+)"', page.text)
        assert assets
        for path in assets:
            client.get(path).raise_for_status()
        return page.text
