"""Work out a result's uncertainty again by Monte Carlo, and add it to the run as a correction."""

from calibration.services.replay import Replay
from calibration.services.results import result_of
from calibration.uncertainty.engine import tolerance
from measurements.models.runs import Run
from workers.running import Outcome, RunningJob


def run(job: RunningJob, run_id: int, sweep_id: int, trials: int, seed: int) -> None:
    job.stage(f"Running {trials:,} trials", 0, 0.98)
    replay = Replay(result_of(Run.objects.get(pk=run_id), sweep_id))
    drawn = replay.monte_carlo(trials, seed, job.check)
    differing = 0 if drawn.nonlinear is None else int(drawn.nonlinear.any(axis=(1, 2)).sum())
    finding = f"disagree at {differing} of {drawn.axis.size} points" if differing else "agree at every point"
    message = f"Monte Carlo and linear propagation {finding}, judged to {100 * tolerance(trials):.0f} %."

    def store() -> Outcome:
        correction = replay.keep(drawn, seed, job.person)
        return Outcome(
            replay.result.run, message=message, sweep=correction.corrected_id, disagreeing=differing
        )

    job.finish(store)
