"""What a fresh process loads, and that all which is loaded late is still found."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import pp_restoration as ppr


def fresh(script):
    """The words that a new interpreter prints."""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def within(modules, *packages):
    return [name for name in modules if any(f"{name}.".startswith(f"{package}.") for package in packages)]


def test_importing_the_package_loads_no_library():
    loaded = fresh("import sys, pp_restoration; dir(pp_restoration); print(*sys.modules)")
    assert within(loaded, "numpy", "pandapower", "pyomo", "tqdm") == []


def test_help_and_mistyped_flags_load_no_slow_library():
    loaded = fresh("""
import contextlib, io, runpy, sys

commands = ("run", "recover", "pareto", "sensitivity", "sweep", "reliability")
answered = ["--help", "--version", *(f"{command} --help" for command in commands)]
refused = ["", "rn", "run gilani37 --out out --sheding none", "run gilani37 --out out --outage lines:3"]
for line in answered + refused:
    sys.argv[1:] = line.split()
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            runpy.run_module("pp_restoration", run_name="__main__")
    except SystemExit as stop:
        assert stop.code == (0 if line in answered else 2), line
print(*sys.modules)
""")
    assert "pp_restoration.cli.arguments" in loaded
    assert within(loaded, "pandapower", "pandas", "scipy", "pyomo", "numba", "matplotlib", "networkx", "tqdm") == []


def test_a_first_plan_loads_nothing_for_sampling_plots_or_files():
    added = fresh("""
import sys
from tests.support.nets import add_tie, feeder

net = feeder([1.0, 1.0])
add_tie(net, 0, 2, max_mva=1.5)
assert "pp_restoration.api.restore" not in sys.modules
by_pandapower = set(sys.modules)
import pp_restoration as ppr

str(ppr.restore(net, {"line": [0]}))
ppr.reset(net)
print(*set(sys.modules) - by_pandapower)
""")
    ours = [f"pp_restoration.{name}" for name in ("report", "files", "plot", "scenarios.sampling", "api.workers")]
    libraries = ["sklearn", "scipy.stats", "matplotlib", "jinja2", "openpyxl", "joblib", "opendssdirect", "distributed"]
    # Pyomo adds this one name, an alias of pyplot and numpy, to a matplotlib that pandapower has loaded.
    assert set(within(added, *ours, *libraries)) <= {"matplotlib.pylab"}
    assert "pp_restoration.search.optimise" in added


def test_pandapower_and_pickle_find_the_classes_without_any_import():
    found = fresh("""
import gzip, pickle
import pandapower as pp

front = pickle.load(gzip.open("tests/files/front_0_1_0.p.gz"))
net = pp.from_json_string(gzip.open("tests/files/net_with_plan_0_1_0.json.gz", "rt").read())
control = net.controller.object[0]
print(*(type(found).__name__ for found in (front, front.compromise, control, control.plan)))
""")
    assert found == ["ParetoFront", "Plan", "RestorationControl", "Plan"]


def test_each_public_name_is_what_tools_take_it_for():
    (declared,) = (
        node.body
        for node in ast.parse(Path(ppr.__file__).read_text(encoding="utf-8")).body
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    )
    wanted = {alias.name: getattr(import_module(line.module), alias.name) for line in declared for alias in line.names}
    found = {}
    exec("from pp_restoration import *", {}, found)
    assert found == wanted
    assert [name for name in dir(ppr) if not name.startswith("__")] == sorted(wanted)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="has no attribute 'restor'"):
        _ = ppr.restor
