"""The forms that begin a calibration. A field left blank takes its value from the kit or the instrument."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django import forms
from django.http import QueryDict

from calibration import kits
from calibration.kits import KitStandard
from calibration.planning import Choices, Offer, families_of
from calibration.planning.connections import POSITIONS
from calibration.planning.known import NORMALISERS
from calibration.planning.power_only import millimetres
from calibration.services import current, sessions
from calibration.services import kits as stored_kits
from labweb.pages.fields import LengthsField, QuantityField, write_quantity
from measurements.models.instruments import Instrument
from workers.services.wizard import AnyKit, contents_of

SEXES = [("", "Not stated"), ("male", "Male (plug)"), ("female", "Female (socket)")]
NO_KIT = "none"
Menus = Mapping[str, list[KitStandard] | None]


class BenchForm(forms.Form):
    kit = forms.ChoiceField()
    port_1_sex = forms.ChoiceField(label="Test port 1", choices=SEXES, required=False)
    port_2_sex = forms.ChoiceField(label="Test port 2", choices=SEXES, required=False)
    name = forms.CharField(
        max_length=200, required=False, widget=forms.TextInput({"placeholder": "Optional"})
    )

    def __init__(self, instrument: Instrument, ports: int, data: QueryDict | None) -> None:
        super().__init__(data)
        own = {str(kit.pk): kit for kit in stored_kits.latest().order_by("id")}
        built_in = {key: kit for key, kit in kits.BUILT_IN.items() if not sessions.stored_copy(kit)}
        self.kits: dict[str, AnyKit] = {**own, **kits.BUILT_IN, NO_KIT: None}
        groups: list[Any] = [
            ("The lab’s kits", [(key, kit.name) for key, kit in own.items()]),
            ("Built in", [(key, kit.name) for key, kit in built_in.items()]),
        ]
        default = next(iter(own or built_in))
        if instrument.kind == Instrument.Kind.REFLECTOMETER:
            groups, default = [(NO_KIT, "No kit: a matched load and a sliding short"), *groups], NO_KIT
        self.fields["kit"] = forms.ChoiceField(choices=[group for group in groups if group[1]])
        in_use = current.calibration_of(instrument)
        family = in_use.kit.family if in_use and in_use.kit else None
        self.initial["kit"] = next((key for key, kit in own.items() if kit.family == family), default)
        if earlier := instrument.calibration_sessions.filter(state="finished").first():
            self.initial["port_1_sex"], self.initial["port_2_sex"] = earlier.port_sexes
        contents = contents_of(self.kits.get(self["kit"].value()))
        for port in (1, 2):
            if port > ports or not _is_coaxial(contents):
                del self.fields[f"port_{port}_sex"]
                self.initial.pop(f"port_{port}_sex", None)
        self._ask_for_families(families_of(contents), min(ports, 2))

    def _ask_for_families(self, families: list[str], ports: int) -> None:
        """Only if the kit has several. One that was chosen for another kit is forgotten."""
        if len(families) < 2:
            return
        self.data = self.data.copy() if isinstance(self.data, QueryDict) else QueryDict(mutable=True)
        for port in range(1, ports + 1):
            name, choices = f"port_{port}_family", [("", "Choose…"), *((one, one) for one in families)]
            self.fields[name] = forms.ChoiceField(
                label=f"Port {port}’s connector", choices=choices, required=False
            )
            if self.data.get(name) not in families:
                self.data[name] = ""

    def chosen(self) -> tuple[AnyKit, Choices]:
        """The kit and the test ports; the initial ones, until the form is valid."""
        values = self.cleaned_data if self.is_valid() else self.initial
        test_ports = {name: value for name, value in values.items() if name.startswith("port_")}
        return self.kits[values["kit"]], Choices(**test_ports)


def _is_coaxial(kit: kits.Kit | None) -> bool:
    """Whether any of it is. Waveguide flanges have no sex."""
    return kit is not None and not all(standard.cutoff_hz for standard in kit.standards)


def _metres(label: str, help_text: str = "", least: float = -1) -> QuantityField:
    return QuantityField("m", label=label, help_text=help_text, min_value=least, max_value=1)


def _one_of(label: str, blank: str, menu: list[KitStandard], help_text: str = "") -> forms.Field:
    names = [(one.name, one.name + _delay(one)) for one in menu]
    return forms.ChoiceField(label=label, choices=[("", blank), *names], help_text=help_text)


def _some_of(label: str, names: list[str], help_text: str) -> forms.Field:
    return forms.MultipleChoiceField(
        label=label,
        choices=[(one, one) for one in names],
        widget=forms.CheckboxSelectMultiple,
        help_text=help_text,
    )


def _delay(standard: KitStandard) -> str:
    return (
        f" ({write_quantity(standard.delay_s, 's', 4)} one way)"
        if standard.delay_s and standard.ports == 2
        else ""
    )


def _fields(method: str, menus: Menus) -> dict[str, forms.Field]:
    thrus, lines, reflects, extras = (
        menus.get(name) or [] for name in ("thru", "lines", "reflect", "extras")
    )
    own_thrus = [one for one in thrus if one.role == "thru"] or thrus
    usual_thru = own_thrus[0].name if len(own_thrus) == 1 else "Choose…"
    if method == "solr":
        usual_thru = "Any reciprocal two-port"
    elif len(own_thrus) == 1:
        thrus = [one for one in thrus if one is not own_thrus[0]]
    return {
        "port": forms.TypedChoiceField(
            label={"lrrm": "Match on", "response": "Reflects on"}.get(method, "Port"),
            choices=[(1, "Port 1"), (2, "Port 2")],
            coerce=int,
        ),
        "normalise": _some_of(
            "Normalise to", list(NORMALISERS), "With none ticked: the short, open and thru that the kit has."
        ),
        "thru": _one_of("Thru", usual_thru, thrus, "The one that you will really connect."),
        "lines": _some_of(
            "Line" if method == "trl" else "Lines",
            [one.name for one in lines],
            f"With none ticked: {'the one that covers most of the sweep' if method == 'trl' else 'all'}.",
        ),
        "sliding_positions": forms.TypedChoiceField(
            label="Load",
            choices=[(0, "Fixed"), *((count, f"Sliding, {count} positions") for count in POSITIONS)],
            coerce=int,
            help_text="The fixed load serves below the sliding load’s band.",
        ),
        **{
            f"port_{port}_standards": _some_of(
                f"On port {port}, use",
                [one.name for one in menus.get(f"port_{port}_standards") or []],
                "With none ticked: the first of each kind.",
            )
            for port in (1, 2)
        },
        "extras": _some_of(
            "Extra known standards",
            [one.name for one in extras],
            "Each improves the fit, and checks the others.",
        ),
        "isolation": forms.BooleanField(
            label="Measure isolation", help_text="Worth it only for deep stop bands."
        ),
        "thru_delay": QuantityField(
            "s",
            label="Its rough delay",
            min_value=0,
            max_value=1e-3,
            help_text="One way, good to 90°. Blank: followed from the phase towards DC.",
        ),
        "reflect": _one_of("Reflect", reflects[0].name if reflects else "", reflects[1:]),
        "reflect_like": forms.ChoiceField(
            label="The reflect is",
            choices=[("", "As the kit says"), ("short", "Short-like"), ("open", "Open-like")],
        ),
        "reflect_offset": _metres("The reflect’s offset", "Beyond the test port. Blank: as the kit says."),
        "adapter_uncertainty": QuantityField(
            label="Difference between the twins",
            min_value=0,
            max_value=1,
            help_text="As a standard uncertainty of their S-parameters, such as 0.002.",
        ),
        "eps_eff": QuantityField(label="Effective permittivity", min_value=1, max_value=1e4),
        "waveguide_width": _metres("Waveguide width", "The broad wall. A TEM line has none.", 1e-5),
        "reference_plane": _metres(
            "Move the reference planes by", "From the thru’s ends, towards the device."
        ),
        "line_impedance": QuantityField(
            "Ω",
            label="Line impedance",
            min_value=1,
            max_value=1e4,
            help_text="Blank: results refer to the line.",
        ),
        "line_capacitance": QuantityField(
            "F", label="Or its capacitance, per metre", min_value=1e-13, max_value=1e-7
        ),
        "offsets": LengthsField(label="Offsets of the shorts", help_text="Such as 0, 3.2 mm, 6.4 mm."),
        "no_shorts": forms.BooleanField(label="Measure no shorts"),
        "scan": forms.BooleanField(label="Scan a sliding short, to find the true spacings"),
        "probe_distance": _metres("Distance to the farthest probe", "From the reference plane, exactly."),
        "spacings": LengthsField(label="Nominal spacings", help_text="From the farthest probe onward."),
        "piston_positions": LengthsField(label="Piston positions"),
        "piston_uncertainty": _metres("Piston uncertainty", "Standard, of each position.", 0),
    }


class OptionsForm(forms.Form):
    """Only what the method takes, with this instrument and kit."""

    def __init__(self, offer: Offer, menus: Menus, data: QueryDict, *, drop_stale: bool) -> None:
        """``drop_stale`` forgets standards that were picked from another kit or for another method."""
        super().__init__(data.copy())
        every = _fields(offer.method, menus)
        self.fields = {name: every[name] for name in menus}
        for name, field in self.fields.items():
            field.required = field.widget.is_required = False
            if placeholder := _usual(offer, name, field):
                field.widget.attrs["placeholder"] = placeholder
            if drop_stale and isinstance(field, forms.ChoiceField) and isinstance(self.data, QueryDict):
                self.data.setlist(name, [one for one in data.getlist(name) if field.valid_value(one)])

    def choices(self, test_ports: Choices) -> Choices:
        return replace(
            test_ports, **{name: value for name, value in self.cleaned_data.items() if value != ""}
        )


def _usual(offer: Offer, name: str, field: forms.Field) -> str:
    """What a blank field stands for."""
    assert offer.plan
    value = offer.plan.options.get(name) if name != "reference_plane" else 0.0
    if name == "eps_eff":
        value = value or 1.0
    if name == "offsets":
        placements = [placement for step in offer.plan.steps for placement in step.placements]
        value = [one.details["offset"] for one in placements if "offset" in one.details]
    if isinstance(value, list):
        return ", ".join(map(millimetres, value)) or "The kit’s shorts"
    return "" if value is None else write_quantity(value, getattr(field, "unit", ""), 4)
