"""Follows Dask's workers, and carries messages between their executors and the server.

Messages go through the scheduler, in Dask queues: one of news from all executors, and one of orders for each. Dask's
events would stay in its log, values and all, and would not slow a worker that says more than the server reads.
An item of news is a link and its batches. `False` in place of batches ends a link, in either direction.
"""

from __future__ import annotations

import asyncio
import contextlib
import itertools
from typing import Any, Awaitable, Callable, Dict, List, Optional, Sequence, Set

from distributed import Queue

from afar_frames import Head, Part

Tell = Callable[[Head, Sequence[Part]], Awaitable[None]]
# Calls a method of the plugin on the worker that has an address.
Call = Callable[..., Awaitable[Any]]

LOOK_SECONDS = 0.25
RETRY_SECONDS = 5
HEARTBEAT_SECONDS = 10
NEWS_ITEMS = 16


class Link:
    """One executor's time with the server. A worker gets a new one whenever its executor starts."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.batches: List[bytes] = []
        self.is_due = asyncio.Event()
        self.is_over = False


class Workers:
    def __init__(self, client: Any, name: str, call: Call, tell: Tell) -> None:
        self._client = client
        self._name = name
        self._call = call
        self._tell = tell
        self._news = Queue(name, client, maxsize=NEWS_ITEMS)
        self._numbers = itertools.count(1)
        self._links: Dict[int, Link] = {}
        self._serving: Dict[str, asyncio.Task[None]] = {}
        self._untried: Set[str] = set()

    @property
    def addresses(self) -> List[str]:
        return [link.address for link in self._links.values()]

    def order(self, number: int, batch: Part) -> None:
        if link := self._links.get(number):
            link.batches.append(bytes(batch))
            link.is_due.set()

    async def start(self) -> None:
        """Returns once each worker that is present has an executor, or has said why not."""
        await self._news
        await self._look()
        while self._untried:
            await asyncio.sleep(0.05)
            await self._look()

    async def follow(self) -> None:
        """Ends only by raising, when the scheduler cannot be reached."""
        await asyncio.gather(self._keep_looking(), self._carry_news())

    async def close(self) -> None:
        for serving in self._serving.values():
            serving.cancel()
        await asyncio.gather(*self._serving.values(), return_exceptions=True)
        # The scheduler would wait for ever to answer the last `get`.
        await self._news.put([0, False])
        self._news.close()

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            await self._look()

    async def _look(self) -> None:
        present = set(await self._client.nthreads())
        for address in present - set(self._serving):
            self._untried.add(address)
            self._serving[address] = asyncio.ensure_future(self._serve(address))
        for address in set(self._serving) - present:
            serving = self._serving.pop(address)
            serving.cancel()
            await asyncio.wait([serving])
            self._untried.discard(address)
            await self._tell({"type": "departed", "address": address}, [])

    async def _serve(self, address: str) -> None:
        last_problem = None
        while True:
            problem = None
            # A worker that is leaving, or has yet to be given the plugin, is tried again.
            with contextlib.suppress(OSError, KeyError):
                problem = await self._attach(address)
            if problem and problem != last_problem:
                await self._tell({"type": "problem", "message": problem}, [])
            self._untried.discard(address)
            last_problem = problem
            await asyncio.sleep(RETRY_SECONDS if problem else LOOK_SECONDS)

    async def _attach(self, address: str) -> Optional[str]:
        """Starts an executor and carries its orders until it ends, or says why there is none."""
        number = next(self._numbers)
        try:
            answer = await self._call(address, "attach", number)
        except (OSError, KeyError):
            raise
        except Exception as error:
            return f"Cannot run afar on the Dask worker at {address}: {error!r}"
        if "problem" in answer:
            return str(answer["problem"])
        orders = await Queue(f"{self._name}-{number}", self._client)
        link = self._links[number] = Link(address)
        try:
            await self._tell({"type": "joined", "link": number, "address": address, "offer": answer["offer"]}, [])
            self._untried.discard(address)
            await self._carry_orders(link, orders)
        finally:
            del self._links[number]
            await self._tell({"type": "left", "link": number}, [])
            await orders.put(False)
            orders.close()
        return None

    async def _carry_orders(self, link: Link, orders: Any) -> None:
        """The first item tells the executor that the server knows of it."""
        while not link.is_over:
            batches, link.batches = link.batches, []
            link.is_due.clear()
            await orders.put(batches)
            heartbeat = asyncio.get_running_loop().call_later(HEARTBEAT_SECONDS, link.is_due.set)
            await link.is_due.wait()
            heartbeat.cancel()

    async def _carry_news(self) -> None:
        while True:
            number, batches = await self._news.get()
            if batches is not False:
                await self._tell({"type": "news", "link": number}, batches)
            elif link := self._links.get(number):
                link.is_over = True
                link.is_due.set()
