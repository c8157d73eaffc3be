"""Small OpenDSS feeders whose answers can be worked out by hand, and a replay that uses OpenDSS alone."""

import numpy as np
import opendssdirect

# 10 kV from each phase to earth, so that 100 kW on a phase are 10 A.
KV = 10 * np.sqrt(3)
HEAD = f"Clear\nNew Circuit.small basekv={KV} bus1=s pu=1 r1=0 x1=1e-6 r0=0 x0=1e-6\n"
TAIL = f"\nSet VoltageBases=[{KV} 0.4 0.208]\nCalcVoltageBases\nSolve\n"


def line(name, start, end, ohm=1e-3, amps=400, phases=3):
    values = f"r1={ohm} r0={ohm} x1=1e-4 x0=1e-4 c1=0 c0=0 length=1 normamps={amps}"
    return f'New "Line.{name}" phases={phases} bus1={start} bus2={end} {values}'


def switch(name, start, end, phases=3, closed=True):
    new = f'New "Line.{name}" phases={phases} bus1={start} bus2={end} switch=yes r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0'
    return new if closed else f'{new}\nOpen "Line.{name}" term=2'


def load(name, node, kw):
    return f'New "Load.{name}" phases=1 bus1={node} kv=10 kw={kw} kvar=0 vminpu=0.6'


def write(folder, *commands):
    path = folder / "master.dss"
    path.write_text(HEAD + "\n".join(commands) + TAIL)
    return path


def two_ways(folder, *more, ohm=1e-3, amps=400, kw=(900, 300, 300)):
    """Bus t has a load on each phase. Line main feeds it, and line spare with its open tie can."""
    loads = [load(phase, f"t.{node}", size) for node, (phase, size) in enumerate(zip("abc", kw, strict=True), 1)]
    ways = [line("main", "s", "t"), line("spare", "s", "u", ohm, amps), switch("tie", "u", "t", closed=False)]
    return write(folder, *ways, *loads, *more)


def replayed(master, plan=None, **when):
    """A fresh OpenDSS that has run the feeder's script, and then the plan's."""
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Text.Command(f'Redirect "{master}"')
    if plan is not None:
        plan.to_dss(path := master.with_name("plan.dss"), **when)
        dss.Text.Command(f'Redirect "{path}"')
    assert dss.Solution.Converged()
    return dss


def voltages(dss, bus):
    dss.Circuit.SetActiveBus(bus)
    return dss.Bus.puVmagAngle()[::2]


def drawn_kw(dss, *elements):
    found = []
    for element in elements:
        dss.Circuit.SetActiveElement(element)
        found.append(dss.CktElement.TotalPowers()[0] if dss.CktElement.Enabled() else 0.0)
    return found
