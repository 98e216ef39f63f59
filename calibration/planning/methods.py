"""The table of plans: which methods an instrument and a kit allow, and which of them is best."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from calibration.errors import CalibrationError
from calibration.kits import Kit, KitStandard
from calibration.planning import known, lines, power_only
from calibration.planning.choices import Choices, Hardware
from calibration.planning.connections import sliding_loads, spare_standards
from calibration.planning.shelf import Shelf
from calibration.planning.steps import Plan, Step
from calibration.recipes import METHODS, Recipe
from calibration.recipes.values import require_known
from measurements.errors import LabError

NO_KIT = Kit("No kit", ())
NO_SWITCH_TERMS = (
    "The instrument cannot measure switch terms, which this method needs. "
    "Every result will be less accurate, and will carry a warning."
)
TEST_PORTS = ("port_1_sex", "port_2_sex", "port_1_family", "port_2_family")


@dataclass(frozen=True)
class Planner:
    make: Callable[[str, Shelf], Plan]
    asks: tuple[str, ...]  # The fields of Choices that it takes, besides TEST_PORTS.
    tier: int  # 0 corrects all that the instrument measures. Higher ones correct less.
    thrus: Callable[[Shelf], list[KitStandard]] = known.defined_thrus


_EACH_PORT = ("port_1_standards", "port_2_standards")
_KNOWN = ("thru", "sliding_positions", *_EACH_PORT, "extras", "isolation")
_MEDIUM = ("eps_eff", "waveguide_width")
_REFLECT = ("reflect", "reflect_like", "reflect_offset")
_PLANE = (*_MEDIUM, "reference_plane")
_TRL = ("thru", "lines", *_REFLECT, *_PLANE, "line_impedance", "line_capacitance", "isolation")
_SHORTS = ("offsets", *_MEDIUM)

# Within a tier, the first that a kit serves over the whole band is recommended.
PLANNERS = {
    "multiline-trl": Planner(lines.trl, _TRL, 0, lines.thrus),
    "trl": Planner(lines.trl, _TRL, 0, lines.thrus),
    "solt": Planner(known.solt, _KNOWN, 0),
    "solr": Planner(known.solr, ("thru", "thru_delay", *_KNOWN[1:]), 0, known.unknown_thrus),
    "adapter-swap": Planner(known.adapter_swap, ("adapter_uncertainty", *_KNOWN[1:]), 0),
    "lrrm": Planner(lines.line_and_match, ("thru", "port", *_PLANE, "isolation"), 0),
    "lrm": Planner(lines.line_and_match, ("thru", "sliding_positions", *_REFLECT, *_PLANE, "isolation"), 0),
    "eight-term": Planner(known.eight_term, _KNOWN, 0),
    "sixteen-term": Planner(known.sixteen_term, ("thru", *_EACH_PORT, "extras"), 0),
    "one-path": Planner(known.forward, _KNOWN, 1),
    "enhanced-response": Planner(known.forward, _KNOWN, 1),
    "one-port": Planner(known.one_port, ("port", "sliding_positions", *_EACH_PORT, "extras"), 2),
    "response": Planner(
        known.response, ("normalise", "port", "thru", "sliding_positions", *_EACH_PORT, "isolation"), 3
    ),
    "three-probe": Planner(
        power_only.reflectometer, (*_SHORTS, "probe_distance", "spacings", "no_shorts", "scan"), 0
    ),
    "multiport": Planner(power_only.reflectometer, _SHORTS, 0),
    "multistate": Planner(power_only.reflectometer, (*_SHORTS, "piston_uncertainty"), 0),
    "multistate-piston": Planner(
        power_only.reflectometer, (*_SHORTS, "piston_positions", "piston_uncertainty"), 0
    ),
}


@dataclass(frozen=True)
class Offer:
    method: str
    title: str
    summary: str
    unavailable: str = ""  # Why. Empty if it can be done.
    plan: Plan | None = None  # With nothing chosen but the test ports, and the first thru that serves.
    recommended: bool = False


def shelf_of(
    hardware: Hardware, kit: Kit | None, band: tuple[float, float], choices: Choices | None
) -> Shelf:
    return Shelf(hardware, kit or NO_KIT, *band, choices or Choices())


def plan(
    method: str,
    hardware: Hardware,
    kit: Kit | None,
    band: tuple[float, float],
    choices: Choices | None = None,
) -> Plan:
    """The steps of a calibration, or a refusal that says why it cannot be done."""
    require_known([method], PLANNERS, "method", "for the wizard")
    shelf = shelf_of(hardware, kit, band, choices)
    _require_hardware(method, shelf)
    if unused := shelf.choices.made().keys() - {*PLANNERS[method].asks, *TEST_PORTS}:
        raise CalibrationError(
            f"The method {method} has no use for {', '.join(sorted(unused))}. Leave it out."
        )
    made = PLANNERS[method].make(method, shelf)
    _require_preferred(made, shelf.choices)
    options, cautions, steps = dict(made.options), made.cautions, _numbered(made.steps)
    if shelf.kit.z0 != NO_KIT.z0:
        options["z0"] = shelf.kit.z0
    if METHODS[method].hardware == "four-receiver":
        steps = tuple(
            replace(step, switch_terms=hardware.switch_terms and step.key == "thru") for step in steps
        )
        cautions += () if hardware.switch_terms else (NO_SWITCH_TERMS,)
    return replace(made, steps=steps, options=Recipe(method, (), options=options).options, cautions=cautions)


def offers(
    hardware: Hardware, kit: Kit | None, band: tuple[float, float], test_ports: Choices | None = None
) -> list[Offer]:
    """Every method, the best first. ``test_ports`` states only their sexes and families."""
    shelf = shelf_of(hardware, kit, band, test_ports)
    found = [_offer(method, shelf) for method in PLANNERS]

    def rank(offer: Offer) -> tuple[bool, int, bool]:
        assert offer.plan
        is_foreign = hardware.reflectometer not in ("", offer.method)
        return is_foreign, PLANNERS[offer.method].tier, bool(offer.plan.cautions)

    best = min((offer for offer in found if offer.plan), key=rank, default=None)
    return sorted(
        (replace(one, recommended=one is best) for one in found), key=lambda one: not one.recommended
    )


def menus(
    offer: Offer, hardware: Hardware, kit: Kit | None, band: tuple[float, float], test_ports: Choices
) -> dict[str, list[KitStandard] | None]:
    """The choices that a method takes with this instrument and kit; for those that name standards, which."""
    if offer.plan is None:
        return {}
    shelf, planner = shelf_of(hardware, kit, band, test_ports), PLANNERS[offer.method]
    placed = [placement for step in offer.plan.steps for placement in step.placements]
    ports = tuple({one.port for one in placed if one.port and offer.method != "sixteen-term"})
    joined = offer.method not in ("one-port", "solr", "adapter-swap")
    steps = list(offer.plan.steps)
    drives_port_2 = hardware.ports > 1 and not hardware.forward_only
    uses_port_2 = drives_port_2 and METHODS[offer.method].reflects != "first"
    listers: dict[str, Callable[[], list[KitStandard]]] = {
        "thru": lambda: planner.thrus(shelf) if hardware.ports > 1 else [],
        "lines": lambda: lines.lines(shelf),
        "reflect": lambda: lines.reflects(shelf),
        "port_1_standards": lambda: shelf.rivals(1),
        "port_2_standards": lambda: shelf.rivals(2) if uses_port_2 else [],
        "extras": lambda: spare_standards(shelf, steps, ports, joined),
        "sliding_positions": lambda: sliding_loads(shelf, min(ports, default=1)),
    }
    found = {name: _or_nothing(listers[name]) if name in listers else None for name in planner.asks}
    if not drives_port_2:
        found.pop("port", None)
    return {name: menu for name, menu in found.items() if menu is None or menu}


def _or_nothing(lister: Callable[[], list[KitStandard]]) -> list[KitStandard]:
    try:
        return lister()
    except CalibrationError:
        return []


def _offer(method: str, shelf: Shelf) -> Offer:
    offer, planner = Offer(method, METHODS[method].title, METHODS[method].summary), PLANNERS[method]
    takes_thru = "thru" in planner.asks and method != "solr" and shelf.hardware.ports > 1
    thrus = _or_nothing(lambda: planner.thrus(shelf)) if takes_thru else []
    attempts = [replace(shelf.choices, thru=one.name) for one in thrus[:3]] or [shelf.choices]
    attempts += [replace(attempts[0], port=2)] if "port" in planner.asks else []
    reasons = []
    for choices in attempts:
        try:
            made = plan(method, shelf.hardware, shelf.kit, (shelf.start_hz, shelf.stop_hz), choices)
        except LabError as refusal:
            reasons.append(str(refusal))
        else:
            return replace(offer, plan=made)
    return replace(offer, unavailable=reasons[0])


def _require_hardware(method: str, shelf: Shelf) -> None:
    hardware, needs, built_for = shelf.hardware, METHODS[method].hardware, shelf.hardware.reflectometer
    one_way = hardware.forward_only or hardware.ports < 2
    if needs == "reflectometer":
        # The general multistate model gives each reading its own terms, so it fits a multiport too.
        fits = method == built_for or (method == "multistate" and built_for != "three-probe")
        fits |= method == "multistate-piston" and "piston_positions" in hardware.geometry
        rules = [
            (not built_for, "It is for reflectometers, and this is an analyser."),
            (not fits, "This reflectometer is not built that way."),
        ]
    else:
        rules = [
            (bool(built_for), "It needs an analyser, and this reflectometer reads only powers."),
            (needs != "any" and hardware.ports < 2, "It needs two ports, and this analyser has one."),
            (
                needs not in ("any", "forward") and one_way,
                "It drives both ports, and this analyser drives only port 1.",
            ),
            (shelf.choices.port == 2 and one_way, "This analyser drives only port 1. Calibrate that port."),
            (shelf.kit is NO_KIT, "It needs a kit. Choose one."),
        ]
    for broken, reason in rules:
        if broken:
            raise CalibrationError(reason)


def _require_preferred(made: Plan, choices: Choices) -> None:
    placed = {(one.port, one.standard) for step in made.steps for one in step.placements}
    for port in (1, 2):
        for name in choices.preferred(port):
            if (port, name) not in placed:
                raise CalibrationError(
                    f"“{name}” would not be used on port {port}. Choose at most one short, one open and "
                    "one load that fit that port and cover the sweep."
                )


def _numbered(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """With keys that differ: line-1, line-2."""
    total, seen = Counter(step.key for step in steps), Counter[str]()
    numbered = []
    for step in steps:
        seen[step.key] += 1
        numbered.append(replace(step, key=f"{step.key}-{seen[step.key]}") if total[step.key] > 1 else step)
    return tuple(numbered)
