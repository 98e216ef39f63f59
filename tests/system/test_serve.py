"""`labweb serve` as a whole."""

import re
import subprocess

import psutil

from tests.harness.lab import CHILDREN, Lab
from tests.harness.processes import is_alive, unused_port, wait_until
from tests.system import main_job


def test_a_lab_outlives_the_death_of_each_child_and_of_its_supervisor(tmp_path):
    lab = Lab(tmp_path / ("a long folder name, " * 8))
    del lab.env["LABWEB_ADMIN_PASSWORD"]
    with lab:
        wait_until(lambda: f"ready at {lab.url}/" in lab.log, "the address in the log")
        (password,) = re.findall(r"\b(?:[a-z2-9]{5}-){2}[a-z2-9]{5}\b", lab.log.partition("\n")[2])
        main_job.signed_in_page(lab.url, "admin", password)
        run = main_job.upload(lab.client())
        assert "Traceback" not in lab.log

        first = lab.children()
        assert set(first) == set(CHILDREN)
        for child in first.values():
            child.kill()
        wait_until(lambda: len(set(lab.children().values()) - set(first.values())) == len(first), "restarts")
        lab.wait_until_ready()
        main_job.measure_and_download(lab.client())

        family = psutil.Process(lab.pid).children(recursive=True)
        lab.process.kill()
        lab.process.wait()
        wait_until(lambda: not any(map(is_alive, family)), "the orphans to end")

        lab.start()
        assert lab.log.count(password) == 1
        assert lab.client().get(f"/api/v1/runs/{run}/touchstone").status_code == 200
        family = psutil.Process(lab.pid).children(recursive=True)
        lab.process.terminate()
        assert lab.process.wait(120) == 0
        assert not any(map(is_alive, family))


def test_a_second_server_on_the_same_data_folder_is_refused(lab):
    done = lab.run("serve", "--port", unused_port())
    assert done.returncode == 1
    assert f"already running on the data folder {lab.data}" in done.stderr
    lab.wait_until_ready()


def test_it_listens_on_loopback_alone_and_solves_at_a_lower_priority(lab):
    children = lab.children()
    listening = [
        connection.laddr.ip
        for child in children.values()
        for connection in child.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert set(listening) == {"127.0.0.1"}
    wait_until(lambda: children["solve"].nice() > children["bench"].nice() or children["solve"].nice() == 19)


def test_a_bench_worker_beside_the_server_needs_no_settings(lab):
    command = ["worker", "--bench", "annex"]
    with subprocess.Popen([*lab.labweb, *command], env=lab.env, stdout=subprocess.DEVNULL) as worker:
        try:
            wait_until(lambda: lab.run(*command, "--check").returncode == 0, "its heartbeat", interval=1)
        finally:
            worker.terminate()
    assert worker.returncode == 0
    assert "No worker on this machine serves bench.annex" in lab.run(*command, "--check").stderr
