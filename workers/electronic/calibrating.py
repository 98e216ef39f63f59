"""From a visit to a module to a stored calibration, which is used only if it passes its verification."""

from dataclasses import dataclass, replace

from django.db import transaction

from calibration import recipes
from calibration.errors import CalibrationError
from calibration.models.modules import ModuleCalibration
from calibration.models.schedules import Firing, Limits
from calibration.models.terms import ErrorTermSet, Verification
from calibration.services import current, drift, terms
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.services import control, logbook
from workers import checking
from workers.electronic import evidence
from workers.electronic.sweeping import Visit
from workers.measuring import Measurement

BAND = ("start_hz", "stop_hz", "points")


@dataclass(frozen=True, eq=False)
class Candidate:
    """Solved and judged, but not stored."""

    visit: Visit
    recipe: recipes.Recipe
    terms: recipes.Terms
    check: evidence.Misfit
    findings: list[evidence.Finding]
    change: drift.Change | None
    as_found: float | None
    limits: Limits

    @property
    def passed(self) -> bool:
        return self.check.size <= self.limits.check and all(finding.passed for finding in self.findings)

    @property
    def drifted(self) -> bool:
        return bool(self.change and self.change.largest > self.limits.drift)


def solve(visit: Visit, limits: Limits, *, recabled: bool = False) -> Candidate:
    evidence.require_distinct_states(visit)
    in_use = current.calibration_of(visit.analyser)
    recipe = _recipe(visit, in_use)
    try:
        solved = recipe.solve()
        check = evidence.check_of(solved, visit)
    except LabError as error:
        raise CalibrationError(f"The states of {visit.module} gave no calibration. {error}") from error
    change = None if recabled else _change(solved, visit, in_use)
    findings = evidence.findings(solved, visit, change, limits)
    as_found = None if recabled else _as_found(in_use, visit)
    return Candidate(visit, recipe, solved, check, findings, change, as_found, limits)


@transaction.atomic
def store(candidate: Candidate, settings: dict, person: Person | None) -> ErrorTermSet:
    """Kept whatever its verdict, since a rejected one shows what went wrong."""
    visit, read_back = candidate.visit, candidate.check.reading.taken.settings
    title = f"{recipes.METHODS[candidate.recipe.method].title} by {visit.module}"
    error_terms = terms.store(
        candidate.recipe,
        candidate.terms,
        person=person,
        name=title if candidate.passed else f"Rejected: {title}",
        instrument=visit.analyser,
        settings={name: value if name in BAND else read_back.get(name) for name, value in settings.items()},
        averages=int(read_back["averages"] or 1),
        measured_at=visit.taken_at,
        created_at=visit.taken_at,
        simulated=visit.analyser.simulated or visit.module.simulated,
    )
    ModuleCalibration.objects.create(
        error_terms=error_terms,
        module=visit.module,
        identity=visit.module.identity,
        temperature_c=visit.temperature_c,
        accepted=candidate.passed,
        as_found=candidate.as_found,
    )
    return error_terms


def judge(candidate: Candidate, error_terms: ErrorTermSet) -> checking.Check:
    """The check with its uncertainty, and with the other evidence as its notes."""
    visit = candidate.visit
    check = check_with(visit, candidate.check, error_terms, candidate.limits)
    figures = dict(check.comparison.figures)
    failed = [str(finding) for finding in candidate.findings if not finding.passed]
    if failed:
        figures["summary"] = " ".join(["Failed." if check.comparison.passed else figures["summary"], *failed])
    notes = [str(finding) for finding in candidate.findings if finding.passed]
    if visit.temperature_c is not None:
        notes.append(f"The module was stable at {visit.temperature_c:.2f} °C.")
    if not visit.has_check_state:
        notes.append(evidence.NO_CHECK_STATE)
        if not (candidate.change or visit.switch_terms):
            notes.append(
                "With no switch terms and no earlier calibration to compare, a damaged state would pass."
            )
    figures["notes"] = [*figures["notes"], *notes]
    return replace(check, comparison=replace(check.comparison, passed=candidate.passed, figures=figures))


def check_with(
    visit: Visit, misfit: evidence.Misfit, error_terms: ErrorTermSet, limits: Limits
) -> checking.Check:
    measurement = Measurement(visit.analyser, misfit.reading.taken, visit.taken_at)
    device = f"{visit.module}: {misfit.reading.state.name}"
    return checking.check(measurement, error_terms, misfit.expected, device, limits.check)


@transaction.atomic
def conclude(check: checking.Check, error_terms: ErrorTermSet, person: Person | None) -> Verification:
    """Store the verdict, and act on it. A schedule leaves the sweep that people last set."""
    analyser: Instrument = check.measurement.instrument
    verdict = checking.store(check, person)
    control.lock(analyser)
    if verdict.passed:
        current.use(analyser, error_terms, person, recall=False)
    else:
        logbook.record(
            analyser, person, f"did not use calibration {error_terms.pk}, which failed its verification"
        )
    return verdict


def outcome_of(candidate: Candidate, check: checking.Check) -> tuple[str, str]:
    """A firing's state, and a sentence."""
    summary, change = check.comparison.summary, candidate.change
    if not candidate.passed:
        return Firing.State.FAILED, f"The new calibration was rejected. {summary}"
    caveat = (
        ""
        if candidate.visit.has_check_state
        else " The module has no check state, so this mostly shows that it repeats."
    )
    if change and candidate.drifted:
        moved = (
            f"Calibrated, but the {change.place} had moved by {change.largest:.3g} since the last "
            f"calibration, and {candidate.limits.drift:.3g} is allowed."
        )
        if candidate.as_found:
            moved += f" The old one misread the module by up to {candidate.as_found:.3g}. Check its results."
        return Firing.State.DRIFTED, moved
    return Firing.State.DONE, f"Calibrated. {summary}{caveat}"


def _recipe(visit: Visit, in_use: ErrorTermSet | None) -> recipes.Recipe:
    """Without isolation: what leaks inside a module would be taken for the analyser's crosstalk."""
    method = "solt"
    if visit.identity.forward_only:
        method = "enhanced-response" if in_use and in_use.method == "enhanced-response" else "one-path"
    standards = tuple(
        recipes.Standard(
            one.state.role, one.raw, one.state.definition, one.state.name, uncertainty=one.state.uncertainty
        )
        for one in visit.standards
    )
    return recipes.Recipe(method, standards)


def _change(solved: recipes.Terms, visit: Visit, in_use: ErrorTermSet | None) -> drift.Change | None:
    """From this module's last good calibration, which has the same planes, or else the one in use."""
    earlier = list(
        drift.sound_calibrations(visit.analyser).filter(by_module__module=visit.module)[: drift.LOOK_BACK]
    )
    power_dbm = visit.checks[0].taken.settings.get("power_dbm")
    assert not isinstance(power_dbm, str)
    for other in [*earlier, in_use] if in_use else earlier:
        if drift.comparable(other, power_dbm, visit.taken_at) and (
            found := drift.change(terms.terms_of(other), solved)
        ):
            return found
    return None


def _as_found(in_use: ErrorTermSet | None, visit: Visit) -> float | None:
    try:
        return evidence.worst_misfit(terms.terms_of(in_use), visit.checks).size if in_use else None
    except LabError:
        return None  # It was made for another band, or cannot correct these states.
