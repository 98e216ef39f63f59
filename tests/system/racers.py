"""One of the processes in a race: a thread for each client. It reads its plan, and prints what each got."""

import json
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

PATIENCE_S = 300


def until(attempt, pause_s):
    deadline = time.monotonic() + PATIENCE_S
    while not (outcome := attempt()):
        assert time.monotonic() < deadline
        time.sleep(random.uniform(0, 2 * pause_s))  # So that the clients do not fall into step.
    return outcome


def race(client, plan):
    instrument = f"/instruments/{plan['instrument']}"

    def measure():
        response = client.post(f"{instrument}/measure", json={"points": plan["points"]})
        return response.status_code != 409 and response.raise_for_status().json()["id"]

    def ended(job_id):
        job = client.get(f"/jobs/{job_id}").raise_for_status().json()
        return job["state"] not in ("queued", "running") and job

    slot, staggered = (client.post("/bookings", json=one).status_code for one in plan["bookings"])
    # A connection test needs no control, so all twenty are in line at once, with the sweeps among them.
    test = client.post(f"{instrument}/test").raise_for_status().json()["id"]
    sweep = until(measure, 1)
    jobs = [until(lambda job_id=job_id: ended(job_id), 0.1) for job_id in (sweep, test)]
    client.delete(f"{instrument}/control").raise_for_status()
    return {"slot": slot, "staggered": staggered, "jobs": jobs, "points": plan["points"]}


def main():
    url, plans = json.loads(sys.argv[1])
    options = {"base_url": f"{url}/api/v1", "timeout": PATIENCE_S, "trust_env": False, "verify": False}
    clients = [
        httpx.Client(headers={"Authorization": f"Bearer {plan['token']}"}, **options) for plan in plans
    ]
    print("ready", flush=True)
    sys.stdin.readline()
    with ThreadPoolExecutor(len(plans)) as threads:
        print(json.dumps(list(threads.map(race, clients, plans))))


if __name__ == "__main__":
    main()
