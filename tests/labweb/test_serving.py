import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
import redis
from django.http.request import validate_host

from labweb.serving import addresses, embedded_redis
from tests.harness.lab import Lab
from tests.harness.processes import wait_until


@pytest.mark.parametrize(
    ("name", "scheme"), [("short", "unix"), ("long" * 30, "redis"), ("Mess #2 100% für Ω", "redis")]
)
def test_the_embedded_redis_runs_in_any_folder_and_wants_its_password(name, scheme):
    with tempfile.TemporaryDirectory(dir="/tmp") as parent:
        folder = Path(parent, name)
        folder.mkdir()
        server = embedded_redis.configure(folder)
        assert server.url.startswith(scheme)
        assert embedded_redis.configure(folder) == server
        assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}
        with subprocess.Popen(server.command, stdout=subprocess.DEVNULL) as process:
            try:
                wait_until(server.answers)
                without_password = f"{scheme}://{server.url.partition('@')[2]}"
                with pytest.raises(redis.AuthenticationError):
                    redis.Redis.from_url(without_password).ping()
            finally:
                process.kill()


def test_a_server_for_the_network_answers_to_this_machines_names_and_no_others():
    names = addresses.network_names("0.0.0.0")
    assert validate_host(socket.gethostname().lower(), names)
    assert validate_host("127.0.0.1", names)
    assert not validate_host("elsewhere.example", names)
    assert addresses.network_names("127.0.0.1") == ["127.0.0.1"]


def test_a_busy_port_gets_a_plain_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = Lab(tmp_path).run("serve", "--port", port)
    assert done.returncode == 1
    assert f"Port {port} on 127.0.0.1 is already in use" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_redis_server_that_is_not_there_gets_a_plain_message(tmp_path):
    lab = Lab(tmp_path, env={"REDIS_URL": f"unix://{tmp_path}/absent.sock"})
    done = lab.run("serve", "--port", lab.port)
    assert done.returncode == 1
    assert "The Redis server that REDIS_URL names cannot be used" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_data_folder_that_cannot_be_made_gets_a_plain_message(tmp_path):
    lab = Lab(tmp_path)
    lab.data.write_text("a file is in the way")
    for command in ("serve", "verify"):
        done = lab.run(command)
        assert done.returncode == 1
        assert str(lab.data) in done.stderr
        assert "Traceback" not in done.stderr


def test_help_lists_every_command_and_makes_no_data_folder(tmp_path):
    lab = Lab(tmp_path)
    listed = {line.split()[0] for line in lab.run("--help").stdout.splitlines() if line.startswith("  ")}
    folder = Path(addresses.__file__).parents[1] / "management" / "commands"
    assert listed == {path.stem.replace("_", "-") for path in folder.glob("[a-z]*.py")} - {"prepare"}
    assert not lab.data.exists()
