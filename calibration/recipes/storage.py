"""Error terms as bytes: a NumPy archive of little-endian arrays and a JSON head, with no pickle."""

from __future__ import annotations

import io
import json
import zipfile
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.recipes.methods import MODELS
from calibration.solvers.problem import Curve, Diagnosis
from measurements.network import Flag

FORMAT_VERSION = 1
_SCALARS = ("method", "z0", "port", "has_phase", "interpolated", "solver_version", "planes")


def pack(terms: dict[str, Any]) -> bytes:
    model, diagnosis = terms["model"], terms["diagnosis"]
    head = {key: terms[key] for key in _SCALARS} | {
        "format_version": FORMAT_VERSION,
        "model": next(name for name, kind in MODELS.items() if type(model) is kind),
        "terms": list(vars(model)),
        "curves": {key: [curve.label, curve.unit] for key, curve in diagnosis.curves.items()},
        "figures": {key: float(value) for key, value in diagnosis.figures.items()},
        "flags": [flag.reason for flag in diagnosis.flags],
        "warnings": diagnosis.warnings,
    }
    arrays = {
        "head": np.frombuffer(json.dumps(head).encode(), np.uint8),
        "frequency_hz": terms["frequency_hz"],
        **{f"term.{name}": term for name, term in vars(model).items()},
        **{f"curve.{key}": curve.values for key, curve in diagnosis.curves.items()},
        **{f"flag.{number}": flag.where for number, flag in enumerate(diagnosis.flags)},
    }
    buffer = io.BytesIO()
    np.savez(buffer, **{name: array.astype(array.dtype.newbyteorder("<")) for name, array in arrays.items()})
    return buffer.getvalue()


def unpack(data: bytes) -> dict[str, Any]:
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False) as arrays:
            head = json.loads(arrays["head"].tobytes())
            if head["format_version"] > FORMAT_VERSION or head["model"] not in MODELS:
                raise CalibrationError(
                    "These error terms were stored by a newer labweb. Upgrade to read them."
                )
            diagnosis = Diagnosis(
                {
                    key: Curve(label, unit, arrays[f"curve.{key}"])
                    for key, (label, unit) in head["curves"].items()
                },
                head["figures"],
                tuple(Flag(reason, arrays[f"flag.{number}"]) for number, reason in enumerate(head["flags"])),
                tuple(head["warnings"]),
            )
            model = MODELS[head["model"]](**{name: arrays[f"term.{name}"] for name in head["terms"]})
            stored = {"frequency_hz": arrays["frequency_hz"], "model": model, "diagnosis": diagnosis}
            return {key: head[key] for key in _SCALARS if key in head} | stored
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError, OSError, NotImplementedError):
        raise CalibrationError("The stored error terms are damaged. Solve the calibration again.") from None
