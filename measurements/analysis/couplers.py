"""Couplers and hybrids, from a multi-port file or from two-port runs taken in turn."""

from __future__ import annotations

import numpy as np

from measurements import grids
from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Column, Curve, Figure, Findings, Mark, Table
from measurements.analysis.limits import CHECK_SETTINGS, with_checks
from measurements.analysis.noise_floor import AT_THE_FLOOR, at_most, known_floor
from measurements.analysis.settings import Setting, Settings
from measurements.analysis.spread import db_uncertainty
from measurements.analysis.traces import Trace, band, decibels, overlay, warnings_of
from measurements.errors import LabError
from measurements.network import Network

ARMS = ("coupled", "through", "isolated")
_COLUMNS = (
    Column("return_loss_db", "Return loss", "dB"),
    Column("coupling_db", "Coupling", "dB"),
    Column("insertion_loss_db", "Insertion loss", "dB"),
    Column("isolation_db", "Isolation", "dB"),
    Column("directivity_db", "Directivity", "dB"),
    Column("amplitude_balance_db", "Amplitude balance", "dB"),
    Column("phase_difference_deg", "Phase difference", "°"),
)
_BOUNDED = f"Isolation and directivity are each a {AT_THE_FLOOR}"
_LOSSES = {
    "input": "return_loss_db",
    "coupled": "coupling_db",
    "through": "insertion_loss_db",
    "isolated": "isolation_db",
}


