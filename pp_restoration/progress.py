"""Tells how far a long call has come: a bar on a terminal, and otherwise a line in the log for each item."""

import logging
import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_log = logging.getLogger(__name__)
_MOMENT_S = 2


class Bar(tqdm):
    monitor_interval = 0  # tqdm would otherwise leave a thread behind


def _on_a_terminal() -> bool:
    try:
        return sys.stderr is not None and sys.stderr.isatty()
    except ValueError:  # A solver in another thread has swapped the stream, and has just closed its own.
        return False


@contextmanager
def progress(title: str, total: int | None, unit: str, done: int = 0) -> Iterator[Callable[[str], None]]:
    """Yield a function to call once for each finished item, with a few words on its outcome.

    `total` is None if it is not known in advance. `done` counts the items that were finished earlier.
    """
    with Bar(desc=title, total=total, initial=done, unit=unit, disable=not _on_a_terminal()) as bar:

        def finished(outcome: str) -> None:
            nonlocal done
            done += 1
            if bar.disable:
                _log.info("%s, %s %s: %s", title, unit, done if total is None else f"{done} of {total}", outcome)
            else:
                bar.update()

        yield finished


@contextmanager
def waiting(title: str, limit_s: float) -> Iterator[None]:
    """On a terminal, show the seconds go by once a call has taken more than a moment."""
    total = limit_s if math.isfinite(limit_s) else None
    layout = "{desc} {n:.0f} s" if total is None else "{desc} |{bar}| {n:.0f} of at most {total:.0f} s"
    bar = Bar(desc=title, total=total, bar_format=layout, delay=_MOMENT_S, leave=False, disable=not _on_a_terminal())
    done = threading.Event()

    def tick() -> None:
        while not done.wait(1.0):
            bar.update(min(1.0, limit_s - bar.n))

    ticker = threading.Thread(target=tick)
    if not bar.disable:
        ticker.start()
    try:
        yield
    finally:
        done.set()
        if ticker.is_alive():
            ticker.join()
        bar.close()
