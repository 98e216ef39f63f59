"""Forms for an instrument's details."""

import re
from datetime import timedelta
from typing import Any

from django import forms

from labweb.pages.fields import QuantityField
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from workers.drivers import DRIVERS
from workers.drivers.connection import DEFAULT_TIMEOUT_S
from workers.services import instruments, overview
from workers.services.instrument_rules import MAX_SEED, InvalidInstrument, why_no_cap
from workers.simulator import SIMULATIONS

Kind = Instrument.Kind
SIMPLE_KINDS = (Kind.ANALYSER, Kind.OSCILLOSCOPE)  # The others have forms of their own.


class AgeField(forms.Field):
    """A timedelta, typed as "90 min", "8 h", "1.5 days" or "2 weeks"."""

    SECONDS = {"weeks": 604_800, "days": 86_400, "hours": 3600, "minutes": 60}

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, timedelta):
            return value
        seconds = value.total_seconds()
        unit = next((unit for unit in ("days", "hours") if seconds % self.SECONDS[unit] == 0), "minutes")
        count = seconds / self.SECONDS[unit]
        return f"{count:.12g} {unit.removesuffix('s') if count == 1 else unit}"

    def to_python(self, value: Any) -> timedelta | None:
        text = str(value or "").strip().lower()
        if not text:
            return None
        if typed := re.fullmatch(r"(\d{1,7}(?:[.,]\d{1,12})?)\s*([a-z]+)", text, re.ASCII):
            word = {"mins": "min", "hr": "h", "hrs": "h"}.get(typed[2], typed[2])
            for unit, seconds in self.SECONDS.items():
                if unit.startswith(word) and word != "m":  # Which might be months.
                    return timedelta(seconds=round(float(typed[1].replace(",", ".")) * seconds))
        raise forms.ValidationError("Type a time with its unit, such as 90 min, 8 h, 3 days or 2 weeks.")


class BenchInput(forms.TextInput):
    """Suggests the benches that are known, and takes a new one."""

    template_name = "instruments/bench_input.html"

    def get_context(self, name: str, value: Any, attrs: dict[str, Any] | None) -> dict[str, Any]:
        context = super().get_context(name, value, {**(attrs or {}), "list": "benches"})
        return context | {"benches": overview.benches()}


class DetailsForm(forms.Form):
    """What every kind of instrument has. Subclasses add how it is reached."""

    name = forms.CharField(max_length=100)
    bench = forms.CharField(
        max_length=40,
        widget=BenchInput,
        help_text="The worker that reaches it. “local” is labweb's own machine.",
    )
    timeout_s = QuantityField(
        "s", label="Timeout", required=False, help_text="How long it may stay silent, beyond a sweep's time."
    )
    power_cap_dbm = QuantityField(
        "dBm",
        label="Power cap",
        required=False,
        help_text="No sweep goes above it. The sweep in use is lowered to it.",
    )
    calibration_due_after = AgeField(label="Calibration is due after", help_text="Such as 8 h or 3 days.")
    calibration_expires_after = AgeField(
        label="Calibration expires after", help_text="Results then carry a warning."
    )

    def __init__(self, data: Any = None, instrument: Instrument | None = None, **kwargs: Any) -> None:
        initial = instruments.details_of(instrument or Instrument()) | kwargs.pop("initial", {})
        super().__init__(data, initial=initial, **kwargs)
        self.instrument = instrument
        for name, empty in (("timeout_s", f"{DEFAULT_TIMEOUT_S:g} s"), ("power_cap_dbm", "none")):
            if name in self.fields:
                self.fields[name].widget.attrs["placeholder"] = empty

    def save(self, manager: Person, **more: Any) -> Instrument | None:
        """Add or change the instrument. None means that the form now shows why not."""
        details = {name: value for name, value in self.cleaned_data.items() if name in instruments.DETAILS}
        try:
            if self.instrument is None:
                return instruments.add(manager, **details | more)
            instruments.change(self.instrument, manager, **details | more)
        except InvalidInstrument as error:
            for name, fault in error.faults.items():
                self.add_error(name if name in self.fields else None, fault)
            return None
        return self.instrument


class RealForm(DetailsForm):
    address = forms.CharField(
        label="VISA address", max_length=200, help_text="As the bench's worker sees it."
    )

    def __init__(self, data: Any = None, instrument: Instrument | None = None) -> None:
        super().__init__(data, instrument)
        kinds = [instrument.kind] if instrument else SIMPLE_KINDS
        self.fields["driver"] = forms.ChoiceField(
            label="Make",
            choices=[(name, entry.title) for name, entry in DRIVERS.items() if entry.kind in kinds],
        )
        self.hints = {name: _hints(name) for name in DRIVERS}


class SimulatedForm(DetailsForm):
    seed = forms.IntegerField(
        min_value=0, max_value=MAX_SEED, help_text="Each seed is another unit, with errors of its own."
    )

    def __init__(self, data: Any = None, instrument: Instrument | None = None) -> None:
        super().__init__(data, instrument, initial={} if instrument else {"seed": Instrument.objects.count()})
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, simulation in SIMULATIONS.items():
            kind = DRIVERS[simulation.driver].kind
            if instrument is None or kind == instrument.kind:
                groups.setdefault(f"{kind.capitalize()}s", []).append((name, simulation.title))
        self.fields["simulation"] = forms.ChoiceField(label="Model", choices=list(groups.items()))
        self.hints = {name: _hints(simulation.driver) for name, simulation in SIMULATIONS.items()}


def _hints(driver: str) -> dict[str, Any]:
    """What the page's script shows once that driver is chosen."""
    entry = DRIVERS[driver]
    return {
        "address": entry.example_address,
        "noCap": why_no_cap(Instrument(driver=driver, kind=entry.kind)),
        "calibrates": entry.kind != Kind.OSCILLOSCOPE,
    }
