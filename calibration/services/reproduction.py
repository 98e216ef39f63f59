"""A zip from which anyone can work a result out again with `labweb calibrate`, without this archive."""

from dataclasses import replace

from calibration.services.results import Result
from calibration.services.terms import recipe_of, terms_of
from measurements import formats
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.services.uploads import SIMULATED

ARCHIVED = "archived-result.csv"


def zip_for(result: Result, archived: bytes) -> bytes:
    correction = result.correction
    assert correction and correction.error_terms
    recipe = recipe_of(correction.error_terms)
    files = {ARCHIVED: archived}

    def added(stem: str, sweep: Sweep, *comments: str) -> str:
        data, comments = sweep.load(), (*comments, *([SIMULATED] if result.simulated else []))
        if isinstance(data, Network):
            path = f"{stem}.s{data.ports}p"
            files[path] = formats.render(replace(data, comments=(*comments, *data.comments)), "touchstone")
        else:
            path = f"{stem}.csv"
            files[path] = b"".join(formats.stream_sweep(data, comments))
        return path

    command = f"labweb calibrate recipe.toml --dut {added('device-raw', result.run.sweep, 'Data: raw')}"
    if turned := correction.reversed_sweep:
        command += f" --dut-reversed {added('device-reversed', turned, 'Data: raw')}"
    elif terms_of(correction.error_terms).needs_reversed:
        recipe = replace(recipe, method="enhanced-response")  # What one-path comes to with one sweep.
    if correction.port:
        command += f" --port {correction.port}"
    command += (
        f" --out result.s{result.data.ports}p" if isinstance(result.data, Network) else " --out result.csv"
    )
    fixtures = [
        added(f"fixtures/step-{number}-{side}", Sweep.objects.get(pk=step[side]))
        for number, step in enumerate(correction.steps, 1)
        for side in ("left", "right")
        if step.get(side)
    ]
    files["README.txt"] = "\n".join(_read_me(result, command, fixtures)).encode(errors="replace")
    return recipe.to_zip(files)


def _read_me(result: Result, command: str, fixtures: list[str]) -> list[str]:
    correction = result.correction
    assert correction and correction.error_terms
    lines = [*(" ".join(line.split()) for line in result.provenance()), *result.data.warnings, ""]
    lines += ["Unpack this zip, and run in its folder:", "", f"    {command}", ""]
    if result.steps:
        lines += [
            f"That gives the calibrated sweep, which is NOT the same as {ARCHIVED}.",
            "The archived result then had these steps, and the command does not apply them:",
            *(f"  {number}. {text}" for number, text in enumerate(result.steps, 1)),
            *([f"The fixtures are {', '.join(fixtures)}."] if fixtures else []),
        ]
    else:
        lines.append(f"That gives the values in {ARCHIVED}.")
    if result.uncertainty:
        lines += [
            "",
            "The archived uncertainty also counts what the kit and the instrument stated, such as noise and",
            "drift. A recipe does not hold those, so --uncertainty may give less.",
        ]
    solver = correction.error_terms.solver_version
    return [*lines, "", f"Made with labweb {correction.software_version}, solver version {solver}.", ""]
