"""Fills a lab, through its API, with one of everything. Every name and free text in it is HOSTILE."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from calibration import kits

# A formula; the ends of an attribute and a script; markup; TeX and Typst; SCPI; a new header or line.
HOSTILE = "=1+1\"' zq=1></script><b>zq</b>$\\zq$#zq;*RST\r\nZQ:1"
TRL = {path.name: path.read_bytes() for path in (Path(__file__).parents[2] / "examples/trl").iterdir()}
PAGE = b"<!doctype html><svg xmlns='http://www.w3.org/2000/svg'><script>zq()</script></svg>"
LABELS = dict.fromkeys(("name", "device", "serial", "project", "notes"), HOSTILE) | {"tags": [HOSTILE]}
FILE_STEM = HOSTILE.replace("/", "").replace("\\", "")  # A server drops all up to the last of these.
BUDGET = {
    **dict.fromkeys(("title", "unit"), HOSTILE),
    "inputs": {HOSTILE: {"value": 1.0, "u": 0.1, "unit": HOSTILE, "description": HOSTILE}},
}


class Furnisher:
    """``manager`` and ``operator`` are httpx clients, and ``finish`` gives a job once it has ended."""

    def __init__(self, manager, operator, finish):
        self.manager, self.operator, self.finish = manager, operator, finish
        self.sent = []  # Each JSON request that was accepted: method, path and body.

    def furnish(self):
        for client in (self.manager, self.operator):
            self.manage("PATCH", f"/people/{self.send(client, 'GET', '/me')['id']}", {"full_name": HOSTILE})
        self.manage("POST", "/people", {"username": "+1-1", "full_name": HOSTILE})
        self.kit = self.add_kit()
        self.analyser = self.add_instrument("pna", points=21)
        self.calibration = self.calibrate(self.analyser, {"method": "solt", "kit": self.kit})
        self.run = self.measure(self.analyser)
        self.annotate()
        self.upload()
        self.reflectometer = self.add_instrument("three-probe", points=5)
        self.calibrate(self.reflectometer, {"method": "three-probe"})
        self.measure(self.reflectometer)
        series = {"frequency_hz": 1e10, "points": 5} | LABELS
        self.operate("POST", f"/instruments/{self.reflectometer}/time-series", series)
        self.share()
        return self

    def send(self, client, method, path, body=None, **more):
        response = client.request(method, f"/api/v1{path}", json=body, **more)
        assert response.is_success, f"{method} {path}: {response.text}"
        if body:
            self.sent.append((method, path, body))
        answer = response.json() if response.content else None
        return self.done(answer["id"]) if response.status_code == 202 else answer

    def manage(self, *request, **more):
        return self.send(self.manager, *request, **more)

    def operate(self, *request, **more):
        return self.send(self.operator, *request, **more)

    def done(self, job_id):
        job = self.finish(job_id)
        assert job["state"] == "done", job
        return job

    def add_kit(self):
        definition = kits.to_dict(kits.BUILT_IN["85033e"]) | dict.fromkeys(("name", "serial"), HOSTILE)
        for number, standard in enumerate(definition["standards"]):
            standard |= {"name": f"{HOSTILE} {number}", "description": HOSTILE, "uncertainty": 0.002}
            for connector in standard.get("connectors", ()):
                connector["family"] = HOSTILE
        first = self.manage("POST", "/kits", {"definition": definition})["id"]
        revision = {"definition": definition | {"description": HOSTILE}, "change": HOSTILE}
        return self.manage("POST", f"/kits/{first}/revisions", revision)["id"]

    def add_instrument(self, simulation, points=None, **details):
        details |= {"name": f"{HOSTILE} {simulation}", "simulation": simulation}
        added = self.manage("POST", "/instruments", details)
        self.done(added["job"])
        if points:
            self.operate("PATCH", f"/instruments/{added['id']}/settings", {"points": points})
        return added["id"]

    def calibrate(self, instrument, plan):
        path = f"/instruments/{instrument}/calibration-sessions"
        session = f"/calibration-sessions/{self.operate('POST', path, plan | {'name': HOSTILE})['id']}"
        self.operate("POST", f"{session}/measure-remaining")
        self.operate("POST", f"{session}/solve", {"accept_warnings": True})
        return self.operate("POST", f"{session}/use")["calibration"]

    def measure(self, instrument):
        return self.operate("POST", f"/instruments/{instrument}/measure", LABELS)["run"]

    def annotate(self):
        run = f"/runs/{self.run}"
        self.operate("PATCH", run, {"notes": f"{HOSTILE} again"})
        self.operate("POST", f"{run}/comments", {"text": HOSTILE})
        for extension, kind in (("html", "text/html"), ("svg", "image/svg+xml")):
            self.operate(
                "POST", f"{run}/attachments", files={"file": (f"{FILE_STEM}.{extension}", PAGE, kind)}
            )
        limit = {"parameter": "S21", "kind": "max", "start_hz": 2e9, "stop_hz": 3e9, "value": 10}
        self.mask = self.operate("POST", "/masks", {"name": HOSTILE, "limits": [limit]})["id"]
        self.operate("POST", f"{run}/saved-analyses", {"analysis": "mask", "settings": {"mask": self.mask}})
        self.operate(
            "POST",
            f"{run}/saved-analyses",
            {"analysis": "gate", "settings": {"start": -2e-10, "stop": 5e-10}},
        )
        reference = self.operator.get(f"/api/v1{run}/touchstone").content
        check = {"limit": 0.1, "record": True}
        self.operate("POST", f"{run}/check", data=check, files={"file": (f"{FILE_STEM}.s2p", reference)})
        self.operate("POST", "/budgets", BUDGET)

    def upload(self):
        content = f"! {HOSTILE.splitlines()[0]}\n".encode() + TRL["device.s2p"]
        file, labels = (f"{FILE_STEM}.s2p", content), LABELS | {"data_state": "raw"}
        self.uploaded = self.operate("POST", "/runs", data=labels, files={"file": file})["id"]
        standards = [
            {"role": "thru", "measured": "thru.s2p", "name": f"{HOSTILE} 1"},
            {"role": "line", "measured": "line.s2p", "name": f"{HOSTILE} 2", "length": 0.005},
            {"role": "reflect", "measured": "short.s2p", "name": f"{HOSTILE} 3", "estimate": -1},
        ]
        recipe = {"method": "trl", "standards": standards, "options": {"eps_eff": 4.2}}
        files = [("files", file), *(("files", (one["measured"], TRL[one["measured"]])) for one in standards)]
        job = self.operate(
            "POST", "/calibrations", data={"name": HOSTILE, "recipe": json.dumps(recipe)}, files=files
        )
        calibration, steps = job["result"]["calibration"], [{"kind": "extend", "delays_s": [1e-12]}]
        self.operate(
            "POST", f"/runs/{self.uploaded}/corrections", {"calibration": calibration, "steps": steps}
        )
        self.operate("POST", "/compare/differences", {"runs": [self.uploaded], "reference": self.run})
        self.manage("POST", f"/calibrations/{calibration}/withdraw", {"reason": HOSTILE})

    def share(self):
        analyser, start = f"/instruments/{self.analyser}", datetime.now(UTC) + timedelta(hours=3)
        self.operate("POST", f"{analyser}/setups", {"name": HOSTILE, "plots": {HOSTILE: HOSTILE}})
        times = {"starts_at": start.isoformat(), "ends_at": (start + timedelta(hours=1)).isoformat()}
        for instrument in (self.analyser, self.reflectometer):
            self.operate("POST", "/bookings", {"instrument": instrument, "purpose": HOSTILE} | times)
        self.manage("PUT", f"/instruments/{self.reflectometer}/service", {"out_of_service": HOSTILE})
        self.manage("PUT", f"/instruments/{self.reflectometer}/service", {"out_of_service": ""})
        self.add_instrument("scpi-switch", attached_to=self.analyser)
        schedule = {
            "instrument": self.analyser,
            "kind": "monitor",
            "interval_s": 86_400,
            "reference": self.run,
        }
        self.manage("POST", "/schedules", schedule | dict.fromkeys(("name", "device", "serial"), HOSTILE))
        plan = {"method": "solt", "kit": self.kit, "name": HOSTILE}
        session = self.operate("POST", f"{analyser}/calibration-sessions", plan)
        self.operate("POST", f"/calibration-sessions/{session['id']}/steps/{session['steps'][0]['key']}", {})
