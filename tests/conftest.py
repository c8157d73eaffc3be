import gc
import signal

import pytest

import pp_restoration as ppr
from tests.support.nets import add_tie, feeder


@pytest.fixture(scope="session", autouse=True)
def compiled_search():
    """The first search ever says that it is compiling, which no test of silence should hear."""
    net = feeder([1.0, 1.0])
    add_tie(net, 0, 2, max_mva=1.5)
    ppr.restore(net, {"line": [0]})


@pytest.fixture(scope="session", autouse=True)
def rare_collections(compiled_search):
    """By default, the garbage collector takes a tenth of the tests' time to walk through the imported libraries."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def heeded_ctrl_c():
    """A shell starts background jobs with Ctrl-C ignored, and the tests of it would then wait in vain."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
