"""The pages and the API of modules, schedules, drift and alerts."""

from datetime import timedelta

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from calibration.models.schedules import Schedule
from calibration.services import current
from measurements import formats
from measurements.models.instruments import Instrument
from measurements.network import Network
from measurements.services import alerts
from tests.workers.schedules.bench import SWEEP, add_schedule, click, fire
from tests.workers.simulated import simulate
from workers import simulator
from workers.demo import drifting
from workers.simulator.modules import LibreCalEmulator, SwitchEmulator

FULL_BAND = {emulator: emulator.FREQUENCY_HZ for emulator in (LibreCalEmulator, SwitchEmulator)}


def typed(analyser, **changes):
    return {
        "instrument": analyser.pk,
        "kind": "calibrate",
        "repeat": "days",
        "days": [0, 3],
        "times": "2:30, 6 pm",
        "time_zone": "Europe/Berlin",
        "window": "90 min",
        "check_limit": "0,02",
        "drift_limit": "0.01",
        "jump_limit": "0.05",
        "interval": "hidden, so ignored",
    } | changes


def test_the_form_makes_a_schedule_and_a_new_name_does_not_move_it(module, manager, browse):
    client = browse(manager)
    assert client.get(reverse("add-schedule")).context["form"]["kind"].value() == "calibrate"
    assert (
        client.post(
            reverse("add-schedule"), typed(module.attached_to, repeat="interval", interval="6 h")
        ).status_code
        == 302
    )
    made = Schedule.objects.get()
    assert (made.module, str(made.timetable)) == (module, "Every 6 h")
    edit = reverse("edit-schedule", args=[made.pk])
    client.post(edit, typed(module.attached_to, repeat="interval", interval="6 h", name="<b>Night</b>"))
    assert Schedule.objects.get().next_at == made.next_at
    page = client.post(edit, typed(module.attached_to, name="<b>Night</b>"), follow=True).text
    assert "Mon, Thu at 02:30, 18:00 (Europe/Berlin)" in page
    assert "&lt;b&gt;Night" in page
    assert "<b>Night" not in page


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"days": []}, "days"),
        ({"times": "25:00"}, "times"),
        ({"repeat": "interval", "interval": "0 min"}, "interval"),
        ({"time_zone": "../UTC"}, "time_zone"),
        ({"window": "9999999 weeks"}, "window"),
        ({"check_limit": "nan"}, "check_limit"),
        ({"name": "a" * 1000}, "name"),
        ({"instrument": 10**30}, "instrument"),
        ({"told": [10**30]}, "told"),
        ({"kind": "explode"}, "kind"),
    ],
)
def test_a_fault_is_shown_at_its_field(module, manager, browse, changes, field):
    response = browse(manager).post(reverse("add-schedule"), typed(module.attached_to, **changes))
    assert (response.status_code, list(response.context["form"].errors)) == (400, [field])


def test_the_api_makes_changes_runs_and_deletes_a_schedule(module, manager, api, run_jobs):
    client, analyser = api(manager), module.attached_to
    body = {"instrument": analyser.pk, "kind": "calibrate", "times": ["02:30"], "days": [5]}
    made = client.send("post", "/schedules", body).json()
    preview = client.send("post", "/schedules/preview", {"times": ["02:30"], "days": [5]}).json()
    assert (made["module"], made["told"], made["next_firings"]) == (
        module.pk,
        [manager.pk],
        preview["next_firings"],
    )
    path = f"/schedules/{made['id']}"
    changed = client.send("patch", path, {"interval_s": 100, "paused": True}).json()
    assert changed == made | {"interval_s": 100, "days": [], "times": [], "paused": True, "next_firings": []}
    for bad in (
        {"interval_s": 1},
        {"interval_s": 100, "times": ["1:00"]},
        {"module": analyser.pk},
        {"check_limit": None},
    ):
        assert client.send("patch", path, bad).status_code == 400
    assert [client.send("post", f"{path}/run").status_code for _ in range(2)] == [202, 409]
    run_jobs()
    assert client.send("post", f"/modules/{module.pk}/calibrate").status_code == 202
    run_jobs()
    assert [firing["state"] for firing in client.get(f"{path}/firings").json()["items"]] == ["done"]
    drift = client.get(f"/instruments/{analyser.pk}/drift").json()
    assert (drift["health"], len(drift["calibrations"]), len(drift["checks"])) == ("valid", 2, 3)
    assert client.get(f"/instruments/{analyser.pk}/drift?days={10**12}").status_code in (400, 422)
    assert (client.delete(path).status_code, client.get("/schedules").json()["count"]) == (204, 0)


