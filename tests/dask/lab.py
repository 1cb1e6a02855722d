"""Starts Dask schedulers and workers on loopback, for lines of JSON on stdin. Forking spares each one the imports."""

import asyncio
import contextlib
import json
import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
import traceback

import dask
import distributed

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
SETTINGS = {
    # Or Dask would drop the copies that broadcast and replicate make, two seconds later.
    "distributed.scheduler.active-memory-manager.start": False,
    # A test's memory limit is below what Python itself takes, so only the sizes of values may count.
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
}


def describe(dask_scheduler):
    return [
        {
            "key": task.key,
            "group": task.prefix.name,
            "state": task.state,
            "bytes": task.nbytes,
            "inputs": sorted(dep.prefix.name for dep in task.dependencies),
            "error": task.exception_text or None,
        }
        for task in dask_scheduler.tasks.values()
    ]


def security(order):
    """What `--tls-ca-file`, `--tls-cert` and `--tls-key` give a node: a certificate for its own role alone."""
    if "certificate" not in order:
        return {}
    role, path = order["role"], order["certificate"]
    return {"security": distributed.Security(tls_ca_file=path, require_encryption=True, **{f"tls_{role}_cert": path})}


async def run(order, folder, answer):
    if order["role"] == "observer":
        async with distributed.Client(order["address"], asynchronous=True) as client:
            return answer(await client.run_on_scheduler(describe))
    if order["role"] == "scheduler":
        node = distributed.Scheduler(port=0, dashboard=False, **LOOPBACK, **security(order))
    else:
        os.environ.update(order["env"])
        options = {**LOOPBACK, **security(order), **order["worker"]}
        node = distributed.Worker(order["address"], local_directory=folder, **options)
    async with node:
        answer(node.address)
        await node.finished()


def die_with_parent(lifeline, folder):
    """Deno runs no `after` hook in a file that skips a test, and kills the lab instead."""
    read_end, write_end = lifeline
    os.close(write_end)

    def wait():
        os.read(read_end, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def start(order, folder, lifeline):
    def answer(data):
        os.write(1, json.dumps({"id": order["id"], "pid": os.getpid(), "data": data}).encode() + b"\n")

    pid = os.fork()
    if pid:
        return pid
    try:
        die_with_parent(lifeline, folder)
        asyncio.run(run(order, folder, answer))
    except BaseException:
        traceback.print_exc()
    os._exit(0)


def main():
    dask.config.set(SETTINGS)
    if not os.environ.get("AFAR_TEST_DASK_LOG"):
        logging.disable()
    children, lifeline = [], os.pipe()
    with tempfile.TemporaryDirectory(prefix="afar-dask-lab-") as folder:
        for line in sys.stdin:
            children.append(start(json.loads(line), folder, lifeline))
        for pid in children:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


main()
