"""Files into the archive: one, a zip or a folder."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Literal

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from measurements import formats
from measurements.errors import LabError
from measurements.formats import limits
from measurements.formats.errors import naming
from measurements.formats.sweeps import PowerUnit
from measurements.models import packing
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.readings import SweepData
from measurements.services import runs
from measurements.services.runs import Labels
from measurements.text import printable

# What our own exports say of themselves, in their first comments.
SIMULATED = "Simulated, not measured on hardware"
_EXPORTED_STATE = re.compile(rb"Data: (raw|corrected|unknown)\b")
_HEAD_BYTES = 2**16
# In a zip or a folder, other files are passed over: reports, photos and so on.
_MEASUREMENT = re.compile(r".*\.([syzhg](\d+|n)p|ts|csv|tsv|txt|dat|prn|cti|citi|cal|zip)", re.IGNORECASE)


class IsCalibration(LabError):
    """A file that belongs with the calibrations."""

    def __init__(self, message: str, content: bytes) -> None:
        super().__init__(message)
        self.content = content


@dataclass(frozen=True)
class Details:
    """What a person says about the files that they bring."""

    labels: Labels = field(default_factory=Labels)
    data_state: str = Run.DataState.UNKNOWN
    magnitude_only: bool = False
    power_unit: PowerUnit | None = None
    keep_duplicates: bool = False


@dataclass(frozen=True)
class Outcome:
    file: str
    status: Literal["added", "duplicate", "calibration", "skipped", "refused"]
    message: str = ""
    run: Run | None = None  # The new one.
    earlier: Run | None = None  # The first that came from the same bytes.
    calibration: bytes = field(default=b"", repr=False)  # The file, if that is its status.


def read(file: UploadedFile, limit: int = limits.MAX_FILE_BYTES) -> bytes:
    """An upload waits on the disk, so one that is too large is refused without taking memory."""
    with naming(file.name or "The upload"):
        limits.check_bytes(file.size or 0, limit)
    return file.read()


def add(content: bytes, name: str, person: Person, details: Details) -> Outcome:
    """One measurement file. Raises LabError if it cannot be a run."""
    name = printable(name)
    data = _parse(content, name, details)
    require_not_corrected(content, name, details.data_state)
    labels = replace(details.labels, name=details.labels.name or PurePosixPath(name).name)
    earlier = _earlier(content, data)
    said = _already_there(earlier) if earlier else ""
    if earlier and not details.keep_duplicates:
        return Outcome(name, "duplicate", said, earlier=earlier)
    with transaction.atomic():
        sweep = Sweep.keep(data, original=content, original_name=name)
        simulated = SIMULATED.encode() in _head(content)
        run = runs.create_run(
            sweep, labels, person=person, data_state=details.data_state, simulated=simulated
        )
    return Outcome(name, "added", " ".join(filter(None, (said, *data.warnings))), run, earlier)


def add_each(name: str, load: Callable[[], bytes], person: Person, details: Details) -> Iterator[Outcome]:
    """A file, or each file of a zip. One that is refused does not stop the rest."""
    try:
        content = load()
        if not formats.is_zip(content):
            yield add(content, name, person, details)
            return
        members = _members(content, name)
    except LabError as error:
        yield _refusal(name, error)
        return
    if not members:
        yield Outcome(printable(name), "refused", "The zip is empty. Zip the measurement files again.")
    for path in members:
        inner = f"{name}/{path}"
        try:
            yield _passed_over(inner) or add(members[path], inner, person, details)
        except LabError as error:
            yield _refusal(inner, error)


def add_folder(folder: Path, person: Person, details: Details) -> Iterator[Outcome]:
    """Every file in and below a folder, but for hidden ones."""
    unreadable: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        for path in (Path(parent, name) for name in sorted(files) if not name.startswith(".")):
            name = path.relative_to(folder).as_posix()
            if skipped := _passed_over(name):
                yield skipped
            elif path.exists() and not path.is_file():
                yield Outcome(printable(name), "skipped", "It is not an ordinary file.")
            else:
                yield from add_each(name, partial(formats.read_bytes, path), person, details)
    for error in unreadable:
        yield Outcome(printable(str(error.filename)), "refused", f"Cannot read the folder: {error.strerror}.")


def require_not_corrected(content: bytes, name: str, data_state: str) -> None:
    stated = _EXPORTED_STATE.search(_head(content))
    if data_state == Run.DataState.RAW and stated and stated[1] == b"corrected":
        raise LabError(
            f"{name}: labweb exported this file as corrected data, and as raw it could be corrected twice. "
            "Call it corrected, or use the raw sweep."
        )


def _parse(content: bytes, name: str, details: Details) -> SweepData:
    if formats.is_nanovna_cal(content):
        raise IsCalibration(
            f"{name}: This is a NanoVNA-Saver calibration. Upload it as a calibration.", content
        )
    if formats.is_zip(content):
        raise LabError(f"{name}: One measurement was expected here, and this is a zip. Send it as a batch.")
    return formats.parse_any(
        content, name, magnitude_only=details.magnitude_only, power_unit=details.power_unit
    )


def _members(content: bytes, name: str) -> Mapping[str, bytes]:
    if re.search(r"\.(xls[xm]|ods|docx)$", name, re.IGNORECASE):
        raise LabError("This is an office document. Save its table as CSV.")
    members = formats.unzip(content, name)
    for path in members:
        if path.lower().endswith(".toml") and re.search(rb"\[\[\s*standards\s*]]", _head(members[path])):
            raise IsCalibration(
                f"The zip holds a calibration recipe, {path}. Upload it as a calibration.", content
            )
    return members


def _head(content: bytes) -> bytes:
    return content[:_HEAD_BYTES].replace(b"\0", b"")  # Zeros: UTF-16.


def _earlier(content: bytes, data: SweepData) -> Run | None:
    """The same bytes read in another way, such as dBm for linear, are not the same measurement."""
    original, values = (hashlib.sha256(one).hexdigest() for one in (content, packing.pack(data).values))
    same = Run.objects.filter(sweep__in=Sweep.objects.filter(original=original, values=values))
    return same.filter(binned_at=None).order_by("id").first() or same.order_by("id").first()


def _already_there(run: Run) -> str:
    return f"The same file is run {run.pk}, “{run}”{', which is in the bin' if run.binned_at else ''}."


def _passed_over(name: str) -> Outcome | None:
    if _MEASUREMENT.fullmatch(name):
        return None
    return Outcome(printable(name), "skipped", "Its name is not that of a measurement file.")


def _refusal(name: str, error: LabError) -> Outcome:
    name = printable(name)
    message = printable(str(error)).removeprefix(f"{name}: ")
    if isinstance(error, IsCalibration):
        return Outcome(name, "calibration", message, calibration=error.content)
    return Outcome(name, "refused", message)