def test_with_no_instrument_the_form_says_to_add_one(manager, browse):
    assert "Nothing to schedule yet" in browse(manager).get(reverse("add-schedule")).text


def test_a_monitored_devices_trend_is_drawn(module, manager, viewer, browse, api, run_jobs):
    click(module, manager, run_jobs)
    schedule = add_schedule(manager, module.attached_to, "monitor")
    fire(schedule, run_jobs)
    fire(schedule, run_jobs)
    page = browse(viewer).get(schedule.get_absolute_url()).text
    assert "Difference from the reference" in page
    assert "Run now" not in page
    assert (
        "Phase at 500 MHz"
        in browse(viewer).get(reverse("schedule-trend", args=[schedule.pk]), {"at": "0.51G"}).text
    )
    assert len(api(viewer).get(f"/schedules/{schedule.pk}/trend").json()["points"]) == 2
    assert api(viewer).get(f"/schedules/{schedule.pk}/trend?frequency_hz=nan").status_code in (400, 422)


def test_the_demo_shows_drift_a_skipped_night_and_a_rejected_calibration(
    viewer, manager, browse, monkeypatch
):
    for emulator, frequency_hz in FULL_BAND.items():
        monkeypatch.setattr(emulator, "FREQUENCY_HZ", frequency_hz[:210])
    # Far from now, or the last night's calibration could fall due during the test.
    monkeypatch.setattr(drifting, "AT", f"{timezone.now() + timedelta(hours=12):%H:%M}")
    drifting.set_up(lambda: None)
    drifting.add_history(lambda: None)
    schedule = Schedule.objects.get()
    states = [firing.state for firing in schedule.firings.order_by("due_at")]
    assert states == [*["done"] * 6, "skipped", "failed", "drifted", "done", "done"]
    told = schedule.firings.filter(alerted=True).order_by("due_at")
    assert [alert.created_at for alert in manager.alerts.order_by("id")] == [one.finished_at for one in told]
    assert manager.alerts.count() == 3
    nights = {firing.due_at for firing in schedule.firings.all()}
    assert {entry.created_at for entry in schedule.instrument.log.all()} <= nights
    assert current.health(current.calibration_of(schedule.instrument)).state == "valid"
    context = browse(viewer).get(reverse("drift", args=[schedule.instrument_id])).context
    steps = {series["name"]: series["y"] for series in context["steps_chart"].spec()["series"]}
    assert steps["Reflection tracking"] == pytest.approx([*[0.005] * 5, 0.015, 0.005, 0.005], rel=0.1)
    assert "Nightly calibration" in browse(viewer).get(reverse("schedules")).text


def test_a_simulated_module_is_added_tested_and_broken_from_its_form(module, manager, browse, run_jobs):
    fields = {"name": "LibreCAL", "attached_to": module.attached_to_id, "driver": "librecal"}
    browse(manager).post(reverse("add-module"), fields)
    assert "Connected to LibreCAL" in run_jobs().result["message"]
    added = Instrument.objects.get(name="LibreCAL")
    browse(manager).post(reverse("edit-module", args=[added.pk]), fields | {"broken": "stuck"})
    browse(manager).post(reverse("calibrate-with-module", args=[added.pk]))
    assert "may be stuck" in run_jobs().error


