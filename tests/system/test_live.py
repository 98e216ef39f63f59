"""The live path through real Redis, a real worker and real sockets."""

import json

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from tests.harness.processes import wait_until
from tests.harness.sockets import close_code, next_frame, watch
from workers import simulator


def test_each_viewer_gets_the_corrected_or_raw_trace_that_they_chose(lab):
    with watch(lab, lab.account("viewer")) as first, watch(lab, lab.admin) as second:
        second.send(json.dumps({"type": "view", "raw": True}))
        raw = next_frame(second, lambda frame: not frame.header["corrected"])
        corrected = next_frame(first)
    with simulator.simulate("pna") as hidden:
        hidden.bench.connect(lab.client().get("/api/v1/instruments/1").json()["connected_device"])
        truth = hidden.bench.truth(corrected.axis)
    assert corrected.header["corrected"]
    assert np.abs(corrected.values - truth).max() < 5e-3 < np.abs(raw.values - truth).max()


def test_live_sweeping_gives_way_to_a_job_comes_back_and_stops_when_nobody_watches(lab):
    client = lab.client()
    with watch(lab, lab.admin) as socket:
        next_frame(socket)
        job = lab.wait_for_job(client.post("/api/v1/instruments/1/measure", json={}).json()["id"])
        client.delete("/api/v1/instruments/1/control")
        assert job["state"] == "done"
        finished = np.datetime64(job["finished_at"].rstrip("Z"), "ms").astype(float) / 1e3
        next_frame(socket, lambda frame: frame.header["taken_at"] > finished)
    running = "print(Job.objects.filter(kind='live', state='running').count())"
    wait_until(lambda: lab.django(running) == "0", "live sweeping to stop")


def test_a_socket_without_an_account_gets_nothing(lab):
    with watch(lab, origin=lab.url) as socket:
        assert close_code(socket) == 4403


@pytest.mark.parametrize("origin", ["https://elsewhere.example", "http://127.0.0.1:1", "null"])
def test_a_page_of_another_origin_is_refused(lab, origin):
    with pytest.raises(InvalidStatus, match="403"):
        watch(lab, lab.admin, origin=origin)


def test_an_unknown_instrument_closes_the_socket(lab):
    with watch(lab, lab.admin, instrument=999) as socket:
        assert close_code(socket) == 4404


@pytest.mark.parametrize(
    "message",
    ["{", "[]", b"\0", '{"type": "measure"}', '{"type": "subscribe", "stream": "os", "request": {}}'],
)
def test_a_message_that_is_not_in_the_protocol_closes_the_socket(lab, message):
    with watch(lab, lab.admin) as socket:
        socket.send(message)
        assert close_code(socket) == 4400


def test_revoking_a_token_closes_its_open_socket(lab):
    account, client = lab.account("viewer", "leaver"), lab.client("viewer", "leaver")
    with watch(lab, account) as socket:
        next_frame(socket)
        token = client.get("/api/v1/me/tokens").json()["items"][0]
        client.delete(f"/api/v1/me/tokens/{token['id']}").raise_for_status()
        assert close_code(socket) == 4403
