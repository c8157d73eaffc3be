"""What the code takes for granted in other libraries, beyond their documented interfaces.

If one of these fails after an upgrade, its docstring names the module to adapt.
"""

import copy
import json
from concurrent.futures import ThreadPoolExecutor

import highspy
import numba
import numpy as np
import openpyxl
import pandapower as pp
import pyomo.environ as pyo
import pytest
from pandapower.control.basic_controller import Controller
from pandapower.io_utils import PPJSONDecoder, PPJSONEncoder, from_dict_of_dfs, to_dict_of_dfs
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn

from pp_restoration import compiled
from pp_restoration.solvers.highs_engine import unsafe_rules
from tests.support.nets import feeder


@pytest.fixture
def net():
    return feeder([1.0])


def test_pandapower_keeps_the_state_of_a_power_flow_under_private_keys(net):
    """writeback/writing.py carries these over, and writeback/runpp.py reads the options."""
    pp.runpp(net, init_vm_pu=[1.0, 1.0], numba=False)
    assert net["_options"]["init_vm_pu"] == [1.0, 1.0] and "calculate_voltage_angles" in net["_options"]
    assert {"_ppc", "_pd2ppc_lookups", "_is_elements", "_empty_res_bus"} <= net.keys()


def test_a_shallow_copy_of_a_net_shares_its_tables_but_not_its_keys(net):
    """writeback/writing.py makes its working copies so."""
    twin = copy.copy(net)
    twin["line"] = net.line.iloc[:0]
    assert type(twin) is pp.pandapowerNet and twin.bus is net.bus and len(net.line) == 1


class Stored(Controller):
    def to_dict(self):
        return {"kept": 1}

    @classmethod
    def from_dict(cls, stored):
        return super().from_dict({"found": stored["kept"]})


def test_pandapower_stores_a_controller_through_its_own_methods(net):
    """api/control.py overrides them."""
    stored = json.loads(json.dumps(Stored(net), cls=PPJSONEncoder))
    assert (stored["_module"], stored["_class"], json.loads(stored["_object"])) == (__name__, "Stored", {"kept": 1})
    assert vars(Stored.from_json(stored["_object"])) == {"found": 1}


def test_pandapower_builds_a_net_from_sheets_and_leaves_an_unknown_class_as_a_dict(net):
    """files/net.py reads a workbook with foreign controllers so."""
    assert from_dict_of_dfs(to_dict_of_dfs(net)).load.p_mw.tolist() == [1.0]
    foreign = json.dumps({"_module": "no_such_module", "_class": "Foreign", "_object": "{}"})
    with pytest.warns(UserWarning, match="not found.* Returning object as is"):
        assert isinstance(json.loads(foreign, cls=PPJSONDecoder, ignore_unknown_objects=True), dict)


def test_pyomo_takes_a_flat_sum_and_hands_it_back_unchanged():
    """solvers/terms.py builds these, and solvers/program.py reads them."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.row = pyo.Constraint(expr=LinearExpression([1.0, MonomialTermExpression((2.0, model.x))]) <= 5)
    lower, body, upper = model.row.to_bounded_expression(evaluate_bounds=True)
    constant, term = body.args
    assert (lower, upper, type(body), constant, type(term)) == (None, 5, LinearExpression, 1, MonomialTermExpression)
    assert term.args[0] == 2 and term.args[1] is model.x
    assert generate_standard_repn(3 * body, quadratic=False).linear_coefs == (6,)


def test_highs_has_the_statuses_and_callbacks_that_are_asked_for():
    """solvers/highs_engine.py compares statuses by name, and solvers/highs.py the solution's by number."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert (highs.getOptionType("threads")[0].name, highs.getOptionType("unknown")[0].name) == ("kOk", "kError")
    assert int(highspy.SolutionStatus.kSolutionStatusFeasible) == 2
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt())


@pytest.mark.skipif(highspy.Highs().versionMinor() < 16, reason="the rule's number is known from HiGHS 1.16 on")
def test_the_log_of_highs_names_its_presolve_by_enumeration():
    """solvers/highs_engine.py finds the number of that unsafe rule there. Under another name it would stay on."""
    highs, lines = highspy.Highs(), []
    for option in {"log_to_console": False, "threads": 1, "log_dev_level": 1, "presolve_rule_logging": True}.items():
        highs.setOptionValue(*option)
    highs.cbLogging.subscribe(lambda event: lines.append(event.message))
    highs.addVar(0, 1)
    highs.addRow(0, 1, 1, [0], [1.0])
    with ThreadPoolExecutor(1) as own_thread:
        own_thread.submit(highs.presolve).result()
    (line,) = (line for line in lines if "Rule" in line and "Enumeration" in line)
    assert unsafe_rules(highspy.Highs) == 1 << int(line.split()[1])


def test_numba_compiles_without_its_runtime_and_reports_the_time():
    """compiled.py sets private options, and listens to numba's events."""

    def allocate():
        return np.zeros(3).sum()

    allocate.__module__ = "pp_restoration.example"
    before = compiled.compiling_s()
    with pytest.raises(numba.core.errors.NumbaError, match="zeros"):
        compiled.inner(allocate).compile(())
    assert compiled.compiling_s() > before


def test_openpyxl_keeps_only_the_filled_cells():
    """files/workbook.py walks these, and not the sheet's whole extent."""
    sheet = openpyxl.Workbook().active
    sheet["C9"] = 1
    assert {place: cell.value for place, cell in sheet._cells.items()} == {(9, 3): 1}
