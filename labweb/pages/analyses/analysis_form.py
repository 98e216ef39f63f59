"""A form made from an analysis's settings. Only the analysis checks them, so the form is never bound."""

from dataclasses import dataclass
from typing import Any

from django import forms
from django.db.models import Q

from labweb.pages.fields import EXACT_DIGITS, write_quantity
from labweb.pages.runs.run_field import RunField
from measurements.analysis import ANALYSES, Analysis, Setting
from measurements.models.analyses import SavedMask
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import PowerSweep, SweepData, Waveform

MAX_TYPED = 500  # Keeps the panel's state within one websocket message.


@dataclass(frozen=True)
class Source:
    """What a form must know of the data: a run's, or what an instrument's sweeps will be."""

    kind: type
    holds: str  # A Sweep.Kind.
    ports: int | None
    parameters: list[str]
    instrument: Instrument | None
    run: Run | None = None

    @classmethod
    def of_run(cls, run: Run, sweep: Sweep, data: SweepData) -> "Source":
        network = Network(data.power_dbm, data.s) if isinstance(data, PowerSweep) else data
        if not isinstance(network, Network):
            return cls(type(data), sweep.kind, None, [], run.instrument, run)
        ports = range(network.ports)
        names = [
            network.label(row, column) for column in ports for row in ports if network.measured[row, column]
        ]
        return cls(type(data), sweep.kind, network.ports, names, run.instrument, run)

    @classmethod
    def of_instrument(cls, instrument: Instrument) -> "Source":
        if instrument.kind == Instrument.Kind.OSCILLOSCOPE:
            return cls(Waveform, Sweep.Kind.WAVEFORM, None, [], instrument)
        one_port = instrument.kind == Instrument.Kind.REFLECTOMETER or instrument.identity.get("ports") == 1
        count = 1 if one_port else 2 if instrument.identity.get("forward_only") else 4
        names = ["S11", "S21", "S12", "S22"][:count]
        return cls(Network, Sweep.Kind.NETWORK, 1 if one_port else 2, names, instrument)

    @property
    def analyses(self) -> list[Analysis]:
        return [analysis for analysis in ANALYSES.values() if analysis.fits(self.kind, self.ports)]

    def uses(self, setting: Setting) -> bool:
        if setting.type == "sweep":
            return setting.holds == self.holds
        return setting.type != "parameter" or bool(self.parameters)

    def standing_run(self, setting: Setting) -> Run | None:
        """The same instrument's run that is named or tagged as the setting is, and nearest in time."""
        called = Q(name__iexact=setting.label) | Q(tags__name=setting.label.lower())
        runs = Run.objects.filter(
            called, instrument=self.instrument, result__kind=setting.holds, binned_at=None
        ).order_by("-created_at")
        if self.run is None:
            return runs.first()
        moment, runs = self.run.created_at, runs.filter(result__points=self.run.result.points)
        around = (runs.filter(created_at__lte=moment).first(), runs.filter(created_at__gt=moment).last())
        return min(filter(None, around), key=lambda run: abs(run.created_at - moment), default=None)


class SettingsForm(forms.Form):
    def __init__(self, analysis: Analysis, source: Source, given: dict[str, Any]) -> None:
        super().__init__(auto_id="analysis_%s", use_required_attribute=False)
        for setting in filter(source.uses, analysis.settings):
            usual = source.standing_run(setting) if setting.standing and setting.name not in given else None
            value = given.get(setting.name, usual and usual.pk)
            field = self.fields[setting.name] = _field(setting, source, _typed(setting, value))
            field.label, field.required = setting.label, setting.required
            field.help_text = "" if setting.type == "parameter" else setting.help
        common = ((source.ports or 0) > 2 and analysis.common_for_multiport) or analysis.common
        first = [name for name in common or self.fields if name in self.fields]
        self.common = [self[name] for name in first]
        self.others = [self[name] for name in self.fields if name not in first]
        # What has been changed must not hide behind the fold.
        self.others_changed = any(
            _typed(setting, given.get(setting.name)) not in ("", _typed(setting, setting.default))
            for setting in analysis.settings
            if setting.name not in first
        )


def _typed(setting: Setting, value: Any) -> str:
    """A value as a person would have typed it."""
    if isinstance(value, list):
        return "; ".join(_typed(setting, item) for item in value if not isinstance(item, list))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return write_quantity(value, setting.unit, EXACT_DIGITS)
    return "" if value is None else str(value)[:MAX_TYPED]


def _field(setting: Setting, source: Source, text: str) -> forms.Field:
    default = _typed(setting, setting.default)
    match setting.type:
        case "sweep":
            return RunField(setting.holds, initial=text)
        case "switch":
            return forms.BooleanField(initial=(text or default) == "yes")
        case "choice":
            return _select({choice: choice.capitalize() for choice in setting.choices}, text or default)
        case "parameter":
            return _select(
                {"": f"Default ({setting.usual})"} | {name: name for name in source.parameters}, text
            )
        case "mask":
            saved = {str(number): name for number, name in SavedMask.objects.values_list("pk", "name")}
            other = "As it was when saved" if text.startswith("saved:") else "A deleted mask"
            field = _select({"": "Choose a mask…" if setting.required else "None"} | saved, text, other)
            field.widget.attrs["data-mask"] = True
            return field
    attrs = {
        "placeholder": default or setting.usual or setting.unit,
        "autocomplete": "off",
        "spellcheck": "false",
    }
    attrs["data-unit"] = setting.unit
    shown = "" if text == default else text
    return forms.CharField(initial=shown, max_length=MAX_TYPED, widget=forms.TextInput(attrs))


def _select(choices: dict[str, str], text: str, other: str = "") -> forms.Field:
    """A value that is not on offer stays, to be refused by name, and never turns into another."""
    return forms.ChoiceField(choices=choices | {text: choices.get(text, other or text)}, initial=text)
