import re
import subprocess
import sys

import httpx
import psutil
import pytest

from tests.harness.compose import CHECKOUT, COMPOSE_FILE, VARIABLE, PlainCompose, services
from tests.system import main_job


def test_no_secret_has_a_default_and_only_the_web_server_is_published():
    variables = VARIABLE.findall(COMPOSE_FILE.read_text())
    secrets = {(name, kind) for name, kind, _ in variables if re.search("PASSWORD|KEY", name)}
    assert secrets == {("SECRET_KEY", "?"), ("POSTGRES_PASSWORD", "?"), ("REDIS_PASSWORD", "?")}
    assert [name for name, service in services().items() if "ports" in service] == ["web"]


def test_the_image_does_not_run_as_root():
    (user,) = re.findall(r"^USER (\S+)", (CHECKOUT / "Dockerfile").read_text(), re.MULTILINE)
    assert int(user) > 0


@pytest.mark.slow
def test_the_file_follows_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec", COMPOSE_FILE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_files_own_commands_do_the_main_job_on_postgresql_and_redis(tmp_path):
    password = "chosen for the first start"
    with PlainCompose(tmp_path, LABWEB_ADMIN_PASSWORD=password) as compose:
        compose.up()
        assert compose.run("upgrade", "labweb", "upgrade", "--demo").returncode == 0
        for name, service in compose.services.items():
            if "healthcheck" in service:
                compose.wait_until_healthy(name)
        token = compose.run("web", "labweb", "token", "admin").stdout.strip()
        headers = {"Authorization": f"Bearer {token}", "Connection": "close"}
        web = [each for each in compose.processes["web"].children() if "spawn_main" in str(each.cmdline())]
        assert len(web) == 2

        # Each web process does the whole job while the other is paused.
        with httpx.Client(base_url=compose.url, headers=headers, timeout=120, trust_env=False) as client:
            for paused in web:
                paused.suspend()
                try:
                    main_job.signed_in_page(compose.url, "admin", password)
                    main_job.measure_and_download(client)
                finally:
                    paused.resume()
            run = main_job.upload(client)
            assert len(main_job.numbers_in(client.get(f"/api/v1/runs/{run}/touchstone").text)) == 2

        assert compose.run("web", "labweb", "backup", "lab.zip").returncode == 0
        assert compose.run("web", "labweb", "verify", "lab.zip").returncode == 0
        assert not (tmp_path / "data" / "labweb.sqlite3").exists()
        for name in ("web", "bench-worker", "solve-worker", "beat"):
            assert compose.processes[name].status() != psutil.STATUS_ZOMBIE
            assert "Traceback" not in compose.log(name)
