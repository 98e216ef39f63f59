"""A run's repeated sweeps, and the type A uncertainty that they give."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from calibration.recipes import Terms
from measurements import formats
from measurements.models.runs import Run
from measurements.network import Network
from measurements.services.uploads import SIMULATED
from measurements.uncertainty import (
    Uncertainty,
    UncertaintyError,
    coverage_factor,
    coverage_probability,
    type_a,
    with_repeats,
)

FEW_DEGREES_OF_FREEDOM = 30


@dataclass(frozen=True)
class Repeats:
    kind: Literal["sweeps", "connections"]
    sweeps: list[tuple[Any, Any]]  # Raw: forward, and turned round or None.

    def spread(self, terms: Terms, port: int | None, then: Callable[[np.ndarray], np.ndarray]) -> Uncertainty:
        """Type A of the mean, with each repeat corrected and taken through ``then``."""
        corrected = (terms.correct(raw, turned, port=port) for raw, turned in self.sweeps)
        return type_a([replace(one, s=then(one.s)) for one in corrected])[1]


def of(run: Run, *, turned: bool = True) -> Repeats | None:
    """None for a single sweep. Without ``turned``, the reversed sweeps are left out."""
    rows: list[Any] = list(run.repeats.select_related("sweep", "reversed_sweep"))
    sweeps = [
        (row.sweep.load(), row.reversed_sweep.load() if turned and row.reversed_sweep else None)
        for row in rows
    ]
    return Repeats(rows[0].kind, sweeps) if rows else None


def to_zip(run: Run) -> bytes:
    """Every raw sweep, as a file of its own."""
    if (repeats := of(run)) is None:
        raise UncertaintyError(f"Run {run.pk} is not a mean of repeats. Download its sweep from its page.")
    files, comments = {}, ("Data: raw", *([SIMULATED] if run.simulated else []))
    for number, pair in enumerate(repeats.sweeps, 1):
        for stem, data in zip((f"repeat-{number:03}", f"repeat-{number:03}-reversed"), pair, strict=True):
            if isinstance(data, Network):
                files[f"{stem}.s{data.ports}p"] = formats.render(
                    replace(data, comments=comments), "touchstone"
                )
            elif data:
                files[f"{stem}.csv"] = b"".join(formats.stream_sweep(data, comments))
    return formats.make_zip(files)


def combined(propagated: Uncertainty, spread: Uncertainty) -> Uncertainty:
    """Both together, with a warning if there are too few repeats for k = 2 to mean 95 %."""
    both = with_repeats(propagated, spread)
    freedom = both.degrees_of_freedom
    if freedom >= FEW_DEGREES_OF_FREEDOM:
        return both
    warning = (
        f"Where the repeats' scatter dominates there are as few as {freedom:.0f} degrees of freedom. There "
        f"k = 2 covers {100 * coverage_probability(2, freedom):.0f} %, and 95 % takes "
        f"k = {coverage_factor(0.95, freedom):.1f}."
    )
    return replace(both, warnings=(*both.warnings, warning))
