"""An executor as its Dask worker knows it. All of this runs on the worker's event loop."""

from __future__ import annotations

import asyncio
import contextlib
import queue
import subprocess
from typing import Any, Dict, List, Sequence

from afar_frames import Frame, FrameSocket, Head, Part

# The server says something at least every ten seconds. After this long it is taken to be dead.
ORPHAN_SECONDS = 120
# How long an executor has to clear up once its socket has closed.
EXIT_SECONDS = 5
# Past this much news that the server has not taken, the executor is not listened to.
BACKLOG_BYTES = 8 * 1024 * 1024


class Executor:
    """Joins one process to two Dask queues, and to the inboxes of the Dask threads that wait on it."""

    def __init__(self, process: subprocess.Popen[bytes], frames: FrameSocket, link: int, news: Any, orders: Any):
        self.inboxes: Dict[int, queue.SimpleQueue[Frame]] = {}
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
        self._ways = [asyncio.ensure_future(way()) for way in (self._listen, self._carry_news, self._carry_orders)]
        self.life = asyncio.ensure_future(self._live())

    async def send(self, head: Head, parts: Sequence[Part] = ()) -> None:
        try:
            await self._frames.send(head, parts)
        except OSError:
            self.end()

    def end(self) -> None:
        self.is_over = True
        for way in self._ways:
            way.cancel()
        for inbox in self.inboxes.values():
            inbox.put(({"type": "lost"}, []))
        self.inboxes.clear()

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

    async def _listen(self) -> None:
        while True:
            head, parts = await self._frames.receive()
            if head["type"] != "news":
                inbox = self.inboxes[head["slot"]] if head["type"] == "secede" else self.inboxes.pop(head["slot"])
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
