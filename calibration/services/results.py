"""A run's result as it leaves the archive: never without what a reader must know about it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from django.db.models import Count

from calibration.models.corrections import Correction
from calibration.services import current
from calibration.services.corrector import if_stated
from calibration.services.steps import fixture_warnings
from measurements.errors import LabError
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import SweepData
from measurements.services.uploads import SIMULATED
from measurements.uncertainty import Uncertainty

DOUBTS = {
    "withdrawn": "A calibration that it depends on has been withdrawn.",
    "expired": "The calibration had expired when this was measured.",
    "failed": "The calibration had failed its check when this was measured.",
}


@dataclass(frozen=True)
class Result:
    run: Run
    sweep: Sweep
    correction: Correction | None
    state: str  # raw, corrected or unknown
    data: SweepData
    uncertainty: Uncertainty | None
    doubt: str = ""  # One of DOUBTS.

    @property
    def simulated(self) -> bool:
        error_terms = self.correction.error_terms if self.correction else None
        return self.run.simulated or bool(error_terms and error_terms.simulated)

    @property
    def steps(self) -> list[str]:
        """What was done after the calibration, in order."""
        return [step.get("text", step["kind"]) for step in self.correction.steps] if self.correction else []

    def for_export(self) -> SweepData:
        """The data, with its provenance at the head of the comments where its kind has comments."""
        if not isinstance(self.data, Network):
            return self.data
        return replace(self.data, comments=(*self.provenance(), *self.data.comments))

    def provenance(self) -> list[str]:
        run = self.run
        # What an upload looks for comes before any text that a person typed.
        lines = [f"Data: {self.state}", *([SIMULATED] if self.simulated else [])]
        lines.append(f"labweb run {run.pk}: {run.name}")
        facts = {"Device": run.device, "Serial": run.serial, "Instrument": run.instrument, "By": run.person}
        lines += [f"{label}: {value}" for label, value in facts.items() if value]
        lines.append(f"Saved: {run.created_at.isoformat(timespec='seconds')}")
        if self.correction and (error_terms := self.correction.error_terms):
            lines.append(f"Calibration {error_terms.pk}: {error_terms} ({error_terms.method})")
        lines += [f"Then: {text}" for text in self.steps]
        return lines


def result_of(run: Run, sweep_id: int | None = None) -> Result:
    """The result that the run shows, or with ``sweep_id`` its raw sweep or another of its corrections."""
    sweep_id = sweep_id or run.result_id
    correction = (
        run.corrections.select_related("error_terms", "corrected").filter(corrected_id=sweep_id).first()
    )
    if correction is None and sweep_id not in (run.sweep_id, run.reversed_sweep_id, run.result_id):
        raise LabError(f"Run {run.pk} has no sweep {sweep_id}. Its page lists the ones that it has.")
    sweep = correction.corrected if correction else Sweep.objects.get(pk=sweep_id)
    as_given = sweep_id in (run.sweep_id, run.reversed_sweep_id)
    data, doubt = sweep.load(), ""
    if correction:
        withdrawals = fixture_warnings(correction.steps)
        health = current.health(correction.error_terms) if correction.error_terms else None
        if health and health.state == "withdrawn":
            withdrawals += health.warnings
        data = replace(data, warnings=tuple(dict.fromkeys((*withdrawals, *data.warnings))))
        doubt = _doubt(bool(withdrawals), correction.health)
    state = run.data_state if as_given else Run.DataState.CORRECTED
    return Result(run, sweep, correction, state, data, if_stated(sweep.load_uncertainty()), doubt)


def doubts(runs: Iterable[Run]) -> dict[int, str]:
    """One of DOUBTS, for each of these runs whose result a bad calibration corrected."""
    rows = (
        Correction.objects.filter(corrected__in=[run.result_id for run in runs])
        .values_list("run", "health")
        .annotate(own=Count("error_terms__withdrawal"))
        .annotate(of_fixtures=Count("fixtures__sweep__correction__error_terms__withdrawal"))
    )
    return {run: doubt for run, health, *counts in rows if (doubt := _doubt(any(counts), health))}


def _doubt(withdrawn: bool, health_then: str) -> str:
    if withdrawn:
        return "withdrawn"
    return health_then if health_then in ("expired", "failed") else ""
