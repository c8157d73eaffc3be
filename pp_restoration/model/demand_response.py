"""Shiftable, curtailable and transferable loads (eq. 28 to 42 and 74 to 76)."""

import numpy as np

from pp_restoration.arrays import Floats, Ints, Objects
from pp_restoration.model.devices import Devices
from pp_restoration.model.loads import flexible_loads, power_per_mw, unserved_rates
from pp_restoration.solvers.terms import constraints, is_number, total

REBOUND = (0.6, 0.3, 0.1)


def add_shiftable(devices: Devices) -> None:
    """Eq. 28 to 32. A rise and a cut in one step cancel at a cost, so their exclusion needs no constraint."""
    rows = flexible_loads(devices, "shiftable")
    time, rooms = devices.problem.grid.timeline, _contract_room(devices, rows)
    cut, rise = _cut_and_rise(devices, "shiftable", rows, *rooms)
    _no_net_rise(devices, "shiftable", cut, rise)
    if len(rows) and not devices.periods.steps:
        spans = -devices.periods.slack_spans()
        most = [_best_shift(weights, *map(time.by_scenario, rooms)) for weights in _by_step(devices, spans)]
        gate = devices.status.loads[rows]
        devices.bound_relief("shiftable_relief", spans, cut, rise, np.reshape(most, (-1, len(rows))), gate)


def add_curtailable(devices: Devices) -> None:
    """Eq. 33 to 37. A cut comes back over the next three hours, and no new cut is made meanwhile."""
    rows, time = flexible_loads(devices, "curtailable"), devices.problem.grid.timeline
    returned = np.interp(np.arange(time.steps) * time.step_h, range(len(REBOUND) + 1), np.cumsum([0, *REBOUND]))
    shares = {lag + 1: share for lag, share in enumerate(np.diff(returned).tolist()) if share > 1e-9}
    _add_delayed(devices, "curtailable", rows, shares, may_spill=True)


def add_transferable(devices: Devices) -> None:
    """Eq. 38 to 42. A cut is used `dr_shift_h` earlier, and needs that step to lie in the horizon."""
    rows, loads = flexible_loads(devices, "transferable"), devices.problem.grid.loads
    for shift in sorted(set(loads.dr_shift[rows].tolist()) - {0}):
        name = f"transferable_{abs(shift)}_{'earlier' if shift > 0 else 'later'}"
        _add_delayed(devices, name, rows[loads.dr_shift[rows] == shift], {-shift: 1.0}, may_spill=False)


def _contract_room(devices: Devices, rows: Ints) -> tuple[Floats, Floats]:
    loads, demand = devices.problem.grid.loads, np.maximum(devices.problem.counted[:, rows], 0)
    return demand * loads.dr_down[rows], demand * loads.dr_up[rows]


def _cut_and_rise(devices: Devices, name: str, rows: Ints, cut_room: Floats, rise_room: Floats) -> list[Objects]:
    loads, gate = devices.problem.grid.loads, devices.status.loads[rows]
    price = loads.dr_price[rows] * ~devices.problem.fed[loads.node[rows]]
    return [
        devices.move(
            f"{name}_{direction}",
            loads,
            rows,
            room,
            sign * power_per_mw(devices, rows),
            gate,
            cost=price,
            drift=1.0,
            **{tally: sign * rate for tally, rate in unserved_rates(devices, rows).items()},
        )
        for direction, sign, room in (("cut", 1, cut_room), ("rise", -1, rise_room))
    ]


def _no_net_rise(devices: Devices, name: str, cut: Objects, rise: Objects) -> None:
    periods = devices.periods
    if periods.steps:
        runs = [(slice(k, k + periods.steps), np.ones(periods.steps)) for k in range(0, len(periods), periods.steps)]
    else:
        runs = [(slice(None), periods.hours)]
    constraints(
        devices.block,
        f"{name}_energy",
        (
            total([*zip(weights, rise[run, i], strict=True), *zip(-weights, cut[run, i], strict=True)]) <= 0
            for run, weights in runs
            for i in range(cut.shape[1])
        ),
    )


