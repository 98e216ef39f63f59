"""Make whatever is missing of the demo."""

from collections.abc import Callable
from functools import partial

from measurements.models.jobs import Milestone
from workers.demo import analyser, analyses, bookings, drifting, kits, oscilloscope, progress, reflectometers
from workers.running import RunningJob

Parts = dict[str, Callable[[progress.Reach], None]]

# The names are stored, so that a part is never made twice. The first instrument is the first in the API.
INSTRUMENTS: Parts = {
    "analyser": analyser.set_up,
    "analyser's runs": analyser.add_runs,
    "precision kit": kits.add_kit,
    "three-probe reflectometer": reflectometers.set_up_three_probe,
    "multistate reflectometer": reflectometers.set_up_multistate,
    "oscilloscope": oscilloscope.set_up,
    "drifting analyser": drifting.set_up,
}
HISTORY: Parts = {
    "analyses": analyses.add_history,
    "drift history": drifting.add_history,
    "reflectometers' runs": reflectometers.add_runs,
    "bookings": bookings.add_bookings,
}


def run(job: RunningJob) -> None:
    for parts, milestone in ((INSTRUMENTS, progress.READY), (HISTORY, progress.COMPLETE)):
        for name, make in parts.items():
            if not progress.reached(f"demo: {name}"):
                job.stage(f"Making the demo's {name}")
                make(partial(Milestone.objects.create, name=f"demo: {name}"))
        progress.reach(milestone)
