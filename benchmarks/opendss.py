"""Plans outages of an OpenDSS feeder, balanced and by phase, and replays each plan in a fresh OpenDSS.

    python benchmarks/opendss.py MASTER.dss [--units BUS,BUS --unit-mw MW] [--only NAME,NAME | --blackout]

By default every switch and every three-phase line fails in turn. OpenDSS itself runs the script for the replay, so the
script must name its files in their own letter case.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import opendssdirect
import pandapower as pp
import pandas as pd

import pp_restoration as ppr

VM_MIN, VM_MAX, VM_TOLERANCE, LOADING_TOLERANCE = 0.9, 1.1, 5e-4, 0.5
# A dead phase beside a live one floats far below this.
LIVE_PU = 0.5


def replay(master, commands=None):
    """Voltages by node, loadings by line and conductor, and the kW of loads that are on without their voltage."""
    dss = opendssdirect.NewContext()
    dss.Text.Commands([f'Redirect "{master}"', "Solve"])
    if commands:
        dss.Text.Command(f'Redirect "{commands}"')
    voltages = pd.Series(dss.Circuit.AllBusMagPu(), dss.Circuit.AllNodeNames())
    loadings, starved_kw = {}, 0.0
    for line in dss.Lines:
        amperes = np.reshape(dss.CktElement.CurrentsMagAng()[::2], (2, -1)).max(axis=0)
        loadings |= {f"{line.Name()}.{wire}": 100 * size / line.NormAmps() for wire, size in enumerate(amperes)}
    for load in dss.Loads:
        bus = dss.CktElement.BusNames()[0].partition(".")[0]
        live = [voltages[f"{bus}.{node}"] > LIVE_PU for node in dss.CktElement.NodeOrder() if node]
        at_bus = [voltages.get(f"{bus}.{node}", 0) > LIVE_PU for node in (1, 2, 3)]
        starved_kw += load.kW() * (any(at_bus) and not all(live))
    return voltages, pd.Series(loadings), starved_kw, dss.Solution.Converged()


def keeps_limits(net, healthy, after):
    """Where a phase of the healthy feeder breaks a limit, its healthy value is the limit."""
    voltages, loadings, starved_kw, converged = after
    names = voltages.index.str.rpartition(".")
    ours = names.get_level_values(0).isin(net.bus.name) & names.get_level_values(2).isin(["1", "2", "3"])
    voltages = voltages[ours & ~(voltages <= LIVE_PU)]
    before = healthy[0].reindex(voltages.index)
    loadings = loadings[loadings.index.str.rpartition(".").get_level_values(0).isin([*net.line.name, *net.switch.name])]
    return bool(
        converged
        and not starved_kw
        and (voltages >= np.fmin(before, VM_MIN) - VM_TOLERANCE).all()
        and (voltages <= np.fmax(before, VM_MAX) + VM_TOLERANCE).all()
        and (loadings <= np.fmax(healthy[1].reindex(loadings.index), 100) + LOADING_TOLERANCE).all()
    )


def cases(net, args):
    if args.blackout:
        return {"blackout": {"ext_grid": net.ext_grid.index.tolist()}}
    rows = {"switch": net.switch[net.switch.et == "b"], "line": net.line[net.line.phases == "abc"]}
    every = {name: {table: [index]} for table, some in rows.items() for index, name in some.name.items()}
    return {name: every[name] for name in args.only.split(",")} if args.only else every


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("master", type=Path)
    parser.add_argument("--units", default="", help="buses that get a grid-forming unit")
    parser.add_argument("--unit-mw", type=float, default=0.5)
    parser.add_argument("--own-units", action="store_true", help="let the feeder's own generators form islands")
    parser.add_argument("--only", help="the names of the switches and lines to lose")
    parser.add_argument("--blackout", action="store_true")
    parser.add_argument("--shedding", default="continuous")
    args = parser.parse_args()
    warnings.simplefilter("ignore", ppr.RestorationWarning)
    opendssdirect.Basic.AllowChangeDir(False)
    opendssdirect.Basic.AllowEditor(False)

    net, healthy = ppr.read_opendss(args.master), replay(args.master.resolve())
    if args.own_units:
        net.sgen["grid_forming"] = net.sgen["controllable"] = net.sgen.type == "generator"
    for name in filter(None, args.units.split(",")):
        bus = net.bus.index[net.bus.name == name][0]
        pp.create_sgen(net, bus, 0, min_p_mw=0, max_p_mw=args.unit_mw, controllable=True, grid_forming=True)
    rows = {}
    for name, outages in cases(net, args).items():
        row = {}
        for how, three_phase in (("balanced", False), ("by_phase", True)):
            started = time.process_time()
            plan = ppr.restore(net, outages, shedding=args.shedding, three_phase=three_phase, write_to_net=False)
            seconds = time.process_time() - started
            with tempfile.TemporaryDirectory() as folder:
                plan.to_dss(commands := Path(folder, "plan.dss"))
                holds = plan.ac.ok and keeps_limits(net, healthy, replay(args.master.resolve(), commands))
            row |= {f"{how}_kw": round(1000 * (plan.cut_off_mwh - plan.unserved_mwh)), f"{how}_holds": holds}
        rows[name] = {"cut_off_kw": round(1000 * plan.cut_off_mwh), **row, "cpu_s": round(seconds, 1)}
        print(name, *(f"{key}={value}" for key, value in rows[name].items()), flush=True)
    table = pd.DataFrame(rows).T
    print(f"\nSums over {len(table)} outages, of which the slowest took {table.cpu_s.max()} s:")
    print(table.sum().to_string())


if __name__ == "__main__":
    main()
