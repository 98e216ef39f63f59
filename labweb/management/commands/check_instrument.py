"""labweb check-instrument: try a driver on real hardware."""

from __future__ import annotations

import json
import platform
import time
from argparse import ArgumentParser
from importlib.metadata import version
from pathlib import Path
from typing import Any

from labweb.management.base import LabCommand
from measurements import formats
from measurements.errors import LabError
from workers import drivers
from workers.drivers.contract import GENTLE_POWER_DBM, run_checks

_BYTES_KEPT = 2000  # Of each piece of data: enough to see its form.


class Command(LabCommand):
    help = (
        "Check that a driver works with an instrument, and save their conversation for a bug report. "
        f"An analyser sweeps its whole range at about {GENTLE_POWER_DBM:g} dBm, so connect a thru or nothing."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "driver", choices=drivers.DRIVERS, metavar="DRIVER", help=", ".join(drivers.DRIVERS)
        )
        parser.add_argument("address", metavar="ADDRESS", help="such as TCPIP0::vna.example::5025::SOCKET")
        parser.add_argument(
            "--config", type=Path, metavar="FILE", help="the instrument's configuration, as JSON"
        )
        parser.add_argument("--out", type=Path, metavar="FILE", help="default: check-DRIVER.txt")

    def handle(self, *args: Any, **options: Any) -> None:
        driver, address = options["driver"], options["address"].strip()
        drivers.check_address(address)
        config = _read_config(options["config"]) if options["config"] else {}
        out = options["out"] or Path(f"check-{driver}.txt")
        started = time.monotonic()
        lines = [
            f"labweb {version('labweb')}, pyvisa-py {version('pyvisa-py')}, "
            f"Python {platform.python_version()}, {platform.system()}",
            f"{driver} at {address}",
        ]

        def record(direction: str, data: bytes) -> None:
            rest = f" and {len(data) - _BYTES_KEPT} more bytes" if len(data) > _BYTES_KEPT else ""
            lines.append(
                f"{time.monotonic() - started:8.3f} {direction} {repr(data[:_BYTES_KEPT])[1:]}{rest}"
            )

        failures = []
        try:
            for outcome in run_checks(
                drivers.DRIVERS[driver].kind,
                lambda attendant: drivers.connect(
                    driver, address, config=config, attendant=attendant, transcript=record
                ),
            ):
                lines.append(f"{outcome.verdict:8}{outcome.check}: {outcome.detail}")
                self.stdout.write(lines[-1])
                if outcome.verdict == "failed":
                    failures.append(outcome)
        except KeyboardInterrupt:
            raise LabError(f"Interrupted. The conversation so far is in {out}.") from None
        finally:  # It matters most when things have gone wrong.
            formats.write_atomically(out, "\n".join([*lines, ""]).encode())
        if failures:
            raise LabError(
                f"“{failures[0].check}” failed. {failures[0].detail} Attach {out} to a bug report."
            )
        self.stdout.write(f"All checks passed. The conversation is in {out}.")


def _read_config(path: Path) -> dict[str, Any]:
    try:
        config = json.loads(formats.read_bytes(path))
    except (ValueError, RecursionError) as error:
        raise LabError(f"{path} is not JSON: {error}.") from None
    if not isinstance(config, dict):
        raise LabError(f'{path} must hold a JSON object, like {{"timeout_s": 30}}.')
    return config
