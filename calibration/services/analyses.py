"""Analysing a run or a live sweep with all that is known about it, and saving what was found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from django.db import transaction
from django.utils import timezone

from calibration.services.exports import File
from calibration.services.noise_floors import noise_floor_db
from calibration.services.results import DOUBTS, Result, result_of
from measurements import SOFTWARE_VERSION, formats
from measurements.analysis import ANALYSES, Analysis, Context, Findings, Setting, find
from measurements.analysis.findings import show
from measurements.errors import LabError
from measurements.models.analyses import AnalysisReference, SavedAnalysis
from measurements.models.annotations import Edit
from measurements.models.blobs import Blob
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import SweepData, Waveform
from measurements.services import figures, masks
from measurements.uncertainty import Uncertainty

MAX_SAVED = 100


@dataclass(frozen=True)
class Subject:
    """What is analysed."""

    data: SweepData
    uncertainty: Uncertainty | None
    raw: bool
    simulated: bool
    noise_floor: Callable[[np.ndarray], np.ndarray | None]  # In dB, at these frequencies.


@dataclass(frozen=True)
class Examined:
    analysis: Analysis
    settings: dict[str, Any]  # Parsed and complete, with any mask written out.
    findings: Findings
    references: dict[str, Result]  # By setting.


def subject_of(result: Result) -> Subject:
    run, correction, raw = result.run, result.correction, result.state == Run.DataState.RAW

    def floor(frequency_hz: np.ndarray) -> np.ndarray | None:
        settings = result.sweep.settings
        if raw and run.instrument:
            return noise_floor_db(frequency_hz, run.instrument.influences, settings, None)
        # De-embedding and port extension move the floor by as much as they move the trace.
        if correction and correction.error_terms and not correction.steps:
            return noise_floor_db(frequency_hz, correction.influences, settings, correction.error_terms)
        return None

    return Subject(result.data, result.uncertainty, raw, result.simulated, floor)


def examine(subject: Result | Subject, name: str, given: Mapping[str, Any]) -> Examined:
    """Nothing is stored. A mask may be a saved one's number, and other data is named by its run's."""
    subject, analysis = subject_of(subject) if isinstance(subject, Result) else subject, find(name)
    named = {s.name: masks.resolve(given.get(s.name)) for s in analysis.settings if s.type == "mask"}
    settings, data = analysis.parse({**given, **named}), subject.data
    references = {
        setting.name: _reference(setting, settings[setting.name])
        for setting in analysis.settings
        if setting.type == "sweep" and settings[setting.name] is not None
    }
    settings |= {setting: str(result.run.pk) for setting, result in references.items()}
    loaded = {str(result.run.pk): result.data for result in references.values()}
    network = data if isinstance(data, Network) else None
    context = Context(
        subject.uncertainty if network else None,
        subject.noise_floor(network.frequency_hz) if network and "noise_floor" in settings else None,
        subject.raw and not isinstance(data, Waveform),  # A waveform is scaled by its references instead.
        loaded.__getitem__,
    )
    findings = analysis.run(data, settings, context)
    doubts = [doubt for result in references.values() for doubt in _doubts(result, subject)]
    return Examined(analysis, settings, replace(findings, warnings=(*doubts, *findings.warnings)), references)


def _reference(setting: Setting, number: str) -> Result:
    number = number.removeprefix("#")
    run = Run.objects.filter(pk=int(number)).first() if number.isdecimal() and len(number) < 18 else None
    if run is None:
        raise LabError(f"{setting.label}: there is no such run. Give a run's number.")
    result = result_of(run)
    if result.sweep.kind != setting.holds:
        held, wanted = result.sweep.get_kind_display(), Sweep.Kind(setting.holds).label
        raise LabError(f"{setting.label}: run {run.pk} holds: {held}. Choose one that holds: {wanted}.")
    return result


def _doubts(reference: Result, subject: Subject) -> list[str]:
    doubts = [DOUBTS[reference.doubt]] if reference.doubt else []
    if isinstance(reference.data, Network) and reference.state == Run.DataState.RAW and not subject.raw:
        doubts.append("It is raw, so its levels are wrong. Correct it with a calibration first.")
    if reference.simulated and not subject.simulated:
        doubts.append("It is simulated, and this data is not.")
    return [f"Run {reference.run.pk}, which this analysis uses: {doubt}" for doubt in doubts]


@transaction.atomic
def save(
    result: Result, examined: Examined, person: Person | None, created_at: datetime | None = None
) -> SavedAnalysis:
    """Its figures and verdict become searchable. Saving the very same thing twice keeps it once."""
    run, findings = Run.objects.select_for_update().get(pk=result.run.pk), examined.findings
    content, name = Blob.keep(SavedAnalysis.pack(findings)), examined.analysis.name
    for twin in run.analyses.filter(sweep=result.sweep, name=name, content=content):
        if twin.settings == examined.settings:
            return twin
    if run.analyses.count() >= MAX_SAVED:
        raise LabError(f"A run holds up to {MAX_SAVED} saved analyses. Remove one first.")
    saved = SavedAnalysis.objects.create(
        run=run,
        sweep=result.sweep,
        name=name,
        title=examined.analysis.title,
        settings=examined.settings,
        verdict=findings.verdict or "",
        content=content,
        derived=Sweep.keep(findings.derived, settings=result.sweep.settings) if findings.derived else None,
        person=person,
        software_version=SOFTWARE_VERSION,
        created_at=created_at or timezone.now(),
    )
    AnalysisReference.objects.bulk_create(
        AnalysisReference(analysis=saved, setting=setting, run=reference.run, sweep=reference.sweep)
        for setting, reference in examined.references.items()
    )
    figures.record(run, _source(saved), findings.figures, findings.verdict, sweep=result.sweep)
    return saved


@transaction.atomic
def remove(saved: SavedAnalysis, person: Person) -> None:
    """The run's history keeps the verdict, so that a failure cannot quietly vanish."""
    figures.forget(saved.run, _source(saved))
    if saved.delete()[0]:
        Blob.release(saved.content_id)
        Edit.objects.create(run=saved.run, person=person, field="analysis", before=str(saved))


