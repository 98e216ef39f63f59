"""Time and peak memory of backup, restore and verify, for a small lab and one twenty times its size.

Run from the checkout: python -m benchmarks.backup [--postgres]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

from tests.harness.lab import Lab
from tests.harness.postgres import Postgres

SIZES = (500, 10_000)
FILL = """
import numpy as np
from django.db import transaction
from measurements.network import Network
random = np.random.default_rng(0)
frequency_hz = np.linspace(1e9, 9e9, 1601)
with transaction.atomic():
    for _ in range({count}):
        Sweep.keep(Network(frequency_hz, random.normal(size=(1601, 2, 4)).view(complex)))
"""


def cost(lab, *arguments):
    """Seconds and peak megabytes of one command."""
    start = time.perf_counter()
    process = subprocess.Popen([*lab.labweb, *arguments], env=lab.env, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(count, postgres):
    with tempfile.TemporaryDirectory() as folder:
        source, target = (
            Lab(Path(folder, name), env={"DATABASE_URL": postgres.new_database()} if postgres else {})
            for name in ("source", "target")
        )
        cost(source, "migrate")
        source.django(FILL.format(count=count))
        backup = Path(folder, "lab.zip")
        costs = {"backup": cost(source, "backup", backup)}
        shutil.rmtree(source.data)
        costs |= {"restore": cost(target, "restore", backup), "verify": cost(target, "verify")}
        print(f"{count:,} two-port sweeps of 1,601 points, {backup.stat().st_size / 1e6:,.0f} MB")
        for name, (seconds, megabytes) in costs.items():
            print(f"  {name:<8}{seconds:6.1f} s {megabytes:6.0f} MB peak")
        return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="on a throwaway PostgreSQL, not SQLite")
    with Postgres() if parser.parse_args().postgres else nullcontext() as postgres:
        small, large = (measure(count, postgres) for count in SIZES)
    for name in small:
        ratio = large[name][1] / small[name][1]
        print(f"{name}: {SIZES[1] // SIZES[0]}× the data takes {ratio:.2f}× the memory")


if __name__ == "__main__":
    main()
