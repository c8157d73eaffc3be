"""The public nets on which the benchmarks run."""

import copy
from collections.abc import Callable
from functools import cache, partial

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
