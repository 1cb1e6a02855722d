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

# Parts smaller than this are joined, which costs a copy and saves a system call.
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

    async def send(self, head: Head, parts: Sequence[Part] = ()) -> None:
        async with self._turn:
            for piece in encode(head, parts):
                await asyncio.get_running_loop().sock_sendall(self._socket, piece)

    async def receive(self) -> Frame:
        """Raises EOFError once the other end has gone."""
        (count,) = struct.unpack(">I", await self._read(4))
        lengths = struct.unpack(f">{count}I", await self._read(4 * count))
        head, *parts = [await self._read(length) for length in lengths]
        return json.loads(bytes(head)), parts

    def close(self) -> None:
        self._socket.close()

    async def _read(self, length: int) -> memoryview:
        whole = memoryview(bytearray(length))
        at = 0
        while at < length:
            count = await asyncio.get_running_loop().sock_recv_into(self._socket, whole[at:])
            if count == 0:
                raise EOFError
            at += count
        return whole
