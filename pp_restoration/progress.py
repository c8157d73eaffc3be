"""Tells how far a long call has come: a bar on a terminal, and otherwise a line in the log for each item."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_log = logging.getLogger(__name__)


class Bar(tqdm):
    monitor_interval = 0  # tqdm would otherwise leave a thread behind


@contextmanager
def progress(title: str, total: int | None, unit: str, done: int = 0) -> Iterator[Callable[[str], None]]:
    """Yield a function to call once for each finished item, with a few words on its outcome.

    `total` is None if it is not known in advance. `done` counts the items that were finished earlier.
    """
    with Bar(desc=title, total=total, initial=done, unit=unit, disable=None, file=sys.stderr) as bar:

        def finished(outcome: str) -> None:
            nonlocal done
            done += 1
            if bar.disable:
                _log.info("%s, %s %s: %s", title, unit, done if total is None else f"{done} of {total}", outcome)
            else:
                bar.update()

        yield finished