def _source(saved: SavedAnalysis) -> str:
    return f"analysis:{saved.pk}"


def described(saved: SavedAnalysis) -> list[tuple[str, str]]:
    """The label and text of each setting that was not left at its default."""
    return _described(saved.name, saved.settings)


def _described(name: str, settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    declared = ANALYSES[name].settings if name in ANALYSES else ()
    values = ((setting, settings.get(setting.name)) for setting in declared)
    return [(s.label, _text(s, value)) for s, value in values if value not in (None, s.default)]


def _text(setting: Setting, value: Any) -> str:
    match setting.type:
        case "mask":
            return str(value["name"] or "unnamed")
        case "sweep":
            return f"run {value}"
        case "switch":
            return "yes" if value else "no"
        case "numbers":
            return "; ".join(show(number, setting.unit) for number in value)
    return show(value, setting.unit)


def file_of(result: Result, name: str, settings: Mapping[str, Any], findings: Findings) -> File:
    """A derived trace as Touchstone, and anything else as CSV. Each says what it was made from."""
    stem, comments = f"{result.run.name[:60]}-{name}", [*result.provenance(), f"Analysis: {name}"]
    comments += [f"{label}: {text}" for label, text in _described(name, settings)]
    if network := findings.derived:
        network = replace(network, comments=(*comments, *network.comments))
        return File(stem, f"s{network.ports}p", formats.stream(network, "touchstone"))
    comments += [*([f"Verdict: {findings.verdict}"] if findings.verdict else []), *findings.warnings]
    return File(stem, "csv", formats.stream_csv(*findings.csv(), comments))