def state_fields(config):
    """As a lab has them: a one-port file for each port of a reflect, and two-port files for the rest."""
    fields = {}
    for number, state in enumerate(config["states"]):
        network = formats.parse(state["definition"].encode(), "state.s2p")
        parts = [network.s] if network.measured[1, 0] else [network.s[:, :1, :1], network.s[:, 1:, 1:]]
        for key, s in zip(("file", "file_2"), parts, strict=False):
            content = formats.render(Network(network.frequency_hz, s), "touchstone")
            fields[f"state{number}-{key}"] = SimpleUploadedFile(f"{state['name']}.s{s.shape[-1]}p", content)
        fields |= {
            f"state{number}-role": state["role"],
            f"state{number}-channels": "{}, {}".format(*state["channels"]),
        }
    return fields


def test_a_switch_at_an_address_calibrates_from_its_uploaded_files(manager, browse, run_jobs):
    client = browse(manager)
    with simulate("ena") as vna, simulator.simulate_module("scpi-switch", vna.bench) as box:
        analyser = Instrument.objects.create(name="ENA", driver="ena", address=vna.address, settings=SWEEP)
        details = {
            "name": "Switch",
            "attached_to": analyser.pk,
            "driver": "scpi-switch",
            "address": box.address,
        }
        for changes, fault in (
            ({"state1-channels": "101;201"}, "same channels"),
            ({"state1-channels": "1)"}, "“channels” to close"),
            ({"state3-role": "check", "state3-name": "line"}, "needs a thru and three reflects"),
            ({"state0-file": SimpleUploadedFile("short.s1p", b"nonsense")}, "State 1"),
        ):
            response = client.post(reverse("add-module"), details | state_fields(box.config) | changes)
            assert fault in str(response.context["form"].errors)
        client.post(reverse("add-module"), details | state_fields(box.config))
        assert "Connected to labweb RF switch" in run_jobs().result["message"]
        module = Instrument.objects.get(name="Switch")
        without_files = {key: value for key, value in state_fields(box.config).items() if "file" not in key}
        assert (
            client.post(reverse("edit-module", args=[module.pk]), details | without_files).status_code == 302
        )
        assert Instrument.objects.get(name="Switch").config == module.config
        job = click(module, manager, run_jobs)
    expected = formats.parse(box.config["states"][-1]["definition"].encode(), "check.s2p").s[1:24:2]
    assert np.abs(job.run.result.network().s - expected).max() < 1e-3


def test_looking_at_alerts_changes_nothing_and_each_person_reads_their_own(viewer, operator, browse, api):
    for subject in ("First", "Second", "Third"):
        alerts.announce([viewer, operator], subject, url="/schedules/")
    third, second, first = viewer.alerts.all()
    assert "Second" in browse(viewer).get(reverse("alerts")).text
    assert api(viewer).get("/alerts?unread=true").json()["count"] == 3
    assert browse(operator).post(reverse("read-alert", args=[first.pk])).status_code == 404
    assert browse(viewer).post(reverse("read-alert", args=[first.pk]), {"open": ""}).url == "/schedules/"
    browse(viewer).post(reverse("read-alerts"), {"up_to": second.pk})
    assert list(viewer.alerts.filter(read_at=None)) == [third]
    api(viewer).send("post", "/alerts/read")
    assert [person.alerts.filter(read_at=None).count() for person in (viewer, operator)] == [0, 3]


def test_a_manager_adds_tests_and_removes_a_destination(manager, browse, api):
    assert browse(manager).post(reverse("alert-destinations"), {"address": "nonsense"}).status_code == 400
    made = api(manager).send("post", "/alert-destinations", {"address": "lab@localhost"}).json()
    page = browse(manager).post(
        reverse("alert-destination", args=[made["id"]]), {"action": "test"}, follow=True
    )
    assert "A test from labweb" in page.text
    assert (
        api(manager).get(f"/alert-destinations/{made['id']}/deliveries").json()["items"][0]["state"]
        == "waiting"
    )
    assert api(manager).delete(f"/alert-destinations/{made['id']}").status_code == 204
