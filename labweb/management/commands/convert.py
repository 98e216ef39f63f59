"""labweb convert IN OUT"""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from labweb.management.base import LabCommand
from measurements import formats
from measurements.network import Network


class Command(LabCommand):
    help = "Convert a measurement file to the format that the output's extension names."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("source", metavar="IN", type=Path, help="Touchstone, CITIfile or CSV")
        parser.add_argument(
            "target", metavar="OUT", type=Path, help="a name ending in .sNp, .ts, .csv or .cti"
        )
        parser.add_argument("--magnitude-only", action="store_true", help="accept a file that has no phase")

    def handle(self, *args: Any, source: Path, target: Path, magnitude_only: bool, **options: Any) -> None:
        data = formats.read_any(source, magnitude_only=magnitude_only)
        warnings = list(data.warnings)
        if isinstance(data, Network):
            formats.write(data, target)
            warnings += _cautions(data, formats.format_for(target, data.ports))
        elif target.suffix.lower() == ".csv":
            formats.write_atomically(target, formats.stream_sweep(data))
        else:
            raise formats.FormatError(
                f"{source} does not hold S-parameters against frequency, so it can only be written as .csv."
            )
        for warning in warnings:
            self.stderr.write(f"Warning: {warning}")


def _cautions(network: Network, format: str) -> list[str]:
    cautions = [f"{flag.where.sum()} points are flagged: {flag.reason}" for flag in network.flags]
    if not network.has_phase:
        cautions.append("The data has no phase.")
    if network.noise is not None and not format.startswith("touchstone"):
        cautions.append("The noise parameters were left out. Only Touchstone holds them.")
    return cautions
