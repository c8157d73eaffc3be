"""The library prints, logs and changes nothing unasked. This needs an interpreter of its own."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import gc, logging, os, random, signal, sys, threading, warnings
import numpy as np, pandas as pd, pandapower
from tests.network.nets import change, every_element

net = change(every_element(), gen={"max_p_mw": 3.0})
pandapower.runpp(every_element(), numba=False)
logging.basicConfig()


def settings():
    return {
        "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
        "pandas": (pd.options.mode.chained_assignment, pd.options.mode.copy_on_write, pd.options.display.width),
        "random": random.getstate(),
        "logging": (logging.root.level, list(logging.root.handlers), logging.root.manager.disable),
        "process": (dict(os.environ), os.getcwd(), signal.getsignal(signal.SIGINT), threading.active_count()),
        "python": (sys.stdout, sys.stderr, sys.getrecursionlimit(), gc.isenabled()),
    }


before = settings()
import pp_restoration as ppr

assert "sklearn" not in sys.modules
warnings.simplefilter("always")
filters = list(warnings.filters)
for outages in ({"line": [0]}, {"ext_grid": [0]}, {"bus": net.bus.index}):
    str(ppr.restore(net, outages))
ppr.reset(net)
assert warnings.filters == filters
changed = [name for name, value in settings().items() if value != before[name]]
assert not changed, changed
"""


def test_the_library_is_silent_and_leaves_global_settings_alone():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert (run.stderr, run.stdout, run.returncode) == ("", "", 0)
