"""Files, forms and stored things for the tests of kits and calibrations."""

import json
import tomllib
from html.parser import HTMLParser

import numpy as np
from django.core.files.uploadedfile import SimpleUploadedFile

from calibration.services import terms
from measurements import formats
from measurements.services import uploads
from tests.outside import DATA


def touchstone(network):
    return formats.render(network, "touchstone")


def sent(files):
    return [SimpleUploadedFile(name, content) for name, content in files.items()]


def solve(client, run_jobs, files, **fields):
    """Upload a calibration through the API, and return its job as it ended."""
    if "recipe" in fields:
        fields["recipe"] = json.dumps(fields["recipe"])
    response = client.post("/calibrations", {"files": sent(files), **fields})
    assert response.status_code == 202, response.content
    return run_jobs()


def stored(recipe, person, **fields):
    return terms.store(recipe, recipe.solve(), person=person, **fields)


def uploaded_run(network, person, state):
    name = f"device.s{network.ports}p"
    return uploads.add(touchstone(network), name, person, uploads.Details(data_state=state)).run


def downloaded(client, run_id):
    response = client.get(f"/runs/{run_id}/touchstone")
    assert response.status_code == 200
    return formats.parse(response.getvalue(), "result")


def case_of(name):
    return tomllib.loads((DATA / name / "case.toml").read_text())


def error_against(found, name, dut):
    """The largest difference from a measured case's reference result, where the case says to compare."""
    case, expected = case_of(name), formats.read(DATA / name / dut["expected"])
    low, high = case.get("band", (0, np.inf))
    band = (found.frequency_hz >= low) & (found.frequency_hz <= high)
    places = [expected.index(name) for name in case.get("parameters", ())] or np.ndindex(expected.s.shape[1:])
    return max(np.abs(found.s - expected.s)[band, *place].max() for place in places)


class Fields(HTMLParser):
    """What a browser would send from a page's main forms as they stand, and each field by its aria-label."""

    def __init__(self, response):
        super().__init__()
        self.values, self.labelled, self._select, self._textarea = {}, {}, None, None
        self.feed(response.content.decode().split("<main", 1)[-1])

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        name, kind = attrs.get("name"), attrs.get("type")
        self.labelled[attrs.get("aria-label")] = name
        if tag == "input" and name and kind != "file":
            if kind not in ("checkbox", "radio") or "checked" in attrs:
                self.values[name] = attrs.get("value", "on" if kind == "checkbox" else "")
        elif tag == "select":
            self._select = name
        elif tag == "option" and ("selected" in attrs or self._select not in self.values):
            self.values[self._select] = attrs["value"]
        elif tag == "textarea":
            self._textarea, self.values[name] = name, ""

    def handle_data(self, data):
        if self._textarea:
            self.values[self._textarea] += data

    def handle_endtag(self, tag):
        self._textarea = None
