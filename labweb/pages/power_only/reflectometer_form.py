"""The form that composes a reflectometer of a generator, detectors and a state setter."""

import re
from typing import Any

from django import forms
from django.forms import BoundField

from labweb.pages.fields import LengthsField, QuantityField
from labweb.pages.instruments.instrument_form import DetailsForm
from labweb.pages.power_only.reflectometer_fields import (
    GeometryForm,
    frequency_field,
    geometry_shown,
    length_field,
    written_lengths,
)
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from workers.drivers.reflectometer.config import DEFAULT_CEILING_DBM, parse

DETECTOR_ROWS = 8
SENSOR_KINDS = [
    ("", "None"),
    ("power-meter", "Power meter"),
    ("voltmeter", "Voltmeter, positive diode"),
    ("negative-voltmeter", "Voltmeter, negative diode"),
]
SENSOR_PARTS = ("kind", "address", "channel")
LIMITS = ("max_power_dbm", "min_hz", "max_hz", "settle_s")
_MOTOR_TEXTS = ("move", "where", "done", "done_reply", "stop", "line_end")
_MOTOR_VALUES = ("acknowledges", "units_per_metre", "tolerance", "move_timeout_s")
# Each kind's keys in the configuration. The field of a key is states_<key>.
SETTER_KEYS = {
    "switch": ("address", "channels", "open_others", "positions", "settle_s"),
    "motor": ("address", "positions", "settle_s", *_MOTOR_TEXTS, *_MOTOR_VALUES),
    "person": ("positions", "instructions"),
}


def _text(label: str, example: str = "", help_text: str = "") -> forms.CharField:
    widget = forms.TextInput({"placeholder": example, "spellcheck": "false", "aria-label": label})
    return forms.CharField(label=label, max_length=300, required=False, help_text=help_text, widget=widget)


def _seconds(label: str, help_text: str, most: float = 60) -> QuantityField:
    return QuantityField("s", label=label, min_value=0, max_value=most, required=False, help_text=help_text)


