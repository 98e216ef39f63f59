"""Where a result came from, as a chain that a page, a report or the API can show."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.utils import timezone

from calibration.models.corrections import Correction
from calibration.models.terms import ErrorTermSet
from calibration.services import current
from calibration.services.results import Result
from calibration.services.terms import terms_of
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.units import format_hz

Facts = tuple[tuple[str, str], ...]

_NOBODY = "labweb, automatically"
_SETTINGS = {
    "start_hz": "Start",
    "stop_hz": "Stop",
    "if_bandwidth_hz": "IF bandwidth",
    "power_dbm": "Power",
}
_UNITS = {"dbm": "dBm", "db": "dB", "s": "s", "m": "m", "v": "V"}


@dataclass(frozen=True)
class Link:
    title: str
    text: str
    url: str = ""
    facts: Facts = ()
    badge: str = ""
    tone: str = ""


def chain(result: Result) -> list[Link]:
    run, correction = result.run, result.correction
    links = list(_measurement(run, correction.reversed_sweep if correction else run.reversed_sweep))
    if correction and correction.error_terms:
        links += _calibration(correction, correction.error_terms)
    links += [Link("Then", text) for text in result.steps]
    if correction:
        facts = (
            ("When", _moment(correction.created_at)),
            ("Software", f"labweb {correction.software_version}"),
            ("SHA-256", result.sweep.values_id),
        )
        links.append(Link("Result made by", str(correction.person or _NOBODY), facts=facts))
    return links


def _measurement(run: Run, turned: Sweep | None) -> Iterator[Link]:
    sweep = run.sweep
    facts = (("When", _moment(run.created_at)), ("Software", f"labweb {run.software_version}"))
    yield Link("Uploaded by" if sweep.original_id else "Measured by", str(run.person or _NOBODY), facts=facts)
    if sweep.original_id:
        yield Link("File", sweep.original_name, facts=(("SHA-256", sweep.original_id),))
    if instrument := run.instrument:
        identity = tuple(
            (key.capitalize(), str(run.identity[key]))
            for key in ("maker", "model", "serial", "firmware")
            if run.identity.get(key)
        )
        label = "simulated" if run.simulated else ""
        yield Link("Instrument", instrument.name, instrument.get_absolute_url(), identity, label, label)
    yield _sweep_link("Raw sweep" if run.data_state == Run.DataState.RAW else "Sweep as given", sweep)
    if turned:
        yield _sweep_link("Reversed sweep", turned)


def _sweep_link(title: str, sweep: Sweep) -> Link:
    ports = f"{sweep.ports}-port " if sweep.kind == Sweep.Kind.NETWORK else ""
    known = {"start_hz": sweep.start_hz, "stop_hz": sweep.stop_hz} | sweep.settings
    order = sorted(known, key=lambda key: (*_SETTINGS, key).index(key))
    settings = tuple(
        _setting(key, known[key]) for key in order if key != "points" and known[key] not in (None, "", [], {})
    )
    if modes := sweep.details.get("modes"):
        ports, settings = f"{ports}mixed-mode ", (*settings, ("Modes", " ".join(modes)))
    text = f"{ports}{sweep}{'' if sweep.details.get('has_phase', True) else ', no phase'}"
    return Link(title, text, facts=(*settings, ("SHA-256", sweep.values_id)))


def _setting(key: str, value: Any) -> tuple[str, str]:
    name, _, suffix = key.rpartition("_")
    label = (
        _SETTINGS.get(key)
        or (name if name and suffix in (*_UNITS, "hz") else key).replace("_", " ").capitalize()
    )
    values = value if isinstance(value, list) else [value]
    return label, ", ".join(_with_unit(one, suffix) for one in values)


def _with_unit(value: Any, suffix: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    return format_hz(value, 10) if suffix == "hz" else f"{value:.10g} {_UNITS.get(suffix, '')}".strip()


def _calibration(correction: Correction, error_terms: ErrorTermSet) -> Iterator[Link]:
    now = current.health(error_terms)
    facts = [("Method", error_terms.method_title), ("By", str(error_terms.person or _NOBODY))]
    if planes := terms_of(error_terms).planes:
        facts.append(("Reference planes", planes))
    if error_terms.measured_at:
        facts.append(("Measured", _moment(error_terms.measured_at)))
    facts += [
        ("Grid", "Interpolated onto this sweep" if correction.interpolated else "Not interpolated"),
        ("Health then", correction.health or "not recorded"),
    ]
    if now.state == "withdrawn" or (now.state == "failed" and correction.health != "failed"):
        facts.append(("Since", now.reason))
    if error_terms.simulated:
        facts.append(("Made on", "A simulated bench"))
    facts += [("Solver version", str(error_terms.solver_version)), ("SHA-256", error_terms.terms_id)]
    state = "withdrawn" if now.state == "withdrawn" else correction.health
    url = error_terms.get_absolute_url()
    yield Link("Calibration", error_terms.name, url, tuple(facts), state, current.TONES.get(state, ""))

    readings = list(error_terms.readings.select_related("measured").defer("measured__details"))
    standards = tuple(
        (
            f"{reading}{f', port {port}' if (port := reading.entry.get('port')) else ''}",
            f"SHA-256 {reading.measured.values_id[:12]}…",
        )
        for reading in readings
    )
    yield Link("Standards", f"{len(readings)} raw sweeps", f"{url}?tab=standards", standards)
    if kit := error_terms.kit:
        yield Link("Kit", str(kit), kit.get_absolute_url())


def _moment(moment: datetime) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M:%S %Z}"
