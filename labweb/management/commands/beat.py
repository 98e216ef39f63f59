from typing import Any

from labweb.management.base import LabCommand
from workers.celery import app


class Command(LabCommand):
    help = "Run the clock that starts scheduled work. A lab needs one. labweb serve does this for you."

    def handle(self, *args: Any, **options: Any) -> None:
        # The timetable is fixed and what is due is in the database, so the clock needs no state file.
        app.Beat(scheduler="celery.beat:Scheduler", redirect_stdouts=False, quiet=True).run()
