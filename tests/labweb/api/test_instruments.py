import pytest


def test_measuring_by_the_api_takes_the_lease_and_gives_a_run(api, analyser, operator, colleague, run_jobs):
    client, path = api(operator), f"/instruments/{analyser.pk}/measure"
    assert client.get("/instruments").json()["items"][0]["calibration_health"] == "valid"
    queued = client.send("post", path, {})
    assert queued.status_code == 202
    assert api(colleague).send("post", path, {}).status_code == 409
    run_jobs()
    job = client.get(f"/jobs/{queued.json()['id']}").json()
    assert job["state"] == "done"
    text = client.get(f"/runs/{job['run']}/touchstone").getvalue().decode()
    assert "Simulated" in text
    assert "Data: corrected" in text


@pytest.mark.parametrize(
    ("body", "status"),
    [({"pionts": 11}, 422), ({"points": 0}, 400), ({"start_hz": 7e9}, 400), ({"name": "\0"}, 400)],
)
def test_a_bad_measurement_is_refused_and_takes_no_lease(api, analyser, operator, body, status):
    client = api(operator)
    assert client.send("post", f"/instruments/{analyser.pk}/measure", body).status_code == status
    assert client.get(f"/instruments/{analyser.pk}").json()["control"] is None


def test_choosing_a_calibration_recalls_its_sweep(api, analyser, operator):
    client, path = api(operator), f"/instruments/{analyser.pk}"
    before = client.get(path).json()
    assert client.send("patch", f"{path}/settings", {"points": 11}).json()["settings"]["points"] == 11
    assert client.send("put", f"{path}/calibration", {"calibration": None}).json()["calibration"] is None
    after = client.send("put", f"{path}/calibration", {"calibration": before["calibration"]}).json()
    assert after["settings"] == before["settings"]
