"""``labweb budget``: work out an uncertainty budget from a TOML file."""

import json
import math
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from labweb.management.base import LabCommand
from labweb.management.tables import aligned
from measurements import formats
from measurements.uncertainty import Budget, UncertaintyError, calculate_budget

HEADINGS = ("Input", "Value", "u", "Distribution", "ν", "Sensitivity", "Contribution", "Share")


class Command(LabCommand):
    help = "Work out an uncertainty budget from a TOML file."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("budget", type=Path, metavar="BUDGET.toml")
        parser.add_argument("--json", action="store_true", help="print JSON instead of a table")

    def handle(self, *args: Any, **options: Any) -> None:
        path = options["budget"]
        try:
            budget = calculate_budget(formats.read_toml(path))
        except UncertaintyError as error:
            raise UncertaintyError(f"{path.name}: {error}") from error
        self.stdout.write(json.dumps(budget.to_json(), indent=2) if options["json"] else _report(budget))
        for warning in budget.warnings:
            self.stderr.write(f"Warning: {warning}")


def _report(budget: Budget) -> str:
    inputs = [
        (
            line.input.name,
            f"{line.input.value:.8g} {line.input.unit}",
            f"{line.input.u:.3g}",
            line.input.distribution,
            _freedom(line.input.degrees_of_freedom),
            f"{line.sensitivity:.4g}",
            f"{line.contribution:.3g}",
            f"{100 * line.share:.1f} %",
        )
        for line in budget.lines
    ]
    sums = [
        _sum_row(budget, "Standard uncertainty, probable", budget.u),
        _sum_row(budget, "Standard uncertainty, worst case", budget.u_worst_case),
        _sum_row(budget, "Expanded uncertainty, probable", budget.expanded),
        ("Effective degrees of freedom", _freedom(budget.degrees_of_freedom), "", ""),
        ("Coverage probability", f"{100 * budget.probability:.1f} %", "", ""),
    ]
    head = f"{budget.title}\nModel: {budget.model}".strip()
    return "\n".join(
        [head, "", *aligned([HEADINGS, *inputs]), "", *aligned(sums), "", f"Result: {budget.statement}"]
    )


def _sum_row(budget: Budget, label: str, u: float) -> tuple[str, ...]:
    relative = (
        ("", "") if budget.percent(u) is None else (f"{budget.percent(u):.3g} %", f"{budget.db(u):.3g} dB")
    )
    return (label, f"{u:.3g} {budget.unit}", *relative)


def _freedom(degrees: float) -> str:
    return "∞" if math.isinf(degrees) else f"{degrees:.3g}"