def _figures_at(
    arms: dict[str, Trace], frequency_hz: np.ndarray, floor_db: np.ndarray | None
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Every figure that these arms allow, and where isolation and directivity are only lower bounds.

    Balance and phase are of the coupled arm over the through arm.
    """
    waves = {
        arm: grids.interpolate(
            trace.frequency_hz,
            trace.values if trace.has_phase else np.abs(trace.values),
            frequency_hz,
            name=f"The {arm} sweep",
        )
        for arm, trace in arms.items()
    }
    figures = {_LOSSES[arm]: -decibels(wave) for arm, wave in waves.items()}
    in_noise = np.zeros(frequency_hz.size, bool)
    if "isolated" in arms:
        if floor_db is not None:
            noise_db = np.interp(frequency_hz, arms["coupled"].frequency_hz, floor_db)
            level_db, in_noise = at_most(-figures["isolation_db"], noise_db)
            figures["isolation_db"] = -level_db
        figures["directivity_db"] = figures["isolation_db"] - figures["coupling_db"]
    if "through" in arms:
        figures["amplitude_balance_db"] = figures["insertion_loss_db"] - figures["coupling_db"]
        if arms["coupled"].has_phase and arms["through"].has_phase:
            figures["phase_difference_deg"] = np.angle(waves["coupled"] * waves["through"].conj(), deg=True)
    return figures, in_noise


def _arms(network: Network, settings: Settings, context: Context) -> dict[str, Trace]:
    ports = {arm: settings[f"{arm}_port"] for arm in ("input", *ARMS) if settings[f"{arm}_port"] is not None}
    if network.ports == 2:
        ports.setdefault("coupled", 3 - ports["input"])
    if "coupled" not in ports:
        raise LabError(
            "Makers number a coupler's ports differently. Say which are coupled, through and isolated."
        )
    if len(set(ports.values())) < len(ports) or not all(
        1 <= port <= network.ports for port in ports.values()
    ):
        raise LabError(f"Give each arm a port of its own, from 1 to {network.ports}.")
    source = ports["input"] - 1
    if not network.measured[source, source]:
        del ports["input"]
    arms = {arm: Trace.of(network, None, port - 1, source) for arm, port in ports.items()}
    for arm in ARMS[1:]:
        if (name := settings[f"{arm}_sweep"]) is not None:
            if arm in arms:
                raise LabError(f"The {arm} arm has both a port and a sweep. Give only one.")
            arms[arm] = Trace.of(context.sweep(name, Network), "S21")
    return arms


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    arms = _arms(network, settings, context)
    swept = network.frequency_hz[band(network.frequency_hz, settings["band_start"], settings["band_stop"])]
    at_hz = settings["at"] or [float(swept[np.abs(swept - (swept[0] + swept[-1]) / 2).argmin()])]
    arms["coupled"].require_within(at_hz)
    floor_db = known_floor(arms["coupled"], settings, context)
    across, bounded_across = _figures_at(arms, swept, floor_db)
    points, bounded = _figures_at(arms, np.array(at_hz), floor_db)
    spreads = {
        _LOSSES[arm]: db_uncertainty(trace, context, at_hz[0])
        for arm, trace in arms.items()
        if trace.network is network
    }
    figures = [Figure("frequency_hz", "At", at_hz[0], "Hz")]
    for column in _COLUMNS:
        if column.key in points:
            bound = column.key in ("isolation_db", "directivity_db") and bool(bounded[0])
            value, spread = float(points[column.key][0]), None if bound else spreads.get(column.key)
            figures.append(Figure(column.key, column.label, value, column.unit, spread, bound))
        else:
            figures.append(
                Figure(column.key, column.label, None, column.unit, note="The data for it was not given.")
            )
    figures.append(
        Figure("coupling_flatness_db", "Coupling, peak to peak", float(np.ptp(across["coupling_db"])), "dB")
    )
    warnings = [warning for trace in arms.values() for warning in warnings_of(trace.network)]
    if "directivity_db" in across:
        worst = int(across["directivity_db"].argmin())
        least, bound = float(across["directivity_db"][worst]), bool(bounded_across[worst])
        figures.append(
            Figure("least_directivity_db", "Least directivity in the band", least, "dB", lower_bound=bound)
        )
        if np.median(across["directivity_db"]) < 0:
            warnings.append(
                "The isolated arm carries more than the coupled one. Check whether they are swapped."
            )
    columns = [column for column in _COLUMNS if column.key in points]
    rows = tuple(
        (hz, *(float(points[column.key][row]) for column in columns), _BOUNDED if bounded[row] else "")
        for row, hz in enumerate(at_hz)
    )
    table = Table(
        "points",
        "Coupler",
        (Column("frequency_hz", "Frequency", "Hz"), *columns, Column("note", "Note")),
        rows,
    )
    curves = [
        trace.curve if trace.network is network else Curve(arm.capitalize(), trace.frequency_hz, trace.db)
        for arm, trace in arms.items()
    ]
    if "directivity_db" in across:
        curves.append(Curve("Isolated over coupled", swept, -across["directivity_db"]))
    plot = overlay("Coupler", network, curves, [Mark("vertical", "Read here", hz) for hz in at_hz])
    return with_checks(
        Findings(tuple(figures), (table,), (plot,), tuple(warnings)), network, settings, context
    )


COUPLER = Analysis(
    "coupler",
    "Coupler",
    (Network,),
    (
        Setting("input_port", "Input port", "integer", default=1, minimum=1),
        Setting(
            "coupled_port",
            "Coupled port",
            "integer",
            minimum=1,
            help="Needed for more than two ports. A two-port run is taken as input to coupled.",
        ),
        Setting("through_port", "Through port", "integer", minimum=1),
        Setting("isolated_port", "Isolated port", "integer", minimum=1),
        Setting(
            "through_sweep", "Through sweep", "sweep", help="A two-port run whose S21 is input to through."
        ),
        Setting(
            "isolated_sweep", "Isolated sweep", "sweep", help="A two-port run whose S21 is input to isolated."
        ),
        Setting("at", "Read at", "numbers", "Hz", help="Left out: the middle of the band.", usual="Mid-band"),
        Setting("band_start", "Band from", unit="Hz", minimum=0, help="For flatness and least directivity."),
        Setting("band_stop", "Band to", unit="Hz", minimum=0),
        *CHECK_SETTINGS,
    ),
    analyse,
    min_ports=2,
    common=("through_sweep", "isolated_sweep", "at"),
    common_for_multiport=("input_port", "coupled_port", "through_port", "isolated_port", "at"),
)
