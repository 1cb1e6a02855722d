"""Starts an executor, a Deno or Bun process, on a Dask worker's host."""

from __future__ import annotations

import asyncio
import collections
import logging
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from typing import Deque, List, Tuple

from afar_frames import FrameSocket, Head

START_SECONDS = 120
RUNTIME_VARIABLE = "AFAR_DASK_RUNTIME"
EXECUTOR_VARIABLE = "AFAR_DASK_EXECUTOR"


def _command(settings: Head) -> List[str]:
    named = os.environ.get(RUNTIME_VARIABLE)
    names: List[str] = [named] if named else settings["runtimes"]
    runtime = next((path for name in names if (path := shutil.which(name))), None)
    if runtime is None:
        lack = f"{RUNTIME_VARIABLE} names '{named}', which is no program" if named else "it has no Deno or Bun on PATH"
        raise OSError(f"{lack}. Install Deno or Bun there, or set {RUNTIME_VARIABLE} there to the path of one.")
    entry = os.environ.get(EXECUTOR_VARIABLE) or settings["entry"]
    if os.path.isabs(entry) and not os.path.isfile(entry):
        raise OSError(
            f"it has no {entry}. Install afar there, and set {EXECUTOR_VARIABLE} there to the path "
            f"of its {os.path.basename(settings['entry'])}."
        )
    is_bun = os.path.basename(runtime).startswith("bun")
    return [runtime, entry] if is_bun else [runtime, "run", "--allow-all", "--quiet", entry]


def _log_output(process: subprocess.Popen[bytes], last_lines: Deque[str]) -> None:
    assert process.stdout
    with process.stdout as output:
        while line := output.readline(4096):
            last_lines.append(line.decode(errors="replace").rstrip())
            logging.getLogger("distributed.worker").warning("afar: %s", last_lines[-1])
    process.wait()


async def start_executor(settings: Head) -> Tuple[subprocess.Popen[bytes], FrameSocket]:
    """Raises an OSError whose text says what the worker lacks, and the fix.

    Frames go over a socket, since native blocks may write anything to stdout. The executor ends when that socket
    closes, which it does however this process dies.
    """
    command = _command(settings)
    last_lines: Deque[str] = collections.deque(maxlen=5)
    with tempfile.TemporaryDirectory(prefix="afar-") as folder, socket.socket(socket.AF_UNIX) as listener:
        path = os.path.join(folder, "socket")
        listener.bind(path)
        listener.listen(1)
        listener.setblocking(False)
        process = subprocess.Popen(
            [*command, str(settings["protocol"]), path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "NO_COLOR": "1"},
        )
        logger = threading.Thread(target=_log_output, args=(process, last_lines), name="afar-log", daemon=True)
        logger.start()
        loop = asyncio.get_running_loop()
        accepting = asyncio.ensure_future(loop.sock_accept(listener))
        deadline = loop.time() + START_SECONDS
        try:
            while logger.is_alive() and loop.time() < deadline:
                await asyncio.wait([accepting], timeout=0.1)
                if accepting.done():
                    return process, FrameSocket(accepting.result()[0])
        finally:
            if not accepting.done():
                process.kill()
                accepting.cancel()
                await asyncio.wait([accepting])
    raise OSError(
        f"'{' '.join(command)}' did not start ({' '.join(last_lines) or 'it said nothing'}). "
        f"Install afar with its dependencies there, or set {EXECUTOR_VARIABLE} there to a copy that has them."
    )
