"""Uncertainty as a result carries it, and the tools that need no calibration."""

from measurements.uncertainty.bands import (
    FLOOR_DB,
    Band,
    Ellipse,
    coverage_factor,
    coverage_probability,
    db_band,
    ellipse,
    magnitude_band,
    normalised_error,
    phase_band,
    region_factor,
)
from measurements.uncertainty.budget import Budget, BudgetLine, calculate_budget
from measurements.uncertainty.checks import Comparison, compare
from measurements.uncertainty.covariance import Covariance
from measurements.uncertainty.markers import Contribution, Reading, contributions, format_value, reading
from measurements.uncertainty.repeats import NoiseEstimate, estimate_noise, type_a, with_repeats
from measurements.uncertainty.residuals import ResidualTerms
from measurements.uncertainty.result import Uncertainty, UncertaintyError

__all__ = [
    "FLOOR_DB",
    "Band",
    "Budget",
    "BudgetLine",
    "Comparison",
    "Contribution",
    "Covariance",
    "Ellipse",
    "NoiseEstimate",
    "Reading",
    "ResidualTerms",
    "Uncertainty",
    "UncertaintyError",
    "calculate_budget",
    "compare",
    "contributions",
    "coverage_factor",
    "coverage_probability",
    "db_band",
    "ellipse",
    "estimate_noise",
    "format_value",
    "magnitude_band",
    "normalised_error",
    "phase_band",
    "reading",
    "region_factor",
    "type_a",
    "with_repeats",
]
