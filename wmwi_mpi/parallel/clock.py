"""Where this process's time goes, by phase."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

seconds: dict[str, float] = defaultdict(float)
_running: list[str] = []


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Books the time inside to `name`, and takes it from the phase around it."""
    _running.append(name)
    start = time.perf_counter()
    try:
        yield
    finally:
        elapsed = time.perf_counter() - start
        seconds[_running.pop()] += elapsed
        if _running:
            seconds[_running[-1]] -= elapsed
