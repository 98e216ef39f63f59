"""Files and runs for the archive's tests."""

import io
import json
import zipfile

import numpy as np
from django.core.files.uploadedfile import SimpleUploadedFile

from measurements import formats
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.services import runs
from measurements.services.runs import Labels


def network(seed=0, ports=2, points=11, start_hz=1e9, stop_hz=3e9):
    parts = np.random.default_rng(seed).uniform(-0.5, 0.5, (2, points, ports, ports))
    return Network(np.linspace(start_hz, stop_hz, points), parts[0] + 1j * parts[1])


def touchstone(seed=0, **shape):
    return formats.render(network(seed, **shape), "touchstone")


def file(name, content):
    return SimpleUploadedFile(name, content)


def add_run(person, name="run", *, data=None, data_state="unknown", fields=None, **labels):
    sweep = Sweep.keep(data or network())
    return runs.create_run(
        sweep, Labels(name, **labels), person=person, data_state=data_state, **fields or {}
    )


def drop(client, name, content, **form):
    """What the upload page is told of each measurement in one file."""
    response = client.post("/runs/upload/", {"file": file(name, content), **form})
    return [json.loads(line) for line in response.getvalue().splitlines()]


def unzipped(response):
    with zipfile.ZipFile(io.BytesIO(response.getvalue())) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
