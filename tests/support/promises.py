"""Judges a plan by the nets that it writes, with pandapower and networkx alone.

    plan = checked_restore(net, outages, shedding="none")        # asserts; leaves `net` as it is
    assert broken_promises(net, outages, plan, profiles) == []   # `net` holds no plan

Outages are lists of indices.
"""

import numpy as np

import pp_restoration as ppr
from tests.support import physics, schedules, wiring
from tests.support.nets import clone
from tests.support.physics import POWER_TOLERANCE_MW
from tests.support.wiring import cell


def checked_restore(net, outages, **options):
    plan = ppr.restore(net, outages, write_to_net=False, **options)
    given = {name: options[name] for name in ("profiles", "step_h", "shedding", "isolation") if name in options}
    assert broken_promises(net, outages, plan, **given) == []
    assert plan.ac.ok
    return plan


def written(net, plan, step=None, scenario=None):
    """A copy of the net with one step of the plan in it, and without results."""
    planned = clone(net)
    plan.apply(planned, step=step, scenario=scenario, run_pf=False)
    return planned


def broken_promises(
    net, outages, plan, profiles=None, step_h=1.0, shedding="continuous", isolation="element", steps=None
):
    """A sentence for each fault. Naming some `steps` saves time, but skips all that needs the whole horizon."""
    days = [profiles or {}] if isinstance(profiles, dict | None) else list(profiles.profiles)
    chances = [1.0] if isinstance(profiles, dict | None) else list(profiles.probabilities)
    lost_buses = wiring.fault_zone(net, outages) if isolation == "switches" else ()
    lost = outages | {"bus": [*outages.get("bus", []), *lost_buses]}
    first = written(net, plan, 0, 0)
    faults, expected = list(switching_faults(net, outages, first, lost_buses)), np.zeros(2)
    for scenario, (day, chance) in enumerate(zip(days, chances, strict=True)):
        chosen = steps or range(max(map(len, day.values()), default=1))
        pairs = [(physics.at_step(net, day, step), written(net, plan, step, scenario)) for step in chosen]
        for step, (healthy, planned) in zip(chosen, pairs, strict=True):
            faults += [f"scenario {scenario}, step {step}: {f}" for f in _snapshot_faults(healthy, planned, first)]
        if steps is None:
            horizon = _Horizon(net, lost, pairs, step_h)
            faults += [f"scenario {scenario}: {fault}" for fault in horizon.faults(shedding)]
            expected += chance * horizon.unserved()
    for name, value in zip(("unserved_mwh", "weighted_unserved_mwh"), expected, strict=True):
        if steps is None and not abs(getattr(plan, name) - value) <= 1e-3 * (1 + abs(value)):
            faults.append(f"{name} is reported as {getattr(plan, name):.4f} but is {value:.4f}")
    return faults


def switching_faults(net, outages, planned, lost_buses=()):
    damaged = {(table, index) for table, elements in outages.items() for index in elements}
    for table, index in sorted(damaged):
        if planned[table].at[index, wiring.state_column(table)]:
            yield f"{table} {index} is damaged but in use"
    for bus in sorted(wiring.live_buses(planned) & set(lost_buses)):
        yield f"bus {bus} is live inside the fault zone"
    ends_in_damage = net.line.from_bus.isin(outages.get("bus", [])) | net.line.to_bus.isin(outages.get("bus", []))
    may_move = {("line", index) for index in [*wiring.switchable_lines(net), *net.line.index[ends_in_damage]]}
    may_move |= {("switch", index) for index in wiring.operable_switches(net)}
    for table, index in sorted(wiring.moved(net, planned) - may_move - damaged):
        yield f"{table} {index} cannot be operated"
    for table, index in sorted(wiring.in_new_loops(net, planned)):
        yield f"{table} {index} is in a new loop or between two sources"
    yield from wiring.position_faults(net, planned)


