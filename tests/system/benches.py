"""Workers for other benches, beside a running lab."""

import subprocess
from contextlib import ExitStack, contextmanager

from tests.harness.processes import wait_until


@contextmanager
def bench_workers(lab, bench, count=1):
    def is_served():
        assert all(worker.poll() is None for worker in workers), log.read_text()
        queues = lab.client().get("/api/v1/status").json()["queues"]
        return any(one["name"] == f"bench.{bench}" and len(one["workers"]) >= count for one in queues)

    log, command, workers = lab.folder / f"{bench}.log", [*lab.labweb, "worker", "--bench", bench], []
    with ExitStack() as stack:
        output = stack.enter_context(log.open("ab"))
        for _ in range(count):
            worker = subprocess.Popen(command, env=lab.env, cwd=lab.folder, stdout=output, stderr=output)
            workers.append(stack.enter_context(worker))
            stack.callback(worker.terminate)
        wait_until(is_served, f"bench {bench}'s workers", interval=0.3)
        yield workers
