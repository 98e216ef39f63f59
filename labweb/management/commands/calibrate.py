"""labweb calibrate: solve a recipe and correct one device, with no server."""

from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration import recipes
from calibration.errors import CalibrationError
from calibration.recipes.terms import describe_flag
from calibration.reflectometers.displacement import displacement
from calibration.reflectometers.guide import Guide
from labweb.management.base import LabCommand
from measurements import formats
from measurements.formats.notes import note
from measurements.network import Network
from measurements.readings import ReflectionSeries, SweepData


class Command(LabCommand):
    help = "Solve a calibration recipe, and correct a device's raw sweep with it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "recipe", metavar="RECIPE", help="a TOML recipe, a zip of one, or a NanoVNA-Saver .cal"
        )
        parser.add_argument(
            "--dut", required=True, metavar="RAW", help="the device's raw sweep, or power readings"
        )
        parser.add_argument("--dut-reversed", metavar="RAW", help="one-path: the device turned round")
        parser.add_argument("--port", type=int, choices=(1, 2), help="where a one-port sweep was taken")
        parser.add_argument("--out", required=True, metavar="OUT.sNp", help="also .ts, .csv or .cti")
        parser.add_argument("--uncertainty", metavar="U.csv", help="also write each parameter's uncertainty")
        parser.add_argument("--monte-carlo", type=int, metavar="N", help="find the uncertainty from N trials")
        parser.add_argument("--terms", metavar="TERMS.csv", help="also write the error terms")

    def handle(self, *args: Any, **options: Any) -> None:
        _check_trials(options)
        recipe = recipes.load(options["recipe"])
        _check_outputs(options)
        terms = recipe.solve()
        if (
            terms.needs_reversed
            and not options["dut_reversed"]
            and not options["recipe"].lower().endswith(".cal")
        ):
            raise CalibrationError(
                "A one-path calibration needs the device turned round as well. Add --dut-reversed, "
                "or use the method enhanced-response."
            )
        raw, turned = (_read(options[key], recipe) for key in ("dut", "dut_reversed"))
        device = terms.correct(raw, turned, port=options["port"])
        if isinstance(device, ReflectionSeries):
            device, content = _with_displacement(device, recipe, options["out"])
        else:
            content = _rendered(device, options["out"])
        outputs = {options["out"]: content}
        notes = [f"Warning: {warning}" for warning in device.warnings]
        notes += [describe_flag(flag, device.frequency_hz) for flag in getattr(device, "flags", ())]
        if options["uncertainty"]:
            # Most runs do without this import, and start sooner.
            from calibration.uncertainty import Measurement, Propagator

            measurement = Measurement(raw, turned, port=options["port"])
            uncertainty = Propagator(recipe).evaluate(measurement, trials=options["monte_carlo"])
            columns = uncertainty.columns()
            outputs[options["uncertainty"]] = formats.render_csv(
                list(columns), np.column_stack([*columns.values()])
            )
            notes += uncertainty.notes()
        if options["terms"]:
            outputs[options["terms"]] = terms.to_csv().encode()
        formats.write_together(outputs)
        for line in notes:
            self.stderr.write(line, style_func=str)


def _check_trials(options: dict[str, Any]) -> None:
    trials = options["monte_carlo"]
    if trials is not None and not options["uncertainty"]:
        raise CalibrationError("--monte-carlo has nowhere to write its result. Add --uncertainty U.csv.")
    if trials is not None and trials < 1:
        raise CalibrationError("--monte-carlo is a number of trials. Try 10000.")


def _named_files(recipe: Path) -> list[Path]:
    """The raw sweeps, definitions and kit of a recipe that has been loaded. A zip holds its own."""
    data = formats.read_bytes(recipe)
    if formats.is_zip(data) or formats.is_nanovna_cal(data):
        return []
    document = formats.parse_toml(data, recipe.name)
    names = [document.get("kit"), *np.ravel(document.get("switch_terms", []))]
    names += [entry.get(key) for entry in document["standards"] for key in ("measured", "definition")]
    return [(recipe.parent / name.replace("\\", "/")).resolve() for name in names if name]


def _check_outputs(options: dict[str, Any]) -> None:
    taken = [Path(options[key]).resolve() for key in ("recipe", "dut", "dut_reversed") if options[key]]
    taken += _named_files(Path(options["recipe"]))
    for key in ("out", "uncertainty", "terms"):
        if options[key]:
            if (path := Path(options[key]).resolve()) in taken:
                raise CalibrationError(
                    f"--{key} would overwrite {options[key]}, which is in use. Choose another name."
                )
            taken.append(path)


def _read(path: str | None, recipe: recipes.Recipe) -> Any:
    if path is None:
        return None
    if recipes.METHODS[recipe.method].hardware == "reflectometer":
        return formats.read_readings(path)
    return formats.read_any(path, magnitude_only=bool(recipe.options.get("scalar")))


def _rendered(device: SweepData, path: str) -> bytes:
    if isinstance(device, Network):
        return formats.render(device, formats.format_for(path, device.ports))
    _require_csv(path)
    return formats.render_sweep(device)


def _require_csv(path: str) -> None:
    if not path.lower().endswith(".csv"):
        raise CalibrationError(
            f"The result is a series at one frequency, which {path} cannot hold. End --out in .csv."
        )


def _with_displacement(
    series: ReflectionSeries, recipe: recipes.Recipe, path: str
) -> tuple[ReflectionSeries, bytes]:
    """The series with the displacement's own warnings, and a file of both."""
    _require_csv(path)
    moved = displacement(series, Guide.of(recipe.options))
    doubts = (
        f"Displacement from {series.time_s[flag.where.argmax()]:g} s: {flag.reason}." for flag in moved.flags
    )
    series = replace(series, warnings=(*series.warnings, *doubts))
    columns = np.broadcast_arrays(
        series.time_s, series.frequency_hz, series.gamma.real, series.gamma.imag, moved.metres
    )
    header = ["time_s", "frequency_hz", "gamma_re", "gamma_im", "displacement_m"]
    return series, formats.render_csv(
        header, np.column_stack(columns), [note("warning", text) for text in series.warnings]
    )
