"""What runs inside each Dask worker. It is sent there by value, so workers need no Python package of afar's."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import queue
from typing import Any, List, Optional, Sequence, Tuple

from distributed import Client, Queue, Reschedule, WorkerPlugin, secede

from afar_executor import ORPHAN_SECONDS, Executor
from afar_frames import Frame, Head, Part
from afar_process import start_executor


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask logs every `Client.run`, and an open afar dashboard makes one a second."""
    return not record.getMessage().startswith("Run out-of-band function 'afar_call'")


def task_error(summary: str, failure: Optional[Part] = None) -> RuntimeError:
    """A built-in class, so that the scheduler and any Python client can load it."""
    error = RuntimeError(summary)
    setattr(error, "afar_failure", failure and bytes(failure))
    return error


class AfarPlugin(WorkerPlugin):
    """Keeps one resident executor on its worker, for one afar server, whose name it has."""

    def __init__(self, name: str, settings: Head) -> None:
        self.name = name
        self._settings = settings

    def setup(self, worker: Any) -> None:
        self._worker = worker
        self._loop = asyncio.get_running_loop()
        self._client: Any = None
        self._executor: Optional[Executor] = None
        self._problem: Optional[str] = None
        self._is_leaving = False
        self._attached = asyncio.Event()
        logging.getLogger("distributed.worker").addFilter(_is_worth_logging)

    async def teardown(self, worker: Any) -> None:
        logging.getLogger("distributed.worker").removeFilter(_is_worth_logging)
        self._is_leaving = True
        self._attached.set()
        if self._executor:
            self._executor.end()
            await asyncio.wait([self._executor.life], timeout=1)
        if self._client:
            await self._client.close()

    async def attach(self, link: int) -> Head:
        """Starts a new executor, in place of any other. Describes the worker, or says why it cannot run afar."""
        worker = self._worker
        if self._executor:
            self._executor.end()
        # By this name alone does a client present the worker's certificate, which may be the only one here.
        self._client = self._client or await Client(
            worker.scheduler.address, security=worker.security, asynchronous=True, set_as_default=False, name="worker"
        )
        try:
            process, frames = await start_executor(self._settings)
        except OSError as error:
            self._problem = f"Cannot run afar on the Dask worker '{worker.name}', as {error}"
            self._attached.set()
            return {"problem": self._problem}
        offer = {
            "name": str(worker.name),
            "threads": worker.state.nthreads,
            "memory": worker.memory_manager.memory_limit or 0,
            "resources": worker.state.total_resources,
            "ceiling": self._settings["ceiling"],
        }
        await frames.send({"type": "start", "offer": offer})
        news, orders = [await Queue(name, self._client) for name in (self.name, f"{self.name}-{link}")]
        self._executor, self._problem = Executor(process, frames, link, news, orders, offer["memory"]), None
        self._attached.set()
        return {"offer": offer}

    async def census(self) -> Tuple[List[str], List[str]]:
        """The keys of this server's values that Dask has here, and those of them that are on disk."""
        data = self._worker.data
        on_disk = getattr(data, "disk", ())
        return [key for key in data if self._owns(key)], [key for key in on_disk if self._owns(key)]

    def run(self, ticket: int, inputs: Sequence[Part]) -> Optional[memoryview]:
        """The body of every task, on one of Dask's threads. A memoryview shows Dask its size, and logs no content."""
        inbox: queue.SimpleQueue[Frame] = queue.SimpleQueue()
        asyncio.run_coroutine_threadsafe(self._enter(ticket, inputs, inbox), self._loop)
        head, parts = inbox.get()
        if head["type"] == "secede":
            secede()
            head, parts = inbox.get()
        if head["type"] == "lost":
            raise Reschedule()
        if head["type"] == "failed":
            raise task_error(head["summary"], *parts)
        return parts[0] if parts else None

    async def _enter(self, ticket: int, inputs: Sequence[Part], inbox: queue.SimpleQueue[Frame]) -> None:
        if not (self._problem or self._is_leaving or self._executor and not self._executor.is_over):
            self._attached.clear()
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._attached.wait(), ORPHAN_SECONDS)
        if self._executor and not self._executor.is_over:
            self._executor.enter(ticket, inputs, inbox)
        else:
            inbox.put(({"type": "failed", "summary": self._problem} if self._problem else {"type": "lost"}, []))

    def _owns(self, key: object) -> bool:
        return isinstance(key, str) and key.endswith(self.name)
