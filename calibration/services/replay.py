"""Going through a stored correction again, to learn more about its uncertainty."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from django.db import transaction

from calibration.models.corrections import Correction
from calibration.services import corrections, repeats, steps
from calibration.services.corrector import Corrector
from calibration.services.results import Result
from measurements.models.people import Person
from measurements.network import Network
from measurements.uncertainty import Uncertainty, UncertaintyError

MONTE_CARLO = "Uncertainty by Monte Carlo:"


def require_replayable(result: Result) -> Correction:
    if not (result.correction and result.correction.error_terms):
        raise UncertaintyError(
            f"No calibration corrected this result of run {result.run.pk}, so there is nothing to propagate. "
            "Correct the run first."
        )
    if result.uncertainty is None:
        raise UncertaintyError(
            "This result has no uncertainty. State the influences, and correct the run again."
        )
    return result.correction


class Replay:
    """A result's raw sweeps, calibration and steps, with the influences that it was worked out from."""

    def __init__(self, result: Result) -> None:
        self.result, self.correction = result, require_replayable(result)
        run, correction = result.run, self.correction
        assert correction.error_terms
        self.corrector = Corrector(correction.error_terms, run.instrument, correction.influences)
        raw: Any = run.sweep.load()
        turned: Any = correction.reversed_sweep.load() if correction.reversed_sweep else None
        self.repeats = None if correction.reversed_run else repeats.of(run, turned=turned is not None)
        taken_at = None if run.sweep.original_id else run.created_at
        self.measurement = self.corrector.measurement(
            raw, turned, run.sweep.settings, taken_at, correction.port, self.repeats
        )
        self.then = steps.apply(
            self.corrector.terms.correct(raw, turned, port=correction.port), correction.steps
        ).then

    @cached_property
    def spread(self) -> Uncertainty | None:
        terms, port = self.corrector.terms, self.correction.port
        return self.repeats.spread(terms, port, self.then) if self.repeats else None

    def monte_carlo(self, trials: int, seed: int, progress: Callable[[float], None]) -> Uncertainty:
        """``progress`` is called for each batch of trials, and may raise to stop."""
        done = 0

        def counted(s: np.ndarray) -> np.ndarray:
            nonlocal done
            done += len(s) if s.ndim > 3 else 0
            progress(done / trials)
            return self.then(s)

        drawn = self.corrector.propagator.evaluate(self.measurement, then=counted, trials=trials, seed=seed)
        assert self.result.uncertainty
        drawn = replace(drawn, not_included=self.result.uncertainty.not_included)  # It names the steps' too.
        return repeats.combined(drawn, self.spread) if self.spread else drawn

    @transaction.atomic
    def keep(self, uncertainty: Uncertainty, seed: int, person: Person | None) -> Correction:
        """The same values with a Monte Carlo uncertainty, as a further correction of the run."""
        data = self.result.sweep.load()
        if isinstance(data, Network):
            comments = [line for line in data.comments if not line.startswith(MONTE_CARLO)]
            data = replace(
                data, comments=(*comments, f"{MONTE_CARLO} {uncertainty.trials} trials, seed {seed}.")
            )
        kept = ("error_terms", "reversed_run", "port", "steps", "interpolated", "health", "influences")
        fields = {name: getattr(self.correction, name) for name in kept}
        return corrections.record_result(self.result.run, data, uncertainty, person, **fields)
