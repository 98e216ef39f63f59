"""A run's result as it leaves the archive: never without what a reader must know about it."""

from dataclasses import dataclass, replace

from calibration.models.corrections import Correction
from calibration.services import current
from calibration.services.corrector import if_stated
from measurements.errors import LabError
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import SweepData
from measurements.uncertainty import Uncertainty


@dataclass(frozen=True)
class Result:
    run: Run
    sweep: Sweep
    correction: Correction | None
    state: str  # raw, corrected or unknown
    data: SweepData
    uncertainty: Uncertainty | None

    @property
    def simulated(self) -> bool:
        error_terms = self.correction.error_terms if self.correction else None
        return self.run.simulated or bool(error_terms and error_terms.simulated)

    def for_export(self) -> SweepData:
        """The data, with its provenance at the head of the comments where its kind has comments."""
        if not isinstance(self.data, Network):
            return self.data
        return replace(self.data, comments=(*self.provenance(), *self.data.comments))

    def provenance(self) -> list[str]:
        run = self.run
        lines = [f"labweb run {run.pk}: {run.name}", f"Data: {self.state}"]
        if self.simulated:
            lines.append("Simulated, not measured on hardware")
        facts = {"Device": run.device, "Serial": run.serial, "Instrument": run.instrument, "By": run.person}
        lines += [f"{label}: {value}" for label, value in facts.items() if value]
        lines.append(f"Saved: {run.created_at.isoformat(timespec='seconds')}")
        if self.correction and (error_terms := self.correction.error_terms):
            lines.append(f"Calibration {error_terms.pk}: {error_terms} ({error_terms.method})")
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
    data = sweep.load()
    if correction and correction.error_terms:
        health = current.health(correction.error_terms)
        if health.state == "withdrawn":
            data = replace(data, warnings=tuple(dict.fromkeys((*health.warnings, *data.warnings))))
    state = run.data_state if as_given else Run.DataState.CORRECTED
    return Result(run, sweep, correction, state, data, if_stated(sweep.load_uncertainty()))
