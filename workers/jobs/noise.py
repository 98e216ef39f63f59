"""Measure an instrument's noise, and state it among its influences."""

from typing import Any

from django.urls import reverse

from calibration.services import influences
from calibration.uncertainty import Influences
from measurements.models.instruments import Instrument
from workers import noise
from workers.running import Outcome, RunningJob
from workers.station import open_station, sweep_settings


def run(job: RunningJob, settings: dict[str, Any], sweeps: int) -> None:
    job.stage(f"Taking {sweeps} sweeps", 0, 0.95)
    with open_station(job.instrument, job) as station:
        found = noise.measure(station, sweep_settings(settings), sweeps)

    def store() -> Outcome:
        instrument = Instrument.objects.select_for_update().get(pk=job.instrument.pk)
        stated = found.stated_in(Influences.from_json(instrument.influences))
        influences.state(instrument, stated.to_json(), job.person)
        return Outcome(
            url=f"{reverse('instrument-uncertainty', args=[instrument.pk])}?job={job.record.pk}",
            link="See the figures",
            message=" ".join(("The noise is measured, and counts from now on.", *found.estimate.warnings)),
        )

    job.finish(store)
