"""Compiles inner loops with numba, and keeps the result on disk."""

import hashlib
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
log = logging.getLogger(__name__)


# Without numba's runtime a function cannot allocate arrays, which spares it all reference counting.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _digest() -> str:
    """numba notices a change only in a function's own file, and not in those of the functions that it calls."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*/*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"pp_restoration.compiled" in text)).hexdigest()[:8]


_DIGEST = _digest()


def compiled(function: Function) -> Function:
    """Compile on first use, together with all that the function calls."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **_OPTIONS))
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return cast(Function, numba.njit(function, nogil=True, **_OPTIONS))


def inner(function: Function) -> Function:
    """For a function that only compiled code may call. Leaving out its bridge to Python halves the compiling."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


class _Stopwatch(event.Listener):
    """Times the compiling of this package's functions, and says so when it first starts."""

    def __init__(self) -> None:
        self.seconds, self.started, self.depth = 0.0, 0.0, 0

    def on_start(self, news: Any) -> None:
        if _is_ours(news):
            if not self.started:
                log.warning("pp_restoration is compiling its search. That takes up to half a minute, this once.")
            if not self.depth:
                self.started = time.monotonic()
            self.depth += 1

    def on_end(self, news: Any) -> None:
        if _is_ours(news):
            self.depth -= 1
            if not self.depth:
                self.seconds += time.monotonic() - self.started


def _is_ours(news: Any) -> bool:
    return str(news.data["dispatcher"].py_func.__module__).startswith("pp_restoration.")


_STOPWATCH = _Stopwatch()
event.register("numba:compile", _STOPWATCH)


def compiling_s() -> float:
    """The seconds that this process has spent on compiling. They count towards no time limit."""
    return _STOPWATCH.seconds
