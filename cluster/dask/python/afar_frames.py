"""A frame is a count, that many lengths, and that many parts. The first part is JSON, and the rest are opaque."""

from __future__ import annotations

import asyncio
import json
import socket
import struct
from typing import Any, Dict, List, Sequence, Tuple, Union

Head = Dict[str, Any]
Part = Union[bytes, memoryview]
Frame = Tuple[Head, List[memoryview]]

# Parts smaller than this are joined, in writing and reading, which costs a copy and saves a system call.
JOINED_BYTES = 65536


def encode(head: Head, parts: Sequence[Part] = ()) -> List[Part]:
    """The pieces to write, in order."""
    every: List[Part] = [json.dumps(head).encode(), *parts]
    pieces: List[Part] = []
    small: List[Part] = [struct.pack(f">{len(every) + 1}I", len(every), *map(len, every))]
    for part in every:
        if len(part) < JOINED_BYTES:
            small.append(part)
        else:
            pieces += [b"".join(small), part]
            small = []
    return [piece for piece in (*pieces, b"".join(small)) if len(piece) > 0]


class FrameSocket:
    """Frames on a socket, for one event loop."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self._socket = connection
        self._turn = asyncio.Lock()
        self._unread = memoryview(b"")

    async def send(self, head: Head, parts: Sequence[Part] = ()) -> None:
        """A frame is written whole, even if its sender is cancelled."""
        await asyncio.shield(self._write(encode(head, parts)))

    async def receive(self) -> Frame:
        """Raises EOFError once the other end has gone."""
        (count,) = struct.unpack(">I", await self._read(4))
        lengths = struct.unpack(f">{count}I", await self._read(4 * count))
        head, *parts = [await self._read(length) for length in lengths]
        return json.loads(bytes(head)), parts

    def close(self) -> None:
        self._socket.close()

    async def _write(self, pieces: List[Part]) -> None:
        async with self._turn:
            for piece in pieces:
                await asyncio.get_running_loop().sock_sendall(self._socket, piece)

    async def _read(self, length: int) -> memoryview:
        whole = memoryview(bytearray(length))
        loop = asyncio.get_running_loop()
        at = 0
        while at < length:
            if not self._unread and length - at >= JOINED_BYTES:
                count = await loop.sock_recv_into(self._socket, whole[at:])
            else:
                unread = self._unread or memoryview(await loop.sock_recv(self._socket, JOINED_BYTES))
                count = min(len(unread), length - at)
                whole[at:at + count], self._unread = unread[:count], unread[count:]
            if count == 0:
                raise EOFError
            at += count
        return whole
