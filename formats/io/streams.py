"""Treats byte streams as iterators of chunks, and maps a function over such an iterator on several threads."""

import io
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain, islice
from typing import Any, BinaryIO, TypeVar

from polars import thread_pool_size

CHUNK_BYTES = 1 << 20
# Polars knows how many cores the process may use. Beyond a few, the one thread that takes the results is the limit.
_THREADS = min(thread_pool_size(), 4)

Item = TypeVar("Item")
Made = TypeVar("Made")


def chunks_of(stream: BinaryIO | io.BufferedIOBase) -> Iterator[bytes]:
    while chunk := stream.read(CHUNK_BYTES):
        yield chunk


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes, and all the chunks again."""
    taken = bytearray()
    while len(taken) < size and (chunk := next(chunks, None)) is not None:
        taken += chunk
    return bytes(taken[:size]), chain([bytes(taken)], chunks)


def as_stream(chunks: Iterable[bytes]) -> BinaryIO:
    return io.BufferedReader(_ChunkReader(iter(chunks)))


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._rest:
            chunk = next(self._chunks, None)
            if chunk is None:
                return 0
            self._rest = memoryview(chunk)
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size


def in_parallel(function: Callable[[Item], Made], items: Iterable[Item]) -> Generator[Made, None, None]:
    """`map`, on all cores and a few items ahead of their use. `items` is read by a thread of its own."""
    items = iter(items)
    # Most files are one block, and are not worth a thread.
    yield from map(function, islice(items, 1))
    for second in islice(items, 1):
        with ThreadPoolExecutor(_THREADS) as threads:
            started = (threads.submit(function, item) for item in chain([second], items))
            with closing(_made_in_thread(started, _THREADS + 1)) as results:
                for result in results:
                    yield result.result()


def _made_in_thread(items: Iterator[Item], depth: int) -> Generator[Item, None, None]:
    made: queue.Queue[tuple[Item] | BaseException | None] = queue.Queue(depth)
    abandoned = threading.Event()

    def make() -> None:
        try:
            for item in items:
                made.put((item,))
                if abandoned.is_set():
                    return
            made.put(None)
        except BaseException as error:
            made.put(error)

    maker = threading.Thread(target=make, daemon=True)
    maker.start()
    try:
        while (outcome := made.get()) is not None:
            if isinstance(outcome, BaseException):
                raise outcome
            yield outcome[0]
    finally:
        abandoned.set()
        while not made.empty():
            made.get()
        # It ends after the item in hand, unless it waits on a pipe that stays silent.
        maker.join(timeout=2)
