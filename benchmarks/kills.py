"""Kills a server at random moments while jobs are submitted, and counts the accepted jobs that are lost."""

import contextlib
import itertools
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time

import haulplan
from benchmarks.measuring import print_table
from haulplan import tasks, v1

KILLS, LONGEST_LIFE_SECONDS, SECONDS_BETWEEN_JOBS = 100, 4, 0.5


def measure() -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
    accepted, done, chance = list[str](), threading.Event(), random.Random(0)
    submitter = threading.Thread(target=_submit_until, args=(done, address, accepted))
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "haulplan",
            "serve",
            f"--address={address}",
            f"--data-dir={folder}",
            "--workers=1",
        ]
        submitter.start()
        for _ in range(KILLS):
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
                time.sleep(chance.uniform(0.3, LONGEST_LIFE_SECONDS))
                server.kill()
        done.set()
        submitter.join()
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server, contextlib.ExitStack() as stack:
            stack.callback(server.terminate)
            time.sleep(LONGEST_LIFE_SECONDS)
            client = stack.enter_context(haulplan.Client(address))
            whole = sum(_is_whole(client, job_id) for job_id in accepted)
    print_table(
        "Kills",
        ["Kills", "Jobs accepted", "Ended with a result and every event"],
        [[str(KILLS), str(len(accepted)), str(whole)]],
    )


def _submit_until(done: threading.Event, address: str, accepted: list[str]) -> None:
    day, few = haulplan.example("small"), v1.SwarmOptions(particles=2, iterations=2)
    with haulplan.Client(address, reconnect_seconds=0) as client:
        for seed in itertools.takewhile(lambda _: not done.wait(SECONDS_BETWEEN_JOBS), itertools.count()):
            work = (
                tasks.plan(day, gap=0.2, seed=seed)
                if seed % 40
                else tasks.design(day, gap=0.2, time_limit=10, swarm=few)
            )
            with contextlib.suppress(haulplan.ServerUnavailableError):
                accepted.append(client.submit(work).id)


def _is_whole(client: haulplan.Client, job_id: str) -> bool:
    try:
        events = list(client.job(job_id).events(timeout=600))
    except haulplan.JobNotFoundError:
        return False
    return [event.sequence for event in events] == list(range(1, len(events) + 1)) and events[-1].finished.HasField(
        "result"
    )
