"""One parameter's uncertainty by influence, at a point and across the sweep. Live and stored alike."""

from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from measurements.network import Flag, Network
from measurements.readings import PowerSweep, ReflectionSeries, SweepData
from measurements.traces import swept
from measurements.uncertainty import Uncertainty, UncertaintyError, contributions, reading
from measurements.units import DB_PER_NEPER

Quantity = Literal["magnitude", "phase", "real", "imaginary"]
QUANTITIES = get_args(Quantity)
NOT_STATED = (
    "No uncertainty is stated. That takes a calibration, and influences on the kit or the instrument."
)
MOST_POINTS = 300
LINEAR_IN_DB = 0.1  # Up to this relative uncertainty, one figure in dB serves above and below.


def as_network(data: SweepData) -> tuple[Network, dict[str, str]]:
    """The values against whatever they were swept over, and that axis."""
    if not isinstance(data, Network | ReflectionSeries | PowerSweep):
        raise UncertaintyError("This needs S-parameters. Correct the readings first, or choose another run.")
    network, (title, unit) = swept(data)
    return network, {"title": title, "unit": unit}


def breakdown(
    data: SweepData,
    uncertainty: Uncertainty | None,
    parameter: str = "",
    quantity: Any = "magnitude",
    x: Any = None,
) -> dict[str, Any]:
    """At the point nearest to ``x``, or in the middle. Every u is standard, and phase is in degrees."""
    if uncertainty is None:
        raise UncertaintyError(NOT_STATED)
    network, axis = as_network(data)
    grid = network.frequency_hz
    if quantity not in QUANTITIES:
        raise UncertaintyError(f"A budget is of one of: {', '.join(QUANTITIES)}. Choose one.")
    if quantity != "magnitude" and not network.has_phase:
        raise UncertaintyError("This result has no phase. Choose the budget of its magnitude.")
    if x is not None and not (isinstance(x, int | float) and abs(x) < 1e100):
        raise UncertaintyError("The marker's position is not a number. Place the marker again.")
    row, column = (0, 0) if parameter in ("", "Γ") else network.index(str(parameter)[:20])
    if not network.measured[row, column]:
        raise UncertaintyError(f"{network.label(row, column)} was not measured. Choose another parameter.")
    point = grid.size // 2 if x is None else int(np.abs(grid - float(x)).argmin())
    value = complex(network.s[point, row, column])
    words = reading(value, uncertainty.total[point, row, column])

    def sized(u: float) -> dict[str, float | None]:
        in_db = quantity == "magnitude" and u < LINEAR_IN_DB * abs(value)
        return {"u": u, "u_db": DB_PER_NEPER * u / abs(value) if in_db else None}

    lines = contributions(uncertainty, network.s, row, column, quantity)
    whole = replace(uncertainty, budget={"": uncertainty.total})
    (total,) = contributions(whole, network.s, row, column, quantity)
    shown = np.unique(np.linspace(0, grid.size - 1, MOST_POINTS).round().astype(int))
    bent = (
        np.zeros(grid.size, bool) if uncertainty.nonlinear is None else uncertainty.nonlinear[:, row, column]
    )
    places = {influence: place for place, influence in enumerate(uncertainty.budget)}
    return {
        "parameter": parameter if parameter == "Γ" else network.label(row, column),
        "quantity": quantity,
        "axis": axis,
        "x": float(grid[point]),
        "reading": getattr(words, "db" if quantity == "magnitude" else quantity),
        "total": sized(words.u_magnitude if quantity == "magnitude" else float(total.u[point])),
        "note": _note(bool(bent[point]), words.note if quantity == "magnitude" else ""),
        "influences": [
            {
                "name": line.influence,
                "place": places[line.influence],
                **sized(float(line.u[point])),
                "share": float(line.share[point]),
                "shares": line.share[shown].round(4).tolist(),
            }
            for line in sorted(lines, key=lambda line: -line.share[point])
        ],
        "shares_at": grid[shown].tolist(),
        "disagreements": Flag("", bent).spans(grid),
        "not_included": list(uncertainty.not_included),
    }


def _note(bent: bool, near_zero: str) -> str:
    if bent:
        return "Linear and Monte Carlo disagree here. The total is Monte Carlo's; the lines are linear."
    return near_zero