class ReflectometerForm(DetailsForm, GeometryForm):
    address = forms.CharField(
        label="VISA address",
        max_length=200,
        help_text="As the bench's worker sees it.",
        widget=forms.TextInput({"placeholder": "TCPIP0::generator.example::5025::SOCKET"}),
    )
    max_power_dbm = QuantityField(
        "dBm",
        label="Detectors' ceiling",
        min_value=-150,
        max_value=50,
        help_text="The most that they can take.",
    )
    min_hz = frequency_field("Lowest frequency", required=False, help_text="Empty: the generator's.")
    max_hz = frequency_field("Highest frequency", required=False, help_text="Empty: the generator's.")
    settle_s = _seconds("Wait after each step", "Empty: none.")

    states_kind = forms.ChoiceField(
        label="What sets the state",
        required=False,
        choices=[
            ("", "Nothing: there is one state"),
            ("switch", "A SCPI switch"),
            ("motor", "A motor controller"),
            ("person", "A person, prompted in the browser"),
        ],
    )
    states_address = _text("Its VISA address", "TCPIP0::motor.example::5025::SOCKET")
    states_positions = LengthsField(
        label="Piston positions", required=False, help_text="One for each state, such as 0; 1.33 mm; 2.66 mm."
    )
    states_settle_s = _seconds("Wait after each state", "Empty: 20 ms for a switch, none for a motor.")
    states_channels = _text("Channels to close", "101; 102; 103,203", "States are set apart by semicolons.")
    states_open_others = forms.BooleanField(
        label="Open the other channels first, by ROUT:OPEN", required=False
    )
    states_move = _text("Command to move", "MOVE {position}", "It must hold {position}.")
    states_where = _text("Query for the position", "POS?", "Give this, the query for arrival, or both.")
    states_done = _text("Query for arrival", "DONE?")
    states_done_reply = _text("Its reply on arrival", "1")
    states_stop = _text("Command to stop", "STOP", "Sent after a failure or a cancellation.")
    states_line_end = forms.ChoiceField(
        label="Line ending", required=False, choices=[(end, end) for end in ("LF", "CR", "CRLF")]
    )
    states_units_per_metre = QuantityField(
        label="Controller's units in a metre",
        min_value=1e-3,
        required=False,
        help_text="Empty: 1000, for mm.",
    )
    states_tolerance = length_field("Arrived within", 1e-9, help_text="Empty: 50 µm.")
    states_move_timeout_s = _seconds("Longest move", "Empty: 60 s.", 3600)
    states_acknowledges = forms.BooleanField(label="It answers each move with a line", required=False)
    states_instructions = forms.CharField(
        label="Instructions",
        required=False,
        max_length=10_000,
        widget=forms.Textarea({"rows": 4}),
        help_text="One line for each state. Without any, the person is asked for each piston position.",
    )

    def __init__(self, data: Any = None, instrument: Instrument | None = None) -> None:
        config = instrument.config if instrument else {}
        super().__init__(data, instrument, initial=_shown(config))
        count = max(DETECTOR_ROWS, len(config.get("detectors", ())))
        self._detectors = {f"detector{number}": f"Detector {number}" for number in range(1, count + 1)}
        self._sensors = self._detectors | {"reference": "Reference"}
        for key, title in self._sensors.items():
            self.fields[f"{key}_kind"] = forms.ChoiceField(choices=SENSOR_KINDS, required=False)
            self.fields[f"{key}_address"] = _text("", "TCPIP0::meter.example::5025::SOCKET")
            self.fields[f"{key}_channel"] = forms.IntegerField(min_value=1, max_value=9999, required=False)
            for part in SENSOR_PARTS:
                self.fields[f"{key}_{part}"].widget.attrs["aria-label"] = f"{title}: {part}"

    def sensor_rows(self) -> list[tuple[str, list[BoundField]]]:
        return [
            (title, [self[f"{key}_{part}"] for part in SENSOR_PARTS]) for key, title in self._sensors.items()
        ]

    def clean(self) -> dict[str, Any]:
        typed = super().clean()
        for key in self._sensors:
            if typed.get(f"{key}_kind"):
                self.require(f"{key}_address")
        chosen = [bool(typed.get(f"{key}_kind")) for key in self._detectors]
        if not chosen[0] or chosen != sorted(chosen, reverse=True):  # A gap would renumber p1, p2 ….
            self.add_error(f"detector{chosen.index(False) + 1}_kind", "Fill the rows in from the top.")
        needed = {"switch": ("address", "channels"), "motor": ("address", "positions", "move")}
        self.require(*(f"states_{key}" for key in needed.get(typed.get("states_kind", ""), ())))
        return typed

    def save(self, manager: Person, **more: Any) -> Instrument | None:
        config = self._config()
        if self.instrument and _same(config, self.instrument.config):
            # Written another way, the same configuration would turn correction off.
            config = {key: value for key, value in self.instrument.config.items() if key != "timeout_s"}
        return super().save(manager, driver="reflectometer", config=config, **more)

    def _config(self) -> dict[str, Any]:
        typed = self.cleaned_data
        return _stated(
            {
                "version": 1,
                "method": typed["method"],
                "options": self.options(),
                **{name: typed[name] for name in LIMITS},
                "detectors": [sensor for key in self._detectors if (sensor := self._sensor(key))],
                "reference": self._sensor("reference"),
                "states": self._setter(),
            }
        )

    def _sensor(self, key: str) -> dict[str, Any] | None:
        sensor = {part: self.cleaned_data[f"{key}_{part}"] for part in SENSOR_PARTS}
        if sensor["kind"] == "negative-voltmeter":
            sensor |= {"kind": "voltmeter", "polarity": "negative"}
        return _stated(sensor) if sensor["kind"] else None

    def _setter(self) -> dict[str, Any] | None:
        if not (kind := self.cleaned_data["states_kind"]):
            return None
        setter = {key: self.cleaned_data[f"states_{key}"] for key in SETTER_KEYS[kind]}
        if "channels" in setter:
            setter["channels"] = re.sub(r"\s*,\s*", ",", setter["channels"]).replace(";", " ").split()
        if "instructions" in setter:
            setter["instructions"] = [line for line in setter["instructions"].splitlines() if line.strip()]
        return _stated({"kind": kind, **setter})


def _stated(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, "", [])}


def _same(config: dict[str, Any], stored: dict[str, Any]) -> bool:
    try:
        return parse(config) == parse(stored)
    except LabError:
        return False


def _shown(config: dict[str, Any]) -> dict[str, Any]:
    """A stored configuration as the form's initial values."""
    shown = {"max_power_dbm": DEFAULT_CEILING_DBM, "states_open_others": True}
    shown |= _stated({name: config.get(name) for name in LIMITS})
    shown |= geometry_shown(config.get("method", "three-probe"), config.get("options") or {})
    detectors = config.get("detectors", [{"kind": "power-meter"}])
    sensors = {f"detector{number}": sensor for number, sensor in enumerate(detectors, 1)}
    for key, sensor in _stated(sensors | {"reference": config.get("reference")}).items():
        negative = {"kind": "negative-voltmeter"} if sensor.get("polarity") == "negative" else {}
        shown |= {f"{key}_{part}": (sensor | negative).get(part) for part in SENSOR_PARTS}
    written = {"positions": written_lengths, "channels": "; ".join, "instructions": "\n".join}
    for key, value in _stated(config.get("states") or {}).items():
        shown[f"states_{key}"] = written[key](value) if key in written else value  # type: ignore[operator]
    return shown
