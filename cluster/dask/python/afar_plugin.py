"""What runs inside each Dask worker. It is sent there by value, so workers need no Python package of afar's."""

from __future__ import annotations

import asyncio
import itertools
import logging
import queue
import subprocess
from typing import Any, Dict, List, Optional, Sequence, Tuple

from distributed import Reschedule, WorkerPlugin, secede

from afar_frames import Frame, FrameSocket, Head, Part
from afar_process import start_executor

# How long a poll waits for news, and how long an executor outlives a server that has stopped polling.
POLL_SECONDS = 10
ORPHAN_SECONDS = 120
# Past this much news that the server has not taken, the executor is not listened to.
BACKLOG_BYTES = 8 * 1024 * 1024


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask logs every `Client.run`, and the bridge makes several for each task."""
    return "'afar_call'" not in record.getMessage()


def task_error(summary: str, failure: Optional[Part] = None) -> RuntimeError:
    """A built-in class, so that the scheduler and any Python client can load it."""
    error = RuntimeError(summary)
    setattr(error, "afar_failure", failure and bytes(failure))
    return error


class Executor:
    """One executor process, and the Dask tasks that wait on it. Its methods run on the worker's event loop."""

    def __init__(self, process: subprocess.Popen[bytes], frames: FrameSocket) -> None:
        self.frames = frames
        self.slots: Dict[int, queue.SimpleQueue[Frame]] = {}
        self.is_over = False
        self._process = process
        self._news: List[bytes] = []
        self._backlog_bytes = 0
        self._has_news = asyncio.Event()
        self._has_room = asyncio.Event()
        self._listening = asyncio.ensure_future(self._listen())

    async def send(self, head: Head, parts: Sequence[Part]) -> None:
        try:
            await self.frames.send(head, parts)
        except OSError:
            self.end()

    async def take_news(self) -> Optional[List[bytes]]:
        """Gives None once the process has ended and all that it said has been taken."""
        if not self.is_over and not self._news:
            timer = asyncio.get_running_loop().call_later(POLL_SECONDS, self._has_news.set)
            await self._has_news.wait()
            timer.cancel()
        news, self._news, self._backlog_bytes = self._news, [], 0
        self._has_news.clear()
        self._has_room.set()
        return None if self.is_over and not news else news

    def end(self) -> None:
        if self.is_over:
            return
        self.is_over = True
        self._listening.cancel()
        self._has_news.set()
        # It clears up and leaves when its socket closes, unless it is stuck.
        asyncio.get_running_loop().call_later(5, self._process.kill)
        for inbox in self.slots.values():
            inbox.put(({"type": "lost"}, []))
        self.slots.clear()

    async def _listen(self) -> None:
        try:
            while True:
                head, parts = await self.frames.receive()
                if head["type"] != "news":
                    inbox = self.slots[head["slot"]] if head["type"] == "secede" else self.slots.pop(head["slot"])
                    inbox.put((head, parts))
                    continue
                self._news.append(bytes(parts[0]))
                self._backlog_bytes += len(parts[0])
                self._has_news.set()
                if self._backlog_bytes > BACKLOG_BYTES:
                    self._has_room.clear()
                    await self._has_room.wait()
        except (EOFError, OSError):
            self.end()
        finally:
            self.frames.close()


class AfarPlugin(WorkerPlugin):
    """Keeps one resident executor on its worker, for one afar server."""

    def __init__(self, name: str, settings: Head) -> None:
        self.name = name
        self._settings = settings

    def setup(self, worker: Any) -> None:
        self._worker = worker
        self._loop = asyncio.get_running_loop()
        self._executor: Optional[Executor] = None
        self._problem: Optional[str] = None
        self._attached = asyncio.Event()
        self._slots = itertools.count()
        self._orphaning = self._loop.call_later(ORPHAN_SECONDS, self._give_up)
        logging.getLogger("distributed.worker").addFilter(_is_worth_logging)

    def teardown(self, worker: Any) -> None:
        self._give_up()
        logging.getLogger("distributed.worker").removeFilter(_is_worth_logging)

    async def attach(self) -> Head:
        """Starts a new executor, in place of any other. Describes the worker, or says why it cannot run afar."""
        if self._executor:
            self._executor.end()
        self._orphaning.cancel()
        name = self._worker.name
        try:
            process, frames = await start_executor(self._settings)
            executor = Executor(process, frames)
            offer = {
                "name": str(name),
                "threads": self._worker.state.nthreads,
                "memory": self._worker.memory_manager.memory_limit or 0,
                "resources": self._worker.state.total_resources,
                "ceiling": self._settings["ceiling"],
            }
            await executor.send({"type": "start", "offer": offer}, [])
            self._executor, self._problem = executor, None
            return {"offer": offer}
        except OSError as error:
            self._problem = f"Cannot run afar on the Dask worker '{name}', as {error}"
            return {"problem": self._problem}
        finally:
            self._attached.set()
            self._expect_poll()

    async def poll(self) -> Optional[List[bytes]]:
        self._expect_poll()
        return await self._executor.take_news() if self._executor else None

    async def deliver(self, batches: List[bytes]) -> None:
        if self._executor and not self._executor.is_over:
            await self._executor.send({"type": "orders"}, batches)

    async def census(self) -> Tuple[List[str], List[str]]:
        """The keys of this server's values that Dask has here, and those of them that are on disk."""
        data = self._worker.data
        on_disk = getattr(data, "disk", ())
        return [key for key in data if self._owns(key)], [key for key in on_disk if self._owns(key)]

    def run(self, ticket: int, inputs: Sequence[Part]) -> Optional[memoryview]:
        """The body of every task, on one of Dask's threads. A memoryview shows Dask its size, and logs no content."""
        inbox: queue.SimpleQueue[Frame] = queue.SimpleQueue()
        asyncio.run_coroutine_threadsafe(self._enter(ticket, inputs, inbox), self._loop).result()
        head, parts = inbox.get()
        if head["type"] == "secede":
            secede()
            head, parts = inbox.get()
        if head["type"] == "lost":
            raise Reschedule()
        if head["type"] == "failed":
            raise task_error(head["summary"], parts[0])
        return parts[0] if parts else None

    async def _enter(self, ticket: int, inputs: Sequence[Part], inbox: queue.SimpleQueue[Frame]) -> None:
        while not self._problem and (not self._executor or self._executor.is_over):
            self._attached.clear()
            await self._attached.wait()
        if self._problem or not self._executor:
            raise task_error(str(self._problem))
        slot = next(self._slots)
        self._executor.slots[slot] = inbox
        await self._executor.send({"type": "enter", "slot": slot, "ticket": ticket}, inputs)

    def _owns(self, key: object) -> bool:
        return isinstance(key, str) and key.endswith(self.name)

    def _expect_poll(self) -> None:
        self._orphaning.cancel()
        self._orphaning = self._loop.call_later(ORPHAN_SECONDS, self._give_up)

    def _give_up(self) -> None:
        self._orphaning.cancel()
        self._problem = f"The Dask worker '{self._worker.name}' has lost touch with the afar server."
        self._attached.set()
        if self._executor:
            self._executor.end()
