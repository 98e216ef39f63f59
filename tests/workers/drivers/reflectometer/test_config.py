import pytest

from workers.drivers.protocols import InstrumentError
from workers.drivers.reflectometer.config import parse

GENERATOR, METER, BOX = (f"TCPIP0::{name}.example::5025::SOCKET" for name in ("generator", "meter", "box"))
SENSOR = {"kind": "power-meter", "address": METER}
MOTOR = {
    "kind": "motor",
    "address": BOX,
    "positions": [0, 1e-3, 2e-3],
    "move": "1PA{position}",
    "where": "1TP",
}
SWITCH = {"kind": "switch", "address": BOX, "channels": ["101", "102,203", "F01A11(0102)"]}
CONFIG = {
    "method": "multistate-piston",
    "options": {"waveguide_width": 0.007112},
    "detectors": [SENSOR],
    "reference": SENSOR | {"channel": 2},
    "states": MOTOR,
    "timeout_s": 5,
}


def test_a_configuration_gives_the_recipes_options():
    whole = parse(CONFIG, GENERATOR)
    assert whole.options == {"waveguide_width": 0.007112, "piston_positions": [0, 1e-3, 2e-3]}
    assert (whole.channels, whole.needs_operator, whole.max_power_dbm) == (3, False, 0)
    assert parse(CONFIG | {"method": "multistate", "states": SWITCH}).channels == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "“version”"),
        ({"method": ["trl"]}, "“method” of the reflectometer must be one of"),
        ({"detectors": None}, "“detectors” of the reflectometer is missing"),
        ({"detectors": ["p1"]}, "detector 1 must be a set"),
        ({"detectors": [SENSOR | {"address": "meter"}]}, "address of the detector 1 is wrong"),
        ({"detectors": [SENSOR | {"channel": "1;OUTP ON"}]}, "“channel” of the detector 1 must be a number"),
        ({"detectors": [SENSOR | {"channel": 1.5}]}, "whole number"),
        ({"detectors": [SENSOR | {"chanel": 1}]}, "but “channel” is"),
        ({"max_power_dBm": -10}, "but “max_power_dbm” is"),
        ({"max_power_dbm": float("nan")}, "must be a number"),
        ({"reference": None}, "“reference” of the reflectometer is needed"),
        ({"reference": SENSOR}, "their own channel"),
        ({"options": {"waveguide_width": 7.112}}, "must be at most 2"),
        ({"states": None}, "three readings"),
        ({"states": SWITCH}, "must have the piston's positions"),
        ({"states": SWITCH | {"channels": ["101", "102", "103);OUTP ON;(@"]}}, "“channels”"),
        ({"states": SWITCH | {"channels": ["101", "102", "101"]}}, "must differ"),
        ({"states": MOTOR | {"move": "MOVE"}}, "must contain {position}"),
        ({"states": MOTOR | {"move": "MOVE {position};HOME"}}, "must be one command"),
        ({"states": MOTOR | {"stop": "STOP\nHOME"}}, "must be one command"),
        ({"states": MOTOR | {"where": None}}, "when the piston has arrived"),
        ({"states": MOTOR | {"address": GENERATOR}}, "no other part may have it"),
        ({"method": "three-probe", "options": {"probe_distance": 0.1, "spacings": [1e-3]}}, "2 spacings"),
    ],
)
def test_a_bad_configuration_is_refused_by_name(changes, message):
    with pytest.raises(InstrumentError) as refusal:
        parse(CONFIG | changes, GENERATOR)
    assert message in str(refusal.value)
