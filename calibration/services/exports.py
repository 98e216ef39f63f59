"""A result as a file, and many results as one zip."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath

from calibration.services import reproduction
from calibration.services.results import Result, result_of
from measurements import formats
from measurements.errors import LabError
from measurements.models.runs import Run
from measurements.network import Network

_EXTENSION = re.compile(r"\.([syzhg]\d+p|ts|csv|cti|citi)$", re.IGNORECASE)
_INDEX_COLUMNS = (
    *("run", "file", "name", "device", "serial", "project", "tags", "saved", "person", "instrument"),
    *("data", "simulated", "verdict", "calibration", "calibration_doubt", "remark"),
)


@dataclass(frozen=True)
class File:
    stem: str
    extension: str
    chunks: Iterable[bytes]


@dataclass(frozen=True)
class Format:
    title: str
    refusal: Callable[[Result], str]  # Why a result cannot be had in it, or nothing.
    write: Callable[[Result], File]


def export(result: Result, format: str) -> File:
    if refusal := _format(format).refusal(result):
        raise LabError(refusal)
    return FORMATS[format].write(result)


def offered(result: Result) -> dict[str, str]:
    """The name and title of each format that this result can be had in."""
    return {name: format.title for name, format in FORMATS.items() if not format.refusal(result)}


def export_many(run_ids: Iterable[int], format: str) -> Iterator[bytes]:
    """A zip, made as it is sent. Its runs.csv lists each run, and says why if its file is not as asked."""
    _format(format)
    return formats.stream_zip(_files(run_ids, format))


def safe_stem(stem: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", stem).strip("._-")[:80] or "labweb"


def split_name(name: str) -> tuple[str, str]:
    path = PurePosixPath(name)
    return path.stem, re.sub(r"[^A-Za-z0-9]", "", path.suffix)[:20] or "bin"


def _format(name: str) -> Format:
    if name not in FORMATS:
        raise LabError(f"There is no such format. Choose one of {', '.join(FORMATS)}.")
    return FORMATS[name]


def _files(run_ids: Iterable[int], format: str) -> Iterator[tuple[str, Iterable[bytes]]]:
    with tempfile.TemporaryFile() as index:
        index.write(formats.render_csv(_INDEX_COLUMNS, ()))
        for run_id in run_ids:
            run = Run.objects.select_related("person", "instrument").get(pk=run_id)
            try:
                result = result_of(run)
                remark = FORMATS[format].refusal(result)
                file = export(result, "csv" if remark else format)
            except LabError as error:
                row = _index_row(run, None, "", f"Left out. {error}")
            else:
                path = f"{run.pk}-{safe_stem(file.stem)}.{file.extension}"
                yield path, file.chunks
                row = _index_row(run, result, path, remark and f"Written as CSV. {remark}")
            index.write(list(formats.stream_csv((), [row]))[-1])
        index.seek(0)
        yield "runs.csv", index


def _index_row(run: Run, result: Result | None, path: str, remark: str) -> list[object]:
    tags = ", ".join(tag.name for tag in run.tags.all())
    saved = run.created_at.isoformat(timespec="seconds")
    simulated = "yes" if (result.simulated if result else run.simulated) else "no"
    calibration = result.correction.error_terms_id if result and result.correction else None
    return [
        *(run.pk, path, run.name, run.device, run.serial, run.project, tags, saved),
        *(run.person, run.instrument),
        *(run.result_state, simulated, run.verdict, calibration, result.doubt if result else "", remark),
    ]


def _stem(result: Result) -> str:
    """A raw sweep must not be mistaken for the run's corrected one by its name."""
    run = result.run
    ending = {run.sweep_id: f"-{result.state}", run.reversed_sweep_id: "-reversed", run.result_id: ""}
    return _EXTENSION.sub("", run.name) + ending.get(result.sweep.pk, f"-sweep-{result.sweep.pk}")


def _needs_network(result: Result) -> str:
    if isinstance(result.data, Network):
        return ""
    return "Touchstone and CITIfile hold only S-parameters against frequency. Use CSV for this run."


def _network(format: str, extension: str, result: Result) -> File:
    network = result.for_export()
    assert isinstance(network, Network)
    return File(_stem(result), extension.format(network.ports), formats.stream(network, format))


def _csv(result: Result) -> File:
    comments, columns = result.provenance(), {}
    if uncertainty := result.uncertainty:
        comments += [
            "u_re and u_im are standard uncertainties (k = 1), r their correlation.",
            *uncertainty.notes(),
        ]
        columns = {
            name: values for name, values in uncertainty.columns().items() if name != uncertainty.axis_name
        }
    return File(_stem(result), "csv", formats.stream_sweep(result.data, comments, columns))


def _needs_upload(result: Result) -> str:
    return "" if result.run.sweep.original_id else "This run was measured here, so it has no original file."


def _original(result: Result) -> File:
    sweep = result.run.sweep
    assert sweep.original
    return File(*split_name(sweep.original_name), [sweep.original.read()])


def _needs_calibration(result: Result) -> str:
    if result.correction and result.correction.error_terms_id:
        return ""
    return "No calibration in labweb corrected this sweep, so it has no recipe."


def _recipe(result: Result) -> File:
    expected = b"".join(_csv(result).chunks)
    return File(f"{_stem(result)}-recipe", "zip", [reproduction.zip_for(result, expected)])


FORMATS = {
    "touchstone": Format("Touchstone", _needs_network, partial(_network, "touchstone", "s{}p")),
    "touchstone2": Format("Touchstone 2", _needs_network, partial(_network, "touchstone2", "ts")),
    "citi": Format("CITIfile", _needs_network, partial(_network, "citi", "cti")),
    "csv": Format("CSV", lambda result: "", _csv),
    "original": Format("The file as uploaded", _needs_upload, _original),
    "recipe": Format("Raw data and recipe (zip)", _needs_calibration, _recipe),
}
