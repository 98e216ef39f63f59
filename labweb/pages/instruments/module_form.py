"""The form of an electronic module."""

import re
from typing import Any

from django import forms

from labweb.pages.fields import QuantityField
from labweb.pages.instruments.instrument_form import DetailsForm
from labweb.validation import labelled_faults
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.services import uploads
from workers.drivers import DRIVERS
from workers.services import modules
from workers.services.instrument_rules import MAX_CONFIG_BYTES
from workers.simulator import MODULES

ROLES = ("short", "open", "load", "thru", "check", "known")
MAX_STATES = 12
FAULTS = [
    ("", "None"),
    ("stuck", "Stuck on its open"),
    ("damaged", "Damaged loads"),
    ("cold", "Failed heater (LibreCAL only)"),
]
_PORTS = [(port, str(port)) for port in range(1, 5)]
_USUAL_STATES = [{"name": role, "role": role} for role in ROLES[:5]]


class StateForm(forms.Form):
    """One position of a switch. A row without channels is not used."""

    name = forms.CharField(max_length=40, required=False)
    role = forms.ChoiceField(choices=[(role, role) for role in ROLES], required=False, initial="known")
    channels = forms.CharField(
        max_length=200, required=False, widget=forms.TextInput({"placeholder": "101, 201"})
    )
    file = forms.FileField(label="Data", required=False)
    file_2 = forms.FileField(label="Port 2's, if separate", required=False)
    uncertainty = QuantityField(required=False, min_value=0, max_value=1)

    def __init__(self, data: Any, files: Any, number: int, stored: dict[str, Any]) -> None:
        initial = stored | {"channels": ", ".join(map(str, stored.get("channels", [])))}
        super().__init__(data, files, prefix=f"state{number}", initial=initial)
        self.stored = stored.get("definition")

    def state(self) -> dict[str, Any] | None:
        if not self.is_valid():
            raise LabError(" ".join(labelled_faults(self)))
        data = self.cleaned_data
        channels, role = re.findall(r"[^\s,;]+", data["channels"]), data["role"] or "known"
        files = [
            (file.name, uploads.read(file, MAX_CONFIG_BYTES))
            for file in (data["file"], data["file_2"])
            if file
        ]
        if not channels and not files:
            return None
        if not channels:
            raise LabError("Give the channels that it closes.")
        if not data["file"] and (files or not self.stored):
            raise LabError("Choose the file of its characterisation.")
        definition = modules.definition(role, *files) if files else self.stored
        state = {"name": data["name"] or role, "role": role, "channels": channels, "definition": definition}
        return state | ({} if data["uncertainty"] is None else {"uncertainty": data["uncertainty"]})


class ModuleForm(DetailsForm):
    """A module is simulated if its analyser is."""

    attached_to = forms.ModelChoiceField(
        Instrument.objects.filter(kind=Instrument.Kind.ANALYSER, retired=False),
        label="Cabled to",
        empty_label=None,
    )
    driver = forms.ChoiceField(
        label="Make",
        choices=[(name, entry.title) for name, entry in DRIVERS.items() if entry.kind == "module"],
    )
    address = forms.CharField(
        label="VISA address",
        max_length=200,
        required=False,
        help_text="As the analyser's bench worker sees it.",
    )
    broken = forms.ChoiceField(
        label="Simulated fault", choices=FAULTS, required=False, help_text="To see how one is caught."
    )

    port_1 = forms.TypedChoiceField(
        label="Its port on the analyser's port 1", choices=_PORTS, coerce=int, required=False
    )
    port_2 = forms.TypedChoiceField(
        label="Its port on the analyser's port 2", choices=_PORTS, coerce=int, required=False
    )
    coefficients = forms.RegexField(
        r"^[!-~]+\Z", max_length=60, required=False, help_text="The set of data that is stored in the module."
    )
    warm_up_s = QuantityField(
        "s",
        label="Warm-up",
        required=False,
        min_value=1,
        max_value=3600,
        help_text="The longest wait for a stable temperature. Left empty, 300 s.",
    )
    uncertainty = QuantityField(
        required=False,
        min_value=0,
        max_value=1,
        help_text="Standard uncertainty of its data's real and imaginary parts.",
    )

    settling_s = QuantityField(
        "s", label="Settling time", required=False, min_value=0, max_value=10, help_text="Left empty, 20 ms."
    )
    keep_closed = forms.BooleanField(
        label="It opens its other paths by itself, and has no ROUT:OPEN", required=False
    )

    def __init__(
        self, data: Any = None, files: Any = None, instrument: Instrument | None = None, **initial: Any
    ) -> None:
        super().__init__(data, instrument, initial=values_of(instrument) | initial)
        for name in ("bench", "power_cap_dbm", "calibration_due_after", "calibration_expires_after"):
            del self.fields[name]
        stored = instrument.config.get("states") if instrument else None
        rows = [row for row in stored if isinstance(row, dict)] if isinstance(stored, list) else _USUAL_STATES
        self.shown_states = len(rows)
        self.states = [
            StateForm(data, files, number, row)
            for number, row in enumerate([*rows, *[{}] * (MAX_STATES - len(rows))])
        ]

    def submit(self, manager: Person) -> Instrument | None:
        """None means that the form now shows why not."""
        if not self.is_valid():
            return None
        data = self.cleaned_data
        simulated = bool(data["attached_to"].simulation)
        config = self._librecal() if data["driver"] == "librecal" else {} if simulated else self._switch()
        if self.errors:
            return None
        if not simulated:
            return self.save(manager, config=config, simulation="")
        config.pop("ports", None)  # The simulated cables are on ports 1 and 2.
        config |= {"broken": data["broken"]} if data["broken"] else {}
        simulation = next(name for name, one in MODULES.items() if one.driver == data["driver"])
        return self.save(manager, config=config, simulation=simulation, address="")

    def _librecal(self) -> dict[str, Any]:
        data = self.cleaned_data
        ports = [data["port_1"] or 1, data["port_2"] or 2]
        if ports[0] == ports[1]:
            self.add_error("port_2", "Choose two different ports of the module.")
        return {"ports": ports} | {
            name: data[name] for name in ("coefficients", "warm_up_s", "uncertainty") if data[name]
        }

    def _switch(self) -> dict[str, Any]:
        states: list[dict[str, Any]] = []
        for number, form in enumerate(self.states, 1):
            try:
                states += filter(None, [form.state()])
            except LabError as error:
                self.add_error(None, f"State {number} ({form['name'].value() or 'no name'}): {error}")
        try:
            if not self.errors:
                modules.require_enough(states)
        except LabError as error:
            self.add_error(None, str(error))
        settling_s = self.cleaned_data["settling_s"]
        config = {"states": states, "open_first": not self.cleaned_data["keep_closed"]}
        return config | ({} if settling_s is None else {"settling_s": settling_s})


def values_of(module: Instrument | None) -> dict[str, Any]:
    config = module.config if module else {}
    ports = config.get("ports")
    first, second = ports if isinstance(ports, list) and len(ports) == 2 else (1, 2)
    return {name: config.get(name) for name in ("broken", "warm_up_s", "uncertainty", "settling_s")} | {
        "port_1": first,
        "port_2": second,
        "coefficients": config.get("coefficients", "FACTORY"),
        "keep_closed": not config.get("open_first", True),
    }
