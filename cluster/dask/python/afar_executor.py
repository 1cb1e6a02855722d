"""An executor as its Dask worker knows it. All of this runs on the worker's event loop."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import queue
import subprocess
from typing import Any, Dict, List, Sequence, Tuple

from afar_frames import Frame, FrameSocket, Head, Part
from afar_loans import Loans

# The server says something at least every ten seconds. After this long it is taken to be dead.
ORPHAN_SECONDS = 120
# How long an executor has to clear up once its socket has closed.
EXIT_SECONDS = 5
# Past this much news that the server has not taken, the executor is not listened to.
BACKLOG_BYTES = 8 * 1024 * 1024
# The share of the worker's memory for copies of inputs that the executor keeps, and what it is if unlimited.
LOAN_SHARE = 0.125
UNLIMITED_LOAN_BYTES = 512 * 1024 * 1024


class Executor:
    """Joins one process to two Dask queues, and to the inboxes of the Dask threads that wait on it."""

    def __init__(
        self, process: subprocess.Popen[bytes], frames: FrameSocket, link: int, news: Any, orders: Any, memory: float
    ) -> None:
        self.is_over = False
        self._process = process
        self._frames = frames
        self._link = link
        self._news = news
        self._orders = orders
        self._backlog: List[bytes] = []
        self._backlog_bytes = 0
        self._has_backlog = asyncio.Event()
        self._has_room = asyncio.Event()
        self._is_expected = asyncio.Event()
        self._slots = itertools.count()
        self._inboxes: Dict[int, queue.SimpleQueue[Frame]] = {}
        # It holds at most two frames for each of Dask's running tasks, and one for each value that was kept.
        self._outbox: asyncio.Queue[Tuple[Head, Sequence[Part]]] = asyncio.Queue()
        loop = asyncio.get_running_loop()
        self._loans = Loans(
            memory * LOAN_SHARE or UNLIMITED_LOAN_BYTES,
            lambda: self.is_over or loop.call_soon_threadsafe(self._drop_copies),
        )
        ways = (self._listen, self._speak, self._carry_news, self._carry_orders)
        self._ways = [asyncio.ensure_future(way()) for way in ways]
        self.life = asyncio.ensure_future(self._live())

    def enter(self, ticket: int, inputs: Sequence[Part], inbox: queue.SimpleQueue[Frame]) -> None:
        slot = next(self._slots)
        self._inboxes[slot] = inbox
        described, sent = self._loans.lend(inputs)
        self._outbox.put_nowait(({"type": "enter", "slot": slot, "ticket": ticket, "inputs": described}, sent))
        if any(each["isKept"] and each["isSent"] for each in described):
            self._drop_copies()

    def end(self) -> None:
        self.is_over = True
        for way in self._ways:
            way.cancel()
        for inbox in self._inboxes.values():
            inbox.put(({"type": "lost"}, []))
        self._inboxes.clear()

    async def _live(self) -> None:
        """A way that fails may have lost messages, so any of them ends the executor."""
        await asyncio.wait(self._ways, return_when=asyncio.FIRST_COMPLETED)
        self.end()
        await asyncio.gather(*self._ways, return_exceptions=True)
        self._frames.close()
        asyncio.get_running_loop().call_later(EXIT_SECONDS, self._process.kill)
        # The server may be what has gone.
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._news.put([self._link, False]), ORPHAN_SECONDS)
        self._news.close()
        self._orders.close()

    def _drop_copies(self) -> None:
        if numbers := self._loans.take_ended():
            self._outbox.put_nowait(({"type": "drop", "numbers": numbers}, []))

    async def _speak(self) -> None:
        while True:
            await self._frames.send(*await self._outbox.get())

    async def _listen(self) -> None:
        while True:
            head, parts = await self._frames.receive()
            if head["type"] != "news":
                inbox = self._inboxes[head["slot"]] if head["type"] == "secede" else self._inboxes.pop(head["slot"])
                inbox.put((head, parts))
                continue
            self._backlog.append(bytes(parts[0]))
            self._backlog_bytes += len(parts[0])
            self._has_backlog.set()
            if self._backlog_bytes > BACKLOG_BYTES:
                self._has_room.clear()
                await self._has_room.wait()

    async def _carry_news(self) -> None:
        await self._is_expected.wait()
        while await self._has_backlog.wait():
            batches, self._backlog, self._backlog_bytes = self._backlog, [], 0
            self._has_backlog.clear()
            self._has_room.set()
            await self._news.put([self._link, batches])

    async def _carry_orders(self) -> None:
        while True:
            orphaning = asyncio.get_running_loop().call_later(ORPHAN_SECONDS, self.end)
            try:
                batches = await self._orders.get()
            finally:
                orphaning.cancel()
            if batches is False:
                return
            self._is_expected.set()
            await self._frames.send({"type": "orders"}, batches)
