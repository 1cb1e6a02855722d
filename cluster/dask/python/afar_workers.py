"""Follows Dask's workers, and carries messages between their executors and the server.

Messages go by `Client.run`, through the scheduler. Dask's events would be kept in its log, values and all, and
nothing would slow a worker that prints faster than the server reads.
"""

from __future__ import annotations

import asyncio
import itertools
from typing import Any, Awaitable, Callable, Dict, List, Sequence, Set

from afar_frames import Head, Part

Tell = Callable[[Head, Sequence[Part]], Awaitable[None]]
# Calls a method of the plugin on the worker that has an address.
Call = Callable[..., Awaitable[Any]]

LOOK_SECONDS = 0.25
RETRY_SECONDS = 5


class Workers:
    """A *link* numbers one executor's time with the server. A worker gets a new one whenever its executor starts."""

    def __init__(self, client: Any, call: Call, tell: Tell) -> None:
        self.addresses: Dict[int, str] = {}
        self._client = client
        self._call = call
        self._tell = tell
        self._links = itertools.count(1)
        self._serving: Dict[str, asyncio.Task[None]] = {}
        self._orders: Dict[int, asyncio.Queue[bytes]] = {}
        self._untried: Set[str] = set()

    def order(self, link: int, batch: Part) -> None:
        if link in self._orders:
            self._orders[link].put_nowait(bytes(batch))

    async def start(self) -> None:
        """Returns once each worker that is present has an executor, or has said why not."""
        while await self._look() or self._untried:
            await asyncio.sleep(0.02)

    async def follow(self) -> None:
        """Ends only by raising, when the scheduler cannot be reached."""
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            await self._look()

    async def _look(self) -> bool:
        present = set(await self._client.nthreads())
        arrived, departed = present - set(self._serving), set(self._serving) - present
        for address in arrived:
            self._untried.add(address)
            self._serving[address] = asyncio.ensure_future(self._serve(address))
        for address in departed:
            serving = self._serving.pop(address)
            serving.cancel()
            await asyncio.wait([serving])
            self._untried.discard(address)
            await self._tell({"type": "departed", "address": address}, [])
        return bool(arrived)

    async def _serve(self, address: str) -> None:
        last_problem = None
        while True:
            try:
                answer = await self._call(address, "attach")
            except (OSError, KeyError):
                # It is leaving, or is not yet set up.
                await asyncio.sleep(LOOK_SECONDS)
                continue
            except Exception as error:
                answer = {"problem": f"Cannot run afar on the Dask worker at {address}: {error!r}"}
            if "offer" in answer:
                await self._carry(address, answer["offer"])
                await asyncio.sleep(LOOK_SECONDS)
                continue
            if answer["problem"] != last_problem:
                last_problem = answer["problem"]
                await self._tell({"type": "problem", "message": last_problem}, [])
            self._untried.discard(address)
            await asyncio.sleep(RETRY_SECONDS)

    async def _carry(self, address: str, offer: Head) -> None:
        """A call that fails may have lost messages, so it ends the link."""
        link = next(self._links)
        self.addresses[link] = address
        self._orders[link] = asyncio.Queue()
        await self._tell({"type": "joined", "link": link, "address": address, "offer": offer}, [])
        self._untried.discard(address)
        ways = [asyncio.ensure_future(way(link, address)) for way in (self._carry_news, self._carry_orders)]
        try:
            await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
        finally:
            del self.addresses[link], self._orders[link]
            for way in ways:
                way.cancel()
            await asyncio.gather(*ways, return_exceptions=True)
            await self._tell({"type": "left", "link": link}, [])

    async def _carry_news(self, link: int, address: str) -> None:
        while (batches := await self._call(address, "poll")) is not None:
            await asyncio.shield(self._tell({"type": "news", "link": link}, batches))

    async def _carry_orders(self, link: int, address: str) -> None:
        orders = self._orders[link]
        while True:
            batches: List[bytes] = [await orders.get()]
            while not orders.empty():
                batches.append(orders.get_nowait())
            await self._call(address, "deliver", batches)
