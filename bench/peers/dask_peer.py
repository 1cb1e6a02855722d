"""Runs one kind of work on Dask for each line of input, and prints the milliseconds that it took."""

import operator
import sys
import time
from typing import Any

from distributed import Client, LocalCluster


def increment(n: int) -> int:
    return n + 1


def tiny(client: Any, count: int) -> None:
    futures = [client.submit(increment, n, pure=False) for n in range(count)]
    assert client.gather(futures) == list(range(1, count + 1))


def chain(client: Any, count: int) -> None:
    last = 0
    for _ in range(count):
        last = client.submit(increment, last, pure=False)
    assert client.gather(last) == count


def tree(client: Any, count: int) -> None:
    level = client.map(increment, range(count), pure=False)
    while len(level) > 1:
        level = [client.submit(operator.add, a, b, pure=False) for a, b in zip(level[::2], level[1::2])]
    assert client.gather(level[0]) == count * (count + 1) // 2


def main() -> None:
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        for line in sys.stdin:
            name, count = line.split()
            start = time.perf_counter()
            {"tiny": tiny, "chain": chain, "tree": tree}[name](client, int(count))
            print((time.perf_counter() - start) * 1000, flush=True)


if __name__ == "__main__":
    main()
