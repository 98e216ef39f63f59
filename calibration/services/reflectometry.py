"""What a reflectometer's stored results show besides Γ: the picture, a displacement, a scan."""

from dataclasses import replace

import numpy as np
from django.db.models import QuerySet

from calibration.errors import CalibrationError
from calibration.models.sessions import StepReading
from calibration.models.terms import ErrorTermSet
from calibration.planning import scans
from calibration.recipes import Terms
from calibration.reflectometers.displacement import Displacement, displacement
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.picture import Picture, picture
from calibration.reflectometers.sliding_short import Scan
from calibration.reflectometers.standards import SHORTS_NEEDED
from calibration.services.results import Result
from calibration.services.terms import terms_of
from measurements import formats
from measurements.readings import PowerReadings, ReflectionSeries, SweepData


def calibrations() -> QuerySet[ErrorTermSet]:
    """The reflectometers' calibrations that still stand, newest first."""
    return ErrorTermSet.objects.filter(method__in=SHORTS_NEEDED, withdrawal=None).select_related("instrument")


def picture_at(terms: Terms, readings: SweepData, x: object = None) -> Picture:
    """At the point nearest to ``x``, a frequency or in a series a time; with none, at the middle one."""
    if not isinstance(readings, PowerReadings):
        raise CalibrationError("Only a reflectometer's readings have a picture.")
    axis = readings.frequency_hz if readings.time_s is None else readings.time_s
    if x is None:
        index = len(axis) // 2
    elif isinstance(x, int | float) and abs(x) < 1e30:
        index = int(np.abs(axis - x).argmin())
    else:
        raise CalibrationError("The marker's place must be a number: hertz, or seconds in a time series.")
    here = terms.on_grid(readings.frequency_hz[[index]])
    found = picture(here.model, readings, index)
    inherited = (flag.reason for flag in here.diagnosis.flags if flag.where.any())
    return replace(found, doubts=(*inherited, *found.doubts))


def picture_of(result: Result, x: object = None) -> Picture:
    """At the calibration's reference plane, before any port extension."""
    if not (result.correction and result.correction.error_terms):
        raise CalibrationError("The picture needs a calibration. Correct the run, and show that result.")
    return picture_at(terms_of(result.correction.error_terms), result.run.sweep.load(), x)


def guide_of(result: Result) -> Guide:
    """The line of the calibration that corrected a result; free space if none here did."""
    error_terms = result.correction.error_terms if result.correction else None
    return Guide.of(error_terms.options if error_terms else {})


def displacement_of(result: Result, *, free_space: bool = False) -> Displacement:
    if not isinstance(result.data, ReflectionSeries):
        raise CalibrationError("A displacement needs Γ against time. Record a time series, and correct it.")
    return displacement(result.data, Guide() if free_space else guide_of(result))


def displacement_doubts(moved: Displacement) -> list[str]:
    return [f"From {moved.time_s[flag.where.argmax()]:.4g} s on, {flag.reason}." for flag in moved.flags]


def displacement_csv(result: Result, *, free_space: bool = False) -> bytes:
    moved = displacement_of(result, free_space=free_space)
    assert isinstance(result.data, ReflectionSeries)
    wavelength = (Guide() if free_space else guide_of(result)).wavelength(result.data.frequency_hz)
    comments = [
        *result.provenance(),
        f"Displacement is positive away from the reflectometer, for a wavelength of {wavelength:.9g} m",
        *displacement_doubts(moved),
        *result.data.warnings,
    ]
    return formats.render_csv(
        ["time_s", "displacement_m"], np.column_stack([moved.time_s, moved.metres]), comments
    )


def scan_of(error_terms: ErrorTermSet) -> Scan | None:
    """The sliding-short scan that the wizard took for a calibration, if it took one."""
    reading = StepReading.objects.filter(session__error_terms=error_terms, step="scan").first()
    if reading is None:
        return None
    series = reading.sweep.load()
    assert isinstance(series, PowerReadings)
    return scans.analyse(reading.session.plan, series).waves
