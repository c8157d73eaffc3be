"""Shows the library's log on stderr."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pp_restoration.progress import Bar


class _AboveTheBar(logging.StreamHandler):
    def emit(self, record: logging.LogRecord) -> None:
        Bar.write(self.format(record), file=self.stream)


@contextmanager
def showing_log(verbosity: int) -> Iterator[None]:
    """`verbosity` is how often --verbose was given."""
    if not verbosity:
        yield
        return
    logger, handler = logging.getLogger("pp_restoration"), _AboveTheBar(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    level = logger.level
    logger.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
