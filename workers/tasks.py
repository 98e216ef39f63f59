"""The only two Celery tasks. Both are safe to deliver twice."""

from workers import execution, upkeep
from workers.celery import app


@app.task(name="execute")
def execute(job_id: int) -> None:
    execution.execute(job_id)


@app.task(name="upkeep")
def keep_up() -> None:
    upkeep.run()