def _snapshot_faults(healthy, planned, first):
    if wiring.moved(first, planned) or physics.masters(first) != physics.masters(planned):
        yield "the topology is not that of the first step"
    if wiring.positions(first) != wiring.positions(planned):
        yield "taps, banks or mobile units are not where they were in the first step"
    if not physics.run_flow(planned):
        yield "the power flow diverges"
        return
    # The healthy results only ever widen a limit or give a demand, so most snapshots can do without them.
    if _beyond_limits(healthy, planned) or len(healthy.motor) or len(healthy.asymmetric_load):
        physics.run_flow(healthy)
        yield from _beyond_limits(healthy, planned)


def _beyond_limits(healthy, planned):
    return [*physics.network_faults(healthy, planned), *physics.unit_faults(healthy, planned)]


class _Horizon:
    """The healthy and the solved planned net for every step of one scenario."""

    def __init__(self, net, lost, pairs, step_h):
        self.net, self.lost, self.step_h, self.healthy = net, lost, step_h, [healthy for healthy, _ in pairs]
        self.usual, self.actual = (_by_element([physics.powers(n) for n in nets]) for nets in zip(*pairs, strict=True))
        self.fed, self.live = wiring.grid_buses(wiring.with_damage(net, lost)), wiring.live_buses(pairs[0][1])
        demand = np.array([(now.load.p_mw + 1j * now.load.q_mvar) * now.load.scaling for now in self.healthy])
        for row in np.flatnonzero(net.load.in_service & net.load.bus.map(net.bus.in_service)):
            self.usual["load", net.load.index[row]] = demand[:, row]

    def unserved(self):
        total = np.zeros(2)
        for (table, index), demand in self.usual.items():
            if table in ("load", "motor", "asymmetric_load") and demand.real.sum() > 0:
                missed = (demand - self.actual[table, index]).real.sum() * self.step_h
                total += missed, missed * cell(self.net[table].get("priority", {}), index, 1.0)
        return total

    def faults(self, shedding):
        touched = []
        for index, load in self.net.load.iterrows():
            demand, served = self.usual["load", index], self.actual["load", index]
            if load.bus in self.fed and np.abs(served - demand).max() > POWER_TOLERANCE_MW:
                touched.append(index)
            if load.bus in self.live and (fault := self._load_fault(load, demand, served, shedding)):
                yield f"load {index} {fault}"
        if touched and not any(map(self._overstressed, self.healthy)):
            yield f"loads {touched} still had the grid but are not served in full"
        for index, storage in self.net.storage.iterrows():
            power = self.actual["storage", index].real
            set_points = [-now.storage.p_mw[index] * now.storage.scaling[index] for now in self.healthy]
            as_before = storage.bus in self.fed and np.allclose(power, set_points)
            if not as_before and (fault := schedules.energy_fault(storage, power, self.step_h)):
                yield f"storage {index} {fault}"
        for table in ("gen", "sgen"):
            for index, unit in self.net[table].iterrows():
                if schedules.burns_too_much(unit, self.actual[table, index].real, self.step_h):
                    yield f"{table} {index} burns more than its fuel"

    def _load_fault(self, load, demand, served, shedding):
        if np.abs((served * demand.conj()).imag).max() > POWER_TOLERANCE_MW * np.abs(demand).max():
            return "has another power factor"
        demand, served = demand.real, served.real
        if demand.min() < 0:
            return None
        if cell(load, "dr_program", ""):
            return schedules.contract_fault(load, demand, served, self.step_h)
        if served.min() < -POWER_TOLERANCE_MW or (served - demand).max() > POWER_TOLERANCE_MW:
            return "is not between nothing and its demand"
        is_full, is_off = (demand - served).max() <= POWER_TOLERANCE_MW, served.max() <= POWER_TOLERANCE_MW
        allowed = {"continuous": True, "whole_loads": is_full or is_off, "none": is_full}[shedding]
        return None if allowed else f"is shed in a way that {shedding!r} forbids"

    def _overstressed(self, healthy):
        isolated = wiring.with_damage(healthy, self.lost)
        physics.run_flow(healthy)
        return not physics.run_flow(isolated) or bool(_beyond_limits(healthy, isolated))


def _by_element(snapshots):
    return {element: np.array([powers[element] for powers in snapshots]) for element in snapshots[0]}
