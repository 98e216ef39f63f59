"""labweb analyze NAME FILE, with a sub-command for each entry of the table of analyses."""

import json
import re
from argparse import ArgumentParser
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from labweb.management.base import LabCommand
from labweb.management.tables import aligned
from measurements import formats
from measurements.analysis import ANALYSES, Analysis, Context, Findings, Setting
from measurements.errors import LabError

FAILED_MASK = 3
_METAVARS = {"s": "SECONDS", "m": "METRES", "Hz": "HERTZ", "dB": "DB", "Ω": "OHMS"}
_NAMED_METAVARS = {"sweep": "FILE", "mask": "FILE.json", "parameter": "Sij", "switch": "yes|no"}


class Command(LabCommand):
    help = "Analyse a measurement file: time domain, gating, filters, couplers, antennas, materials and more."

    def add_arguments(self, parser: ArgumentParser) -> None:
        commands = parser.add_subparsers(dest="analysis", metavar="ANALYSIS", required=True)
        for analysis in ANALYSES.values():
            command = commands.add_parser(analysis.name, help=analysis.title, description=analysis.title)
            # Otherwise argparse takes -1e-9 or -200ps for an option.
            command._negative_number_matcher = re.compile(r"-\.?\d")
            command.add_argument("file", metavar="FILE", type=Path)
            command.add_argument("--json", action="store_true", help="print the figures as JSON")
            command.add_argument("--out", type=Path, help="write the gated trace, or else a CSV file")
            command.add_argument("--raw", action="store_true", help="the data is uncorrected")
            if any(setting.type == "mask" for setting in analysis.settings):
                command.add_argument(
                    "--strict", action="store_true", help=f"exit {FAILED_MASK} unless the mask passes"
                )
            for setting in analysis.settings:
                _add_setting(command, setting)

    def handle(self, *args: Any, **options: Any) -> None:
        analysis, out = ANALYSES[options["analysis"]], options["out"]
        if out and out.exists() and out.samefile(options["file"]):
            raise LabError("The result would replace the measurement. Give --out another name.")
        read = partial(formats.read_any, magnitude_only=True)
        context = Context(raw=options["raw"], load=read)
        findings = analysis.run(read(options["file"]), _settings(analysis, options), context)
        if out:
            _write(findings, out)
        if options["json"]:
            self.stdout.write(json.dumps(findings.summary(), indent=2, allow_nan=False))
        else:
            self.stdout.write("\n".join(_lines(findings)))
        for warning in findings.warnings:
            self.stderr.write(f"Warning: {warning}")
        if options.get("strict") and findings.verdict != "pass":
            raise SystemExit(FAILED_MASK)


def _add_setting(command: ArgumentParser, setting: Setting) -> None:
    default = {True: "yes", False: "no"}[setting.default] if setting.type == "switch" else setting.default
    sentences = [f"{setting.label}.", setting.help, "" if default is None else f"Default: {default}."]
    command.add_argument(
        f"--{setting.name.replace('_', '-')}",
        dest=f"setting_{setting.name}",
        action="append" if setting.type == "numbers" else "store",
        required=setting.required,
        metavar="|".join(setting.choices)
        or _NAMED_METAVARS.get(setting.type)
        or _METAVARS.get(setting.unit, "N"),
        help=" ".join(filter(None, sentences)).replace("%", "%%"),
    )


def _settings(analysis: Analysis, options: dict[str, Any]) -> dict[str, Any]:
    given = {}
    for setting in analysis.settings:
        if (text := options[f"setting_{setting.name}"]) is not None:
            text = ";".join(text) if setting.type == "numbers" else text
            given[setting.name] = (
                formats.text.decode(formats.read_bytes(text)) if setting.type == "mask" else text
            )
    if analysis.name == "tdr" and options["out"] and "waveguide_width" not in given:
        given.setdefault("mode", "low-pass")  # A script must get the columns it expects, or a refusal.
    return given


def _write(findings: Findings, out: Path) -> None:
    if findings.derived is not None:
        formats.write(findings.derived, out)
    elif re.fullmatch(r"\.(s\d+p|ts|cti)", out.suffix.lower()):
        raise LabError("This analysis gives no S-parameters. Give --out a name that ends in .csv.")
    else:
        formats.write_atomically(out, formats.stream_csv(*findings.csv()))


def _lines(findings: Findings) -> Iterator[str]:
    yield from aligned([[figure.label, figure.text, figure.note] for figure in findings.figures])
    for table in findings.tables:
        if table.rows:
            yield f"\n{table.title}"
            yield from aligned([[column.label for column in table.columns], *table.text])
    if findings.verdict:
        yield f"\nVerdict: {findings.verdict}"
