"""Putting idle cores to work, wherever a computation has independent parts. No result depends on who computes which."""

import contextlib
import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


class _Cores:
    """How many threads of this process may compute at a time, and how many do."""

    def __init__(self) -> None:
        self.allowed, self._busy, self._lock = 1, 0, threading.Lock()

    def take(self, *, if_idle: bool = False) -> bool:
        with self._lock:
            taken = not if_idle or 0 < self._busy < self.allowed
            self._busy += taken
            return taken

    def give_back(self) -> None:
        with self._lock:
            self._busy -= 1


_CORES = _Cores()


@contextlib.contextmanager
def working(cores: int) -> Iterator[None]:
    """Around a job, in a process that has `cores` for all its jobs. Outside any job, `spread` starts no thread."""
    _CORES.allowed = cores
    _CORES.take()
    try:
        yield
    finally:
        _CORES.give_back()


def spread(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """`[function(item) for item in items]`, with the help of any core that is or falls idle. Calls may be nested."""
    waiting, helpers = deque(enumerate(items)), deque[threading.Thread]()
    results: dict[int, T] = {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        with contextlib.suppress(IndexError):  # nothing is waiting
            while not errors:
                index, item = waiting.popleft()
                if waiting and _CORES.take(if_idle=True):
                    helper = threading.Thread(target=contextvars.copy_context().run, args=(help_out,), daemon=True)
                    helper.start()
                    helpers.append(helper)
                try:
                    results[index] = function(item)
                except BaseException as error:
                    errors[index] = error

    def help_out() -> None:
        try:
            work()
        finally:
            _CORES.give_back()

    work()
    if helpers:
        _CORES.give_back()  # while this thread only waits
        try:
            while helpers:
                helpers.popleft().join()
        finally:
            _CORES.take()
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(results))]
