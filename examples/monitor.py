"""Follows every job on a server, and prints a line for each phase and each ending.

HAULPLAN_TOKEN=... python examples/monitor.py 127.0.0.1:50051 [--once]
"""

import argparse
import asyncio
import os

import haulplan
from haulplan import v1

POLL_SECONDS = 2


async def follow(client: haulplan.AsyncClient, job: v1.Job) -> None:
    """Prints one job's events until it ends."""
    label = f"{job.id[:8]} {job.kind} {job.scenario_name!r}"
    try:
        async for event in client.job(job.id).events():
            if event.HasField("phase"):
                print(label, v1.Phase.Name(event.phase), flush=True)
            elif event.HasField("finished"):
                print(label, v1.JobState.Name(event.finished.state), flush=True)
    except haulplan.JobNotFoundError:
        print(label, "deleted", flush=True)


async def monitor(address: str, *, once: bool) -> None:
    """Follows every job on the server, each on its own thread."""
    seen: set[str] = set()
    async with (
        haulplan.AsyncClient(address, token=os.environ.get("HAULPLAN_TOKEN")) as client,
        asyncio.TaskGroup() as group,
    ):
        while True:
            async for job in client.jobs():
                if job.id in seen:
                    break  # The list is newest first.
                seen.add(job.id)
                group.create_task(follow(client, job))
            if once:
                return
            await asyncio.sleep(POLL_SECONDS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Follow every job on a haulplan server.")
    parser.add_argument("address")
    parser.add_argument("--once", action="store_true", help="follow the jobs that are there now, then exit")
    arguments = parser.parse_args()
    asyncio.run(monitor(arguments.address, once=arguments.once))
