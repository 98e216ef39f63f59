"""Uncertainty through any calibration method and correction."""

from calibration.uncertainty.device import Measurement
from calibration.uncertainty.influences import DESCRIPTIONS, Conditions, Influences, Table
from calibration.uncertainty.live import LivePropagator
from calibration.uncertainty.propagator import Propagator, evaluate

__all__ = [
    "DESCRIPTIONS",
    "Conditions",
    "Influences",
    "LivePropagator",
    "Measurement",
    "Propagator",
    "Table",
    "evaluate",
]
