"""The tables of calibration methods and of their error models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from calibration import reflectometers
from calibration.solvers import known, lrm, models, one_port, response, solr, solt, trl
from calibration.solvers.algebra import all_finite
from calibration.solvers.problem import Diagnosis, Method, Problem
from calibration.solvers.sliding import with_sliding_load

SOLVER_VERSION = 1  # Raise it whenever the same recipe would give other terms.


def _finite(method: Method) -> Method:
    """Where the standards say nothing, a solver divides by zero. Its terms are zero there, and flagged."""

    def check(problem: Problem) -> None:
        with np.errstate(all="ignore"):
            method.check(problem)

    def solve(problem: Problem) -> Any:
        with np.errstate(all="ignore"):
            model: Any = method.solve(problem)
            spoilt = {name: term for name, term in vars(model).items() if not all_finite(term)}
        return replace(model, **{name: np.where(np.isfinite(term), term, 0) for name, term in spoilt.items()})

    def diagnose(problem: Problem, model: Any) -> Diagnosis:
        with np.errstate(all="ignore"):
            return method.diagnose(problem, model)

    return replace(method, check=check, solve=solve, diagnose=diagnose)


_FOR_ANALYSERS = (
    response.METHOD,
    one_port.METHOD,
    solt.ENHANCED_RESPONSE,
    solt.ONE_PATH,
    solt.SOLT,
    solt.ADAPTER_SWAP,
    solr.METHOD,
    known.EIGHT_TERM,
    known.SIXTEEN_TERM,
    trl.TRL,
    trl.MULTILINE,
    lrm.LRM,
    lrm.LRRM,
)
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        *(_finite(with_sliding_load(method)) for method in _FOR_ANALYSERS),
        *reflectometers.METHODS,
    )
}

# By the name they are stored under, which must never change.
MODELS: dict[str, type] = {
    "response": response.ResponseTerms,
    "one-port": models.OnePortTerms,
    "enhanced-response": models.EnhancedResponseTerms,
    "one-path": models.OnePathTerms,
    "twelve-term": models.TwelveTerms,
    "eight-term": models.EightTerms,
    "unknown-thru": solr.UnknownThruTerms,
    "lines": trl.LineTerms,
    "match": lrm.MatchTerms,
    "inductive-match": lrm.InductiveMatchTerms,
    "sixteen-term": known.SixteenTerms,
    **reflectometers.MODELS,
}
