"""How finding runs slows from 1,000 runs to 100,000, and how the memory of a bulk export grows.

Run from the checkout: python -m benchmarks.archive [--postgres]

Each time is the CPU time of a whole request, the database's included, with the two archives taken in turn.
"""

import argparse
import gc
import os
import random
import tempfile
import time
import tracemalloc
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import django
import numpy as np
import psutil

from tests.harness.postgres import Postgres

SIZES = (1_000, 100_000)
ROUNDS, REQUESTS = 2, 4
EXPORTED = (20, 200)
DEVICES = ("BPF-2400", "BPF-5800", "Coupler", "Attenuator", "Antenna")
# Each fills the first page at both sizes, or finds as few at both.
QUERIES = {
    "list": "",
    "list by name": "sort=name",
    "filter: device": "device=coupler",
    "filter: oldest project": "project=Project0",
    "filter: serial": "serial=SN000500",
    "filter: tag, verdict": "tag=production&verdict=pass",
    "filter: band": "from_hz=5G&to_hz=6G",
    "filter: figure": "figure=insertion_loss_db&at_most=1",
    "filter: dates": "since=2020-01-01&until=2020-01-04",
    "text: common word": "q=coupler",
    "text: start of a word": "q=bpf+24",
    "text: rare word": "q=SN000500",
    "text: no match": "q=circulator",
}


def use(database):
    from django.db import connection

    connection.close()
    connection.settings_dict["NAME"] = database


def insert(model, columns, rows):
    """Much quicker than the ORM. Columns that are not named take their defaults."""
    from django.db import connection

    rest = [field for field in model._meta.concrete_fields if field.attname not in (*columns, "id")]
    defaults = tuple(field.get_db_prep_save(field.get_default(), connection) for field in rest)
    names = [connection.ops.quote_name(name) for name in (*columns, *(field.column for field in rest))]
    table = f"{model._meta.db_table} ({', '.join(names)})"
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("PRAGMA cache_size = -500000")
            marks = ", ".join("?" * len(names))
            connection.connection.executemany(
                f"INSERT INTO {table} VALUES ({marks})", (row + defaults for row in rows)
            )
            return
        cursor.execute("SET LOCAL session_replication_role = replica")  # No checking of foreign keys.
        with cursor.copy(f"COPY {table} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row + defaults)


def fill(count):
    """Runs an hour apart in ten projects, one after another, with labels, a tag and a figure each."""
    from django.db import connection, transaction

    from measurements.models.figures import FigureKind, RunFigure
    from measurements.models.runs import Run, SearchTerm, Tag
    from measurements.models.sweeps import Sweep
    from measurements.network import Network
    from measurements.services import indexing, people
    from measurements.services.previews import preview_of

    draw, person = random.Random(0), people.add_person("viewer", "viewer", "a password for benchmarks")
    data = Network(
        np.linspace(1e9, 9e9, 401), np.random.default_rng(0).normal(size=(401, 2, 4)).view(complex)
    )
    sweep, tags = (
        Sweep.keep(data),
        [Tag.objects.create(name=name) for name in ("production", "prototype", "repair")],
    )
    FigureKind.objects.create(key="insertion_loss_db", label="Insertion loss", unit="dB")
    preview = Run._meta.get_field("preview").get_db_prep_save(preview_of(data), connection)
    shared = {"sweep_id": sweep.pk, "result_id": sweep.pk, "person_id": person.pk, "data_state": "raw"}
    shared |= {"preview": preview, "start_hz": 1e9}
    runs, tagged, terms, figures = [], [], [], []
    for number in range(1, count + 1):
        device, tag, loss = draw.choice(DEVICES), draw.choice(tags), draw.uniform(0.5, 3)
        moment = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=number)
        run = shared | {
            "id": number,
            "name": f"{device} unit {number}",
            "device": device,
            "serial": f"SN{number:06}",
            "project": f"Project{(number - 1) * 10 // count}",
            "verdict": "pass" if loss < 2.5 else "fail",
            "stop_hz": draw.choice((3e9, 9e9)),
            "created_at": connection.ops.adapt_datetimefield_value(moment),
        }
        labelled = SimpleNamespace(
            **run, notes="", instrument_id=None, result_state="raw", sweep=sweep, result=sweep
        )
        runs.append(tuple(run.values()))
        tagged.append((number, tag.pk))
        terms += [(term, number, run["created_at"]) for term in indexing.terms_for(labelled, [tag.name])]
        figures.append((number, sweep.pk, True, "insertion_loss_db", loss))
    with transaction.atomic():
        insert(Run, list(run), runs)
        insert(Run.tags.through, ["run_id", "tag_id"], tagged)
        insert(SearchTerm, ["term", "run_id", "created_at"], terms)
        insert(RunFigure, ["run_id", "sweep_id", "current", "key", "value"], figures)
    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM ANALYZE")  # As its autovacuum would have by now.
    return person


