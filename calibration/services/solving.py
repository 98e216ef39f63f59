"""From an upload to a stored calibration, and to a corrected run of its device."""

from dataclasses import dataclass, replace
from typing import Any

from django.db import transaction

from calibration.errors import CalibrationError
from calibration.models.kits import CalKit
from calibration.models.terms import ErrorTermSet
from calibration.models.uploads import Upload
from calibration.recipes import METHODS, Recipe, Terms
from calibration.services import corrections, current
from calibration.services.corrector import attempt
from calibration.services.terms import Source, stated_influences, store
from calibration.services.uploads import Contents, Plan, kit_definition
from calibration.uncertainty import Influences, Measurement, Propagator
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.readings import SweepData
from measurements.services import logbook, runs, uploads
from measurements.services.runs import Labels
from measurements.uncertainty import Uncertainty

CALIBRATED_KINDS = (Instrument.Kind.ANALYSER, Instrument.Kind.REFLECTOMETER)


@dataclass(frozen=True)
class Device:
    measurement: Measurement
    corrected: SweepData
    uncertainty: Uncertainty | None
    influences: Influences
    interpolated: bool


class Solution:
    """Its steps come in order: ``solve``, ``correct_device``, and last ``keep``, which alone writes."""

    recipe: Recipe
    terms: Terms

    def __init__(self, upload: Upload, plan: Plan) -> None:
        """Refuses what can be refused without reading the sweeps."""
        self.upload, self.contents = upload, Contents(upload)
        self.kit = _chosen(CalKit.objects.all(), plan.kit, "kit")
        calibrated = Instrument.objects.filter(kind__in=CALIBRATED_KINDS)
        self.instrument = _chosen(calibrated, plan.instrument, "analyser or reflectometer")
        self.plan = replace(plan, recipe=plan.recipe or self._implied_recipe())
        self.device: Device | None = None
        if (plan.device_reversed or plan.device_port) and not plan.device:
            raise CalibrationError("The device's forward sweep is missing. Choose its file.")
        for name in filter(None, (plan.device, plan.device_reversed)):
            uploads.require_not_corrected(self.contents.read(name), name, Run.DataState.RAW)

    def _implied_recipe(self) -> dict[str, Any]:
        if self.contents.recipe_files:
            if self.kit:
                raise CalibrationError("A recipe file names its own definitions. Leave the kit out.")
            return {}
        if len(self.contents.saver_files) != 1:
            raise CalibrationError(
                "The files hold no recipe. Add one, or say which method to use and what each file is."
            )
        method = self.contents.saver_method()
        standards = [
            {"role": role, "measured": name} | kit_definition(self.kit, role, method)
            for name, role in self.contents.saver_roles.items()
        ]
        return {"method": method, "standards": standards}

    def solve(self) -> None:
        self.recipe = self.contents.recipe(self.plan.recipe, self.kit, self.plan.power_unit)
        method = METHODS[self.recipe.method]
        wanted = CALIBRATED_KINDS[method.hardware == "reflectometer"]
        if self.instrument and self.instrument.kind != wanted:
            raise CalibrationError(
                f"{method.title} calibrates {wanted}s, and {self.instrument} is not one. "
                "Choose another instrument, or none."
            )
        self.terms = self.recipe.solve()

    def correct_device(self) -> None:
        plan = self.plan
        raw = self.contents.device(plan.device, self.recipe, plan.power_unit)
        turned: Any = (
            self.contents.device(plan.device_reversed, self.recipe, plan.power_unit)
            if plan.device_reversed
            else None
        )
        corrected = self.terms.correct(raw, turned, port=plan.device_port)
        measurement = Measurement(raw, turned, plan.device_port)
        influences = stated_influences(self.kit, self.instrument)
        uncertainty, failure = attempt(
            lambda: Propagator(self.recipe, influences, terms=self.terms).evaluate(measurement)
        )
        if failure:
            corrected = replace(corrected, warnings=(*corrected.warnings, failure))
        interpolated = self.terms.interpolates(raw.frequency_hz)
        self.device = Device(measurement, corrected, uncertainty, influences, interpolated)

    @transaction.atomic
    def keep(self, person: Person | None) -> tuple[ErrorTermSet, Run | None]:
        error_terms = store(
            self.recipe,
            self.terms,
            person=person,
            name=self.plan.name or f"{METHODS[self.recipe.method].title}, from files",
            instrument=self.instrument,
            kit=self.kit,
            simulated=self.contents.simulated or bool(self.instrument and self.instrument.simulated),
            sources=[self._source(entry) for entry in self.plan.recipe.get("standards", ())],
        )
        Upload.objects.filter(pk=self.upload.pk).update(error_terms=error_terms)
        if self.instrument:
            logbook.record(self.instrument, person, f"uploaded the calibration “{error_terms}”")
        return error_terms, self._keep_device(self.device, error_terms, person) if self.device else None

    def _source(self, entry: dict[str, Any]) -> Source:
        if self.kit is None or "definition" not in entry or self.contents.defined_by_file(entry, self.kit):
            return Source()
        name = self.kit.contents.standard(entry["definition"]).name
        return Source(standard=self.kit.standards.get(name=name))

    def _keep_device(self, device: Device, error_terms: ErrorTermSet, person: Person | None) -> Run:
        def kept(data: SweepData, name: str) -> Sweep:
            return Sweep.keep(data, original=self.contents.read(name), original_name=name)

        given = device.measurement
        run = runs.create_run(
            kept(given.raw, self.plan.device),
            Labels(),
            person=person,
            data_state=Run.DataState.RAW,
            simulated=error_terms.simulated or uploads.SIMULATED in getattr(given.raw, "comments", ()),
            instrument=self.instrument,
            reversed_sweep=kept(given.reversed, self.plan.device_reversed) if given.reversed else None,
        )
        corrections.record_result(
            run,
            device.corrected,
            device.uncertainty,
            person,
            error_terms=error_terms,
            port=given.port,
            interpolated=device.interpolated,
            health=current.health(error_terms).state,
            influences=device.influences.to_json(),
        )
        return run


def _chosen(choices: Any, pk: int | None, what: str) -> Any:
    found = choices.filter(pk=pk).first() if pk else None
    if pk and found is None:
        raise CalibrationError(f"There is no {what} with the id {pk}. Choose one from the list.")
    return found
