import pytest
from django.urls import reverse

from calibration.services import current
from labweb.pages.power_only.reflectometer_form import ReflectometerForm
from measurements.models.instruments import Instrument
from workers import simulator
from workers.drivers.reflectometer.config import parse

COMMON = {
    "name": "Bench",
    "bench": "local",
    "calibration_due_after": "8 h",
    "calibration_expires_after": "3 days",
    "max_power_dbm": "10 dBm",
}


def typed(boxes, **changes):
    meter, motor = (boxes.bench.servers[part].address for part in ("meter", "motor"))
    sensors = {
        f"{key}_{part}": value
        for key, channel in (("detector1", 1), ("reference", 2))
        for part, value in {"kind": "power-meter", "address": meter, "channel": channel}.items()
    }
    motion = {"kind": "motor", "address": motor, "positions": "0; 1,3 mm; 2.6 mm", "move": "MOVE {position}"}
    states = {f"states_{key}": value for key, value in (motion | {"where": "POS?"}).items()}
    line = {"method": "multistate", "waveguide_width": "7.112 mm", "address": boxes.address}
    return COMMON | line | sensors | states | changes


def as_shown(instrument):
    """What a browser sends for the edit form, untouched."""
    values = {field.name: field.value() for field in ReflectometerForm(None, instrument)}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def test_a_manager_composes_a_bench_and_its_connection_is_tested(boxes, manager, browse, run_jobs):
    response = browse(manager).post(reverse("compose-reflectometer"), typed(boxes))
    instrument = Instrument.objects.get()
    assert response.url == reverse("instrument-settings", args=[instrument.pk])
    built = parse(instrument.config)
    assert built.setter.positions == (0, 0.0013, 0.0026)
    assert (built.guide.width, built.reference.channel, instrument.needs_a_person) == (0.007112, 2, False)
    assert "Connected to labweb SG40" in run_jobs().result["message"]
    assert [request for _, request in boxes.bench.servers["motor"].log.copy()] == ["POS?"]


def test_the_test_fails_if_the_state_setter_talks_nonsense(boxes, manager, browse, run_jobs):
    browse(manager).post(reverse("compose-reflectometer"), typed(boxes))
    boxes.bench.servers["motor"].inject("drop", on="POS?", times=5)
    job = run_jobs()
    assert job.state == "failed"
    assert boxes.bench.servers["motor"].address in job.error


def test_a_person_as_state_setter_needs_no_address(boxes, manager, browse):
    person = {"states_kind": "person", "states_positions": "", "states_instructions": "Out\r\n\r\nHalf\r\nIn"}
    browse(manager).post(reverse("compose-reflectometer"), typed(boxes, **person))
    instrument = Instrument.objects.get()
    assert instrument.needs_a_person
    assert instrument.config["states"] == {"kind": "person", "instructions": ["Out", "Half", "In"]}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"reference_kind": ""}, "“reference” of the reflectometer is needed"),
        ({"states_move": "MOVE {position};*RST"}, "must be one command"),
        ({"states_positions": "1 mm; 1 mm; 2 mm"}, "must differ for each state"),
        ({"detector1_address": "the meter"}, "address of the detector 1 is wrong"),
        ({"detector3_kind": "voltmeter", "detector3_address": "x"}, "Fill the rows in from the top"),
        ({"method": "three-probe"}, "Fill this in"),
        ({"states_positions": "near; far"}, "Cannot read “near”"),
    ],
)
def test_a_fault_is_named_and_nothing_is_stored(boxes, manager, browse, changes, said):
    response = browse(manager).post(reverse("compose-reflectometer"), typed(boxes, **changes))
    assert response.status_code == 400
    assert said in response.text
    assert not Instrument.objects.exists()


@pytest.mark.parametrize("name", ["three-probe", "multistate", "multistate-switch", "six-port"])
def test_the_form_shows_and_reads_back_every_kind_of_bench(name, manager):
    with simulator.simulate(name) as running:
        stored = Instrument(name="Bench", address=running.address, config=running.config)
    form = ReflectometerForm(as_shown(stored))
    assert form.is_valid(), form.errors
    saved = form.save(manager)
    read, given = parse(saved.config), parse(stored.config)
    assert read.options == {name: pytest.approx(one, rel=1e-12) for name, one in given.options.items()}
    assert vars(read) | {"options": None} == vars(given) | {"options": None}


def test_renaming_keeps_the_calibration_and_moving_a_probe_drops_it(three_probe, manager, browse):
    with simulator.simulate("three-probe") as running:
        Instrument.objects.update(simulation="", address=running.address, config=running.config)
    three_probe.refresh_from_db()
    url, client = reverse("edit-reflectometer", args=[three_probe.pk]), browse(manager)
    assert client.post(url, as_shown(three_probe) | {"name": "X band"}).status_code == 302
    assert current.calibration_of(three_probe)
    assert client.post(url, as_shown(three_probe) | {"probe_distance": "60 mm"}).status_code == 302
    assert current.calibration_of(three_probe) is None
