"""Keeping Python's garbage collector out of loops that only build."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the search for reference cycles. It is also a decorator.

    Reading a long circuit makes a few objects for each gate, and no garbage. The collector would
    walk all of them again and again, which about doubles the time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