def prepare(database, count):
    from django.core.management import call_command
    from django.test import Client

    from measurements.services import people

    use(database)
    call_command("migrate", verbosity=0)
    person = fill(count)
    client = Client(
        SERVER_NAME="localhost", headers={"Authorization": f"Bearer {people.issue_token(person, 'x')}"}
    )
    client.force_login(person, backend="django.contrib.auth.backends.ModelBackend")
    return client


def processor_clock():
    """Seconds of CPU used by this process, and by the PostgreSQL process that serves it."""
    from django.db import connection

    connection.ensure_connection()
    if connection.vendor == "sqlite":
        return time.process_time
    connection.cursor().execute("SET max_parallel_workers_per_gather = 0")  # So that all the work is counted.
    server = psutil.Process(connection.connection.info.backend_pid)
    return lambda: time.process_time() + sum(server.cpu_times()[:2])


def cost(client, url, clock):
    """Seconds and queries for one request."""
    from django.db import connection

    queries = []
    with connection.execute_wrapper(lambda execute, *asked: queries.append(asked) or execute(*asked)):
        start = clock()
        for _ in range(REQUESTS):
            assert client.get(url).status_code == 200
        return (clock() - start) / REQUESTS, len(queries) // REQUESTS


def compare(clients, title, path):
    costs = {}
    for _ in range(ROUNDS):
        for database, client in clients.items():
            use(database)
            clock = processor_clock()
            for name, query in QUERIES.items():
                costs.setdefault(name, {}).setdefault(database, []).append(
                    cost(client, f"{path}?{query}", clock)
                )
    print(f"{title:<26}{SIZES[0]:>9,}{SIZES[1]:>10,}  ratio  queries")
    for name, by_database in costs.items():
        (small, few), (large, many) = map(min, by_database.values())
        print(f"  {name:<24}{small * 1e3:6.0f} ms{large * 1e3:7.0f} ms{large / small:7.2f}  {few}, {many}")


def export_memory():
    from calibration.services import exports

    for count in EXPORTED:
        tracemalloc.start()
        size = sum(map(len, exports.export_many(range(1, count + 1), "touchstone")))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"export of {count} runs: a zip of {size / 1e6:.1f} MB, {peak / 1e6:.1f} MB of memory at the peak"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="on a throwaway PostgreSQL, not SQLite")
    server = Postgres() if parser.parse_args().postgres else nullcontext()
    with server as postgres, tempfile.TemporaryDirectory() as folder:
        urls = [postgres.new_database() if postgres else f"sqlite:///{folder}/{size}" for size in SIZES]
        os.environ.update(DJANGO_SETTINGS_MODULE="labweb.settings", LABWEB_DATA=folder, DATABASE_URL=urls[0])
        django.setup()
        databases = [url.rpartition("/")[2] if postgres else url.removeprefix("sqlite:///") for url in urls]
        clients = {database: prepare(database, size) for database, size in zip(databases, SIZES, strict=True)}
        gc.collect()
        gc.freeze()  # Or collecting what the set-up left would be counted.
        compare(clients, "The archive page", "/runs/")
        compare(clients, "The API, with a full count", "/api/v1/runs")
        export_memory()


if __name__ == "__main__":
    main()
