"""Remembers which of Dask's large values an executor has a copy of, so that many tasks can share one."""

from __future__ import annotations

import itertools
import weakref
from typing import Any, Callable, Dict, List, Sequence, Tuple

from afar_frames import Head, Part

# Smaller values are sent with each task.
KEPT_BYTES = 65536


class Loan:
    def __init__(self, number: int, value: Part, on_freed: Callable[[], Any]) -> None:
        self.number = number
        self.size = len(value)
        self.value = weakref.ref(value, lambda _: on_freed())


class Loans:
    """A copy is kept until Dask frees or spills the value, or more recent ones need the room."""

    def __init__(self, budget_bytes: float, on_freed: Callable[[], Any]) -> None:
        """`on_freed` may be called on any thread."""
        self._budget_bytes = budget_bytes
        self._on_freed = on_freed
        self._numbers = itertools.count()
        # By the value's id, the least recently used first.
        self._kept: Dict[int, Loan] = {}
        self._ended: List[int] = []

    def lend(self, values: Sequence[Part]) -> Tuple[List[Head], List[Part]]:
        """Describes each value, and lists those that the executor must be sent."""
        described: List[Head] = []
        sent: List[Part] = []
        for value in values:
            loan = self._kept.pop(id(value), None)
            if loan and loan.value() is not value:
                self._ended.append(loan.number)
                loan = None
            number = loan.number if loan else next(self._numbers)
            is_kept = isinstance(value, memoryview) and KEPT_BYTES <= len(value) <= self._budget_bytes
            described.append({"number": number, "isSent": not loan, "isKept": is_kept})
            if not loan:
                sent.append(value)
            if is_kept:
                self._kept[id(value)] = loan or Loan(number, value, self._on_freed)
        return described, sent

    def take_ended(self) -> List[int]:
        """The numbers of the copies that the executor should drop."""
        room = self._budget_bytes
        for identity, loan in reversed(list(self._kept.items())):
            if loan.value() is not None and loan.size <= room:
                room -= loan.size
            else:
                self._ended.append(self._kept.pop(identity).number)
        ended, self._ended = self._ended, []
        return ended
