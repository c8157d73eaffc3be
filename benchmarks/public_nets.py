"""The public nets of the survey, and seeded outages for them."""

import copy
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import simbench

from benchmarks import feeders

SIMBENCH = (
    "1-MV-rural--0-sw",
    "1-MV-rural--0-no_sw",
    "1-MV-urban--0-sw",
    "1-MV-comm--0-sw",
    "1-MV-semiurb--2-sw",
    "1-MVLV-rural-1.108-2-sw",
    "1-MVLV-rural-all-0-sw",
)
NETS: dict[str, Callable[[], pp.pandapowerNet]] = {
    "case33bw": pn.case33bw,
    "mv_oberrhein": pn.mv_oberrhein,
    "cigre_mv": partial(pn.create_cigre_network_mv, with_der="all"),
    "cigre_lv": pn.create_cigre_network_lv,
    "mv_open_ring": pn.simple_mv_open_ring_net,
    "example_multivoltage": pn.example_multivoltage,
    "kerber_dorfnetz": pn.create_kerber_dorfnetz,
    "lv_schutterwald": pn.lv_schutterwald,
    "ieee_european_lv": pn.ieee_european_lv_asymmetric,
    "case14": pn.case14,
    "case30": pn.case30,
    "case118": pn.case118,
    **{code: partial(simbench.get_simbench_net, code) for code in SIMBENCH},
}
KINDS = (("line",), ("bus",), ("trafo",), ("ext_grid",), ("line", "line", "bus", "trafo"))


@cache
def _stock(name: str) -> pp.pandapowerNet:
    if name in feeders.FEEDERS:
        return feeders.load(name)
    net = NETS[name]() if name in NETS else simbench.get_simbench_net(name)
    net.pop("profiles", None)
    return net


def load(name: str) -> pp.pandapowerNet:
    return copy.deepcopy(_stock(name))


def without_generation(name: str) -> pp.pandapowerNet:
    net = load(name)
    net.sgen["scaling"] = 0.0
    return net


def storm(net: pp.pandapowerNet, number: int) -> tuple[dict[str, list[int]], dict[str, str]]:
    """The outages and options of one case. In every second case this also gives `net` two grid-forming units."""
    random = np.random.default_rng(number)
    outages: dict[str, list[int]] = {}
    for kind in KINDS[number % len(KINDS)]:
        table = kind if len(net[kind]) else "line"
        working = net[table].index[net[table].in_service]
        count = min(len(working), random.integers(1, 4) if table == "line" else 1)
        outages[table] = sorted({*outages.get(table, []), *random.choice(working, count, replace=False).tolist()})
    if number % 2:
        _add_masters(net, random)
    shedding = ("continuous", "continuous", "none", "whole_loads")[random.integers(4)]
    return outages, {"shedding": shedding, "isolation": ("element", "element", "switches")[random.integers(3)]}


def _add_masters(net: pp.pandapowerNet, random: np.random.Generator) -> None:
    """A diesel set and a battery at two of the larger loads, each able to carry a few loads of that size."""
    if len(net.load):
        buses, size = net.load.bus, net.load.p_mw * net.load.scaling
    else:
        buses, size = net.asymmetric_load.bus, net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]].sum(axis=1)
    first, second = random.choice(size.nlargest(20).index, 2, replace=False)
    pp.create_sgen(net, buses[first], 0.0, controllable=True, min_p_mw=0.0, max_p_mw=3 * size[first])
    pp.create_storage(net, buses[second], 0.0, 4 * size[second], sn_mva=2 * size[second], soc_percent=60.0)
    for table in ("sgen", "storage"):
        net[table]["grid_forming"] = net[table].index == net[table].index[-1]
