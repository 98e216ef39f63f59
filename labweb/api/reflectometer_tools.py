"""Reflectometers' design aids, and the sliding-short scan. Lengths are in metres, and nothing is stored."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
from django.http import Http404
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema

from calibration.models.terms import ErrorTermSet
from calibration.reflectometers.design import design_probes, design_states
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.scan_table import linear, parse_scan
from calibration.reflectometers.sliding_short import analyse_scan
from calibration.services import reflectometry
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Input
from measurements.formats.sweeps import PowerUnit

router = Router(tags=["reflectometers"])

Hertz = Annotated[float, Field(ge=1, le=1e13)]
Spacing = Annotated[float, Field(gt=0, le=1)]


class GuideIn(Input):
    waveguide_width: float | None = Field(None, ge=1e-5, le=2, description="Left out for a TEM line.")
    eps_eff: float = Field(1.0, ge=1, le=1e4)

    def guide(self) -> Guide:
        return Guide(self.waveguide_width, self.eps_eff)


class BandIn(GuideIn):
    start_hz: Hertz
    stop_hz: Hertz


class ProbesIn(BandIn):
    spacings: list[Spacing] = Field([], max_length=63, description="To judge these, and not find the best.")


class StatesIn(BandIn):
    method: Literal["multistate", "multistate-piston"] = "multistate"
    states: int = 4
    tolerance: float = Field(0.0, ge=0, le=0.01, description="The piston's, either way.")


class DesignOut(Schema):
    frequency_hz: list[float]
    conditioning: list[float] = Field(description="The rms error of Γ for each relative error of a reading.")
    warnings: list[str]


class ProbesOut(DesignOut):
    spacings: list[float]


class StatesOut(DesignOut):
    positions: list[float]
    offsets: list[float]
    short_separation_deg: list[float]
    piston_error: list[float] = Field(description="The most that the tolerance adds to Γ, at |Γ| = 1.")


class ScanIn(GuideIn):
    frequency_hz: Hertz
    table: str = Field(max_length=2**20, description="CSV text with a header: position_mm or _m, p1 … pK.")
    load: list[float] = Field(max_length=64, description="Each probe's reading of a matched load.")
    unit: PowerUnit = "linear"
    nominal: list[Spacing] = Field([], max_length=63, description="The spacings. λg/8 if left out.")


class SpacingOut(Schema):
    by_fit: float
    uncertainty: float = Field(description="Standard, of by_fit, from the scatter about the fit.")
    by_extremes: float | None


class ScanOut(Schema):
    spacings: list[SpacingOut]
    position: list[float]
    relative: list[list[float]] = Field(description="Readings over the load's, by position and probe.")
    curve_position: list[float]
    curve: list[list[float]]
    misfit: float
    source_match: float
    warnings: list[str]


def _plain(found: Any) -> dict[str, Any]:
    return {name: one.tolist() if isinstance(one, np.ndarray) else one for name, one in asdict(found).items()}


@router.get("/reflectometers/probe-design", auth=VIEWER, response=ProbesOut)
def design_three_probes(request: ApiRequest, asked: Query[ProbesIn]) -> dict[str, Any]:
    """The probe spacing for a band, and its conditioning."""
    return _plain(design_probes(asked.start_hz, asked.stop_hz, asked.guide(), asked.spacings or None))


@router.get("/reflectometers/multistate-design", auth=VIEWER, response=StatesOut)
def design_multistate(request: ApiRequest, asked: Query[StatesIn]) -> dict[str, Any]:
    """Piston positions and offset shorts for a band, and the error that a piston's tolerance causes."""
    band = asked.start_hz, asked.stop_hz
    return _plain(design_states(*band, asked.guide(), asked.method, asked.states, asked.tolerance))


@router.get("/reflectometers/scan", auth=VIEWER, response=ScanOut)
def analyse_sliding_short(request: ApiRequest, asked: Query[ScanIn]) -> dict[str, Any]:
    """Probe spacings from a sliding short's scan, by the extremes and by a fit."""
    return _analysed(asked)


@router.post("/reflectometers/scan", auth=OPERATOR, response=ScanOut)
def analyse_long_sliding_short(request: ApiRequest, body: ScanIn) -> dict[str, Any]:
    """The same, for a scan that is too long for an address."""
    return _analysed(body)


def _analysed(asked: ScanIn) -> dict[str, Any]:
    position, powers = parse_scan(f"{asked.table}\n".encode(errors="replace"), "The scan", asked.unit)
    load = linear(asked.load, asked.unit)
    return _plain(
        analyse_scan(position, powers, load, asked.frequency_hz, asked.guide(), asked.nominal or None)
    )


@router.get("/calibrations/{int:calibration_id}/scan", auth=VIEWER, response=ScanOut)
def get_calibration_scan(request: ApiRequest, calibration_id: int) -> dict[str, Any]:
    """The sliding-short scan that the wizard took. 404 if it took none."""
    if (scan := reflectometry.scan_of(get_object_or_404(ErrorTermSet, pk=calibration_id))) is None:
        raise Http404("No sliding short was scanned for this calibration.")
    return _plain(scan)
