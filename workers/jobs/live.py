"""Sweep for whoever watches, until nobody does or another job wants the instrument."""

import time

from django.utils import timezone

from calibration.services.corrector import Corrector
from workers.averaging import Average
from workers.drivers.protocols import Cancelled
from workers.live import plan as plans
from workers.live.plan import Plan
from workers.live.publisher import Publisher, publishing
from workers.live.sweep import LiveSweep
from workers.running import RunningJob
from workers.station import Station, open_station, record_success, sweep_settings

FRAME_SECONDS = 1 / 25  # Flat out, a publisher outruns the web process and delay builds up.
REPLAN_SECONDS = 0.25
LONG_SWEEP_SECONDS = 1.0


class LiveLoop:
    """It is also the driver's Attendant, so that a long sweep is given up as soon as it is out of date."""

    def __init__(self, job: RunningJob, plan: Plan) -> None:
        self.job = job
        self.plan = plan
        self.planned_at = self.sweep_began_at = time.monotonic()
        self.average = Average(plan.instrument.averages)
        self.corrector = self._corrector()

    def check(self, progress: float | None = None) -> None:
        self.job.check()
        now = time.monotonic()
        if now - self.sweep_began_at > LONG_SWEEP_SECONDS and now - self.planned_at > REPLAN_SECONDS:
            self.planned_at = now
            fresh = plans.read(self.plan.instrument.pk)
            if fresh is None or fresh.sweep != self.plan.sweep:
                raise Cancelled("It gave way in the middle of a long sweep.")

    def ask(self, instruction: str) -> None:
        self.job.ask(instruction)

    def run(self, station: Station, publisher: Publisher) -> None:
        due = time.monotonic()
        while self._replan(station):
            publisher.publish(self._sweep(station), self.plan.wanted)
            if self.plan.instrument.fault:
                record_success(self.plan.instrument)
            due = max(due + FRAME_SECONDS, time.monotonic() - FRAME_SECONDS)
            time.sleep(max(due - time.monotonic(), 0))

    def _sweep(self, station: Station) -> LiveSweep:
        self.sweep_began_at = time.monotonic()
        acquisition = station.driver.sweep(sweep_settings(self.plan.instrument.settings))
        taken_at, sweep_s = timezone.now(), time.monotonic() - self.sweep_began_at
        raw = self.average.add(acquisition.data)
        settings = {**acquisition.settings, "averages": self.average.count}
        return LiveSweep(self.plan.instrument, raw, settings, taken_at, sweep_s, self.corrector)

    def _replan(self, station: Station) -> bool:
        self.job.check()
        if time.monotonic() - self.planned_at < REPLAN_SECONDS:
            return True
        stale, fresh = self.plan, plans.read(self.plan.instrument.pk)
        if fresh is None or fresh.connection != stale.connection:
            return False
        self.plan, self.planned_at = fresh, time.monotonic()
        instrument = fresh.instrument
        if fresh.sweep != stale.sweep:
            self.average = Average(instrument.averages)
        if station.bench and instrument.connected_device != stale.instrument.connected_device:
            station.bench.connect(instrument.connected_device)
        if fresh.correction != stale.correction:
            self.corrector = self._corrector()
        return True

    def _corrector(self) -> Corrector | None:
        return Corrector(self.plan.calibration, self.plan.instrument) if self.plan.calibration else None


def run(job: RunningJob) -> None:
    if plan := plans.read(job.instrument.pk):
        loop = LiveLoop(job, plan)
        with open_station(plan.instrument, loop) as station, publishing() as publisher:
            loop.run(station, publisher)
