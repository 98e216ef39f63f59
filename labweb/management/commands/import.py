from argparse import ArgumentParser
from collections import Counter
from pathlib import Path
from typing import Any

from labweb.management.accounts import person_named
from labweb.management.base import LabCommand
from labweb.pages.runs.upload import UploadForm
from measurements.errors import LabError
from measurements.models.runs import Run
from measurements.services import uploads


class Command(LabCommand):
    help = (
        "Add every measurement in and below a folder to the archive. Running it again adds only what is new."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", metavar="FOLDER", type=Path)
        parser.add_argument("--user", default="admin", help="who the runs belong to (default: admin)")
        parser.add_argument(
            "--data", dest="data_state", choices=Run.DataState.values, help="(default: unknown)"
        )
        for label in ("project", "device", "serial"):
            parser.add_argument(f"--{label}")
        parser.add_argument("--tags", help="separated by commas")
        parser.add_argument("--magnitude-only", action="store_true", help="accept files that have no phase")
        parser.add_argument("--dbm", action="store_true", help="detector readings with no unit are in dBm")
        parser.add_argument("--keep-duplicates", action="store_true", help="add files that are already there")

    def handle(self, *args: Any, folder: Path, user: str, **options: Any) -> None:
        if not folder.is_dir():
            raise LabError(f"There is no folder {folder}. Check its name.")
        details, person = UploadForm(options).details(), person_named(user)
        counts: Counter[str] = Counter()
        for outcome in uploads.add_folder(folder, person, details):
            counts[outcome.status] += 1
            said = f"Run {outcome.run.pk}. {outcome.message}".strip() if outcome.run else outcome.message
            stream = self.stderr if outcome.status == "refused" else self.stdout
            stream.write(f"{outcome.status:<12}{outcome.file}: {said}", style_func=str)
        summary = ", ".join(f"{count} {status}" for status, count in counts.items())
        if counts["refused"]:
            raise LabError(f"{summary}. Mend the refused files, and run the command again.")
        if not counts["added"] + counts["duplicate"]:
            raise LabError(f"There are no measurement files in {folder}.")
        self.stdout.write(f"{summary}.")