def _add_delayed(devices: Devices, name: str, rows: Ints, shares: dict[int, float], may_spill: bool) -> None:
    """A contract that returns `shares[lag]` of each cut `lag` steps later, and never cuts while it returns."""
    time, periods = devices.problem.grid.timeline, devices.periods
    if not len(rows):
        return
    cut_room, rise_room = (time.by_scenario(room) for room in _contract_room(devices, rows))
    # Returns never overlap, so the limit on each rise is a limit on the one cut that causes it.
    for lag, share in shares.items():
        cut_room = np.minimum(cut_room, _shifted(rise_room, lag, np.inf if may_spill else 0) / share)
    returns = sum((share * _shifted(cut_room, -lag, 0) for lag, share in shares.items()), np.zeros_like(cut_room))
    rooms = [room.reshape(time.size, len(rows)) for room in (cut_room, np.minimum(rise_room, returns))]
    cut, rise = _cut_and_rise(devices, name, rows, *rooms)
    if periods.steps:
        _link_steps(devices, name, cut, rise, shares, periods.mean(rooms[0]))
    else:
        spans = np.vstack([periods.tight_spans(), -periods.slack_spans()])
        weights = _by_step(devices, spans)
        gain = cut_room * (weights - sum(share * _shifted(weights, lag, 0) for lag, share in shares.items()))
        most = _best_spaced(gain, shares).sum(axis=1)
        devices.bound_relief(f"{name}_relief", spans, cut, rise, most, devices.status.loads[rows])
        _no_net_rise(devices, name, cut, rise)


def _link_steps(
    devices: Devices, name: str, cut: Objects, rise: Objects, shares: dict[int, float], room: Floats
) -> None:
    steps = devices.periods.steps
    for k, i in np.ndindex(cut.shape):
        causes = [(k - lag, share) for lag, share in shares.items() if 0 <= k % steps - lag < steps]
        if not is_number(rise[k, i]):
            constraints(
                devices.block, f"{name}_return", [total([(-1, rise[k, i]), *((s, cut[j, i]) for j, s in causes)]) == 0]
            )
        # The first steps' sets lie inside a later one, unless the horizon ends before it.
        if len(causes) == len(shares) or k % steps == steps - 1:
            rivals = [(cut[j, i], room[j, i]) for j in (k, *(j for j, _ in causes)) if not is_number(cut[j, i])]
            if len(rivals) > 1:
                devices.exclusions.append(rivals)


def _by_step(devices: Devices, spans: Floats) -> Floats:
    """The spans as weights on snapshots: span by scenario by step, and a last axis for the loads."""
    time = devices.problem.grid.timeline
    return np.asarray(spans @ devices.periods.shares).reshape(len(spans), time.scenarios, time.steps, 1)


def _best_shift(weights: Floats, cut_room: Floats, rise_room: Floats) -> Floats:
    """An upper bound on each load's weighted cuts less rises. Any price on the energy balance of a day gives one."""
    prices = np.quantile(-weights, np.linspace(0, 1, 25), axis=1, keepdims=True, method="nearest").clip(min=0)
    net = (weights + prices)[..., 0]
    gain = np.einsum("pst,stl->psl", net.clip(min=0), cut_room) - np.einsum("pst,stl->psl", net.clip(max=0), rise_room)
    return np.asarray(gain.min(axis=0).sum(axis=0))


def _shifted(values: Floats, lag: int, outside: float) -> Floats:
    """The values `lag` steps later, along the second last axis."""
    step = np.arange(values.shape[-2]) + lag
    inside = (step >= 0) & (step < len(step))
    return np.where(inside[:, None], values[..., step * inside, :], outside)


def _best_spaced(gain: Floats, shares: dict[int, float]) -> Floats:
    """The largest sum of gains over steps that do not exclude each other, by dynamic programming."""
    lags, steps = [abs(lag) for lag in shares] or [1], gain.shape[-2]
    stride = min(min(lags), steps)
    reach = max(lags) + stride if shares else 1
    best = np.zeros((steps + reach, *gain.shape[:-2], gain.shape[-1]))
    for step in range(steps):
        best[step + reach] = np.maximum(best[step + reach - stride], best[step] + gain[..., step, :])
    return np.asarray(best[-stride:].sum(axis=0))
