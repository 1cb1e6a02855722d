"""The Dask client of an afar server. It obeys frames from the server, on a socket whose path is its argument.

Values, programs and failures are opaque bytes here: nothing that an afar client sent is unpickled or evaluated.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import signal
import socket
import sys
from typing import Any, Coroutine, Dict, List, Optional, Sequence, Set, Tuple

from afar_frames import FrameSocket, Head, Part

Answer = Tuple[Any, Sequence[Part]]
CONNECT_SECONDS = 10
# A worker that takes longer to count its values is left out, so that it does not hold up every answer.
CENSUS_SECONDS = 10
CANCELLED = (asyncio.CancelledError, concurrent.futures.CancelledError)


# These two are in the main module so that Dask sends them by value, and small as one goes with every call.
def afar_task(plugin: str, ticket: int, *inputs: Part) -> Any:
    from distributed import get_worker

    return get_worker().plugins[plugin].run(ticket, inputs)


async def afar_call(plugin: str, method: str, arguments: Sequence[Any], dask_worker: Any) -> Any:
    return await getattr(dask_worker.plugins[plugin], method)(*arguments)


class Bridge:
    """Holds a Dask future for each key that the server wants."""

    def __init__(self, client: Any, server: FrameSocket, name: str) -> None:
        from afar_workers import Workers

        self.workers = Workers(client, name, self._call, server.send)
        self._client = client
        self._server = server
        self._name = name
        self._futures: Dict[str, Any] = {}
        self._background: Set[asyncio.Task[None]] = set()
        self._finished: List[str] = []

    async def obey(self) -> None:
        with contextlib.suppress(EOFError, ConnectionError):
            while True:
                head, parts = await self._server.receive()
                if head["type"] == "orders":
                    self.workers.order(head["link"], parts[0])
                elif head["type"] == "submit":
                    self._submit(head["tasks"], head["placement"])
                elif head["type"] == "release":
                    for key in filter(self._futures.__contains__, head["keys"]):
                        self._futures.pop(key).release()
                else:
                    self._spawn(self._answer(head, parts))
                # Reading a socket that has data never yields.
                await asyncio.sleep(0)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.ensure_future(work)
        self._background.add(task)
        task.add_done_callback(self._background.discard)

    async def _call(self, address: str, method: str, *arguments: Any) -> Any:
        return (await self._client.run(afar_call, self._name, method, arguments, workers=[address]))[address]

    def _submit(self, tasks: List[Tuple[str, int, List[str]]], placement: Head) -> None:
        graph: Dict[str, Any] = {}
        for key, ticket, inputs in tasks:
            if all(name in graph or self._is_usable(name) for name in inputs):
                graph[key] = (afar_task, self._name, ticket, *(self._futures.get(name, name) for name in inputs))
            else:
                self._spawn(self._server.send({"type": "erred", "key": key}))
        if not graph:
            return
        futures = self._client.get(graph, list(graph), sync=False, fifo_timeout="100 ms", **placement)
        for key, future in zip(graph, futures):
            self._futures[key] = future
            self._spawn(self._watch(key))

    def _is_usable(self, key: str) -> bool:
        return key in self._futures and not self._futures[key].cancelled()

    async def _watch(self, key: str) -> None:
        if not await self._succeeds(key):
            return
        self._finished.append(key)
        if len(self._finished) == 1:
            # The server has nearly always heard already, from the executor.
            await asyncio.sleep(0.1)
            keys, self._finished = self._finished, []
            await self._server.send({"type": "finished", "keys": keys})

    async def _succeeds(self, key: str) -> bool:
        """Waits for a task, and tells the server if Dask has given up on it."""
        future = self._futures.get(key)
        error = future and await future.exception()
        if future and future.status not in ("error", "cancelled"):
            return True
        if key in self._futures:
            head: Head = {"type": "erred", "key": key}
            if error:
                head["error"] = {"name": type(error).__name__, "message": str(error)}
            failure = getattr(error, "afar_failure", None)
            await self._server.send(head, [failure] if failure else [])
        return False

    async def _answer(self, head: Head, parts: List[memoryview]) -> None:
        reply: Head = {"type": "reply", "request": head["request"]}
        values: Sequence[Part] = []
        try:
            reply["data"], values = await getattr(self, f"_{head['type']}")(*head["arguments"], *parts)
        except (Exception, *CANCELLED) as error:
            reply["error"] = f"{type(error).__name__}: {error}"
        await self._server.send(reply, values)

    async def _scatter(self, keys: List[str], workers: Optional[List[str]], broadcast: bool, *values: Part) -> Answer:
        self._futures.update(await self._client.scatter(dict(zip(keys, values)), workers=workers, broadcast=broadcast))
        return None, []

    async def _gather(self, key: str) -> Answer:
        try:
            return None, [await self._client.gather(self._futures[key])]
        except (Exception, *CANCELLED):
            if await self._succeeds(key):
                raise
            return None, []

    async def _who_has(self, key: str) -> Answer:
        if not await self._succeeds(key):
            return [], []
        return list((await self._client.who_has([self._futures[key]])).get(key, [])), []

    async def _absent(self) -> Answer:
        """The wanted keys that no worker has."""
        keys = list(self._futures)
        holders = await self._client.who_has(list(self._futures.values())) if keys else {}
        return [key for key in keys if not holders.get(key)], []

    async def _replicate(self, keys: List[str], copies: Optional[int]) -> Answer:
        if all([await self._succeeds(key) for key in keys]):
            await self._client.replicate([self._futures[key] for key in keys], n=copies)
        return None, []

    async def _retire(self, addresses: List[str]) -> Answer:
        return list(await self._client.retire_workers(workers=addresses, close_workers=True)), []

    async def _census(self) -> Answer:
        addresses = self.workers.addresses
        counts = [asyncio.wait_for(self._call(address, "census"), CENSUS_SECONDS) for address in addresses]
        found = await asyncio.gather(*counts, return_exceptions=True)
        return {address: keys for address, keys in zip(addresses, found) if not isinstance(keys, BaseException)}, []


async def _other_python(client: Any) -> Optional[str]:
    """Says so if Dask has another Python. The plugin travels as bytecode, which would do anything there, or crash."""
    versions = await client.get_versions()
    nodes = {"scheduler": versions["scheduler"]}
    nodes.update({f"worker at {address}": node for address, node in versions["workers"].items()})

    def python_of(node: Head) -> str:
        return ".".join(node["host"]["python"].split(".")[:2])

    own = python_of(versions["client"])
    for place, node in nodes.items():
        if python_of(node) != own:
            return (
                f"Cannot use Dask, as {sys.executable} is Python {own}, and Dask's {place} has {python_of(node)}. "
                "Give --python an interpreter with the same versions of Python and 'distributed' as Dask's."
            )
    return None


async def _attend(server: FrameSocket, settings: Head) -> Optional[str]:
    """Serves until the server hangs up. Gives the reason, with the fix, if it has to stop sooner."""
    address, name = settings["address"], settings["name"]
    try:
        import cloudpickle
        import distributed

        import afar_plugin
    except ImportError as error:
        return (
            f"Cannot use Dask, as {sys.executable} cannot import 'distributed' ({error}). Install it with "
            "'pip install distributed', or give --python the interpreter that your Dask cluster uses."
        )
    for module in ("afar_frames", "afar_process", "afar_loans", "afar_executor", "afar_plugin"):
        cloudpickle.register_pickle_by_value(sys.modules[module])
    try:
        client = await asyncio.wait_for(distributed.Client(address, asynchronous=True, name="afar"), CONNECT_SECONDS)
    except Exception as error:
        return (
            f"Cannot reach a Dask scheduler at {address} ({str(error) or f'no answer in {CONNECT_SECONDS} s'}). "
            "Start one with 'dask scheduler', or give --dask the address that yours printed, such as tcp://host:8786."
        )
    async with client:
        if reason := await _other_python(client):
            return reason
        register = getattr(client, "register_plugin", None) or client.register_worker_plugin
        try:
            await register(afar_plugin.AfarPlugin(name, settings), name=name)
        except Exception as error:
            with contextlib.suppress(Exception):
                await client.unregister_worker_plugin(name)
            return (
                f"Cannot give Dask's workers afar's plugin ({error!r:.200}). "
                "Give --python an interpreter with the same versions of Python and 'distributed' as theirs."
            )
        bridge = Bridge(client, server, name)

        async def follow() -> None:
            await bridge.workers.start()
            await server.send({"type": "ready", "version": distributed.__version__})
            await bridge.workers.follow()

        obeying, following = asyncio.ensure_future(bridge.obey()), asyncio.ensure_future(follow())
        await asyncio.wait([obeying, following], return_when=asyncio.FIRST_COMPLETED)
        if following.done():
            await server.send({
                "type": "fatal",
                "message": f"Lost the Dask scheduler at {address} ({following.exception()}). "
                "Start 'afar serve' again once it is back.",
            })
            return None
        await client.unregister_worker_plugin(name)
        following.cancel()
        await bridge.workers.close()
        obeying.result()
    return None


async def main(path: str) -> None:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(path)
    server = FrameSocket(connection)
    settings, _ = await server.receive()
    reason = await _attend(server, settings)
    if reason:
        await server.send({"type": "fatal", "message": reason})


if __name__ == "__main__":
    # Ctrl-C reaches the server too, which hangs up when it is ready to.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    asyncio.run(main(sys.argv[1]))
