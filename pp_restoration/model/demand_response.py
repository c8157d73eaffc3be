"""Shiftable, curtailable and transferable loads (eq. 28 to 42 and 74 to 76)."""

import numpy as np

from pp_restoration.arrays import Floats, Ints, Objects
from pp_restoration.model.devices import Devices
from pp_restoration.model.horizon import Horizon
from pp_restoration.model.loads import power_per_mw, unserved_rates
from pp_restoration.problem.contracts import Contract, shifted
from pp_restoration.problem.relief import delayed_relief, shiftable_relief


def add_shiftable(horizon: Horizon) -> None:
    """Eq. 28 to 32. A rise and a cut in one step cancel at a cost, so their exclusion needs no constraint."""
    devices = horizon.first
    for contract in horizon.contracts.shiftable():
        cuts, rises = _add_moves(horizon, contract)
        _no_net_rise(horizon, contract, cuts, rises)
        if not horizon.in_order:
            spans, time = -devices.periods.slack_spans(), devices.problem.grid.timeline
            most = [shiftable_relief(time, contract, weights) for weights in spans @ devices.periods.shares]
            _bound_relief(devices, contract, spans, cuts[0], rises[0], np.reshape(most, (-1, len(contract.rows))))


def add_delayed(horizon: Horizon) -> None:
    """Eq. 33 to 42. A curtailable or transferable load gets each cut back, and is never cut while it does."""
    devices = horizon.first
    for contract in horizon.contracts.delayed():
        cuts, rises = _add_moves(horizon, contract)
        if horizon.in_order:
            _link_steps(horizon, contract, horizon.join(cuts), horizon.join(rises))
        else:
            spans = np.vstack([devices.periods.tight_spans(), -devices.periods.slack_spans()])
            most = delayed_relief(devices.problem.grid.timeline, contract, spans @ devices.periods.shares)
            _bound_relief(devices, contract, spans, cuts[0], rises[0], most)
            _no_net_rise(horizon, contract, cuts, rises)


def _add_moves(horizon: Horizon, contract: Contract) -> tuple[list[Objects], list[Objects]]:
    """The cuts of each stage, and its rises."""
    cuts, rises, rows = [], [], contract.rows
    rooms = zip(horizon.stages, horizon.split(contract.cut_room), horizon.split(contract.rise_room), strict=True)
    for devices, cut_room, rise_room in rooms:
        cuts.append(_add_move(devices, f"{contract.name}_cut", rows, cut_room, 1))
        rises.append(_add_move(devices, f"{contract.name}_rise", rows, rise_room, -1))
    return cuts, rises


def _add_move(devices: Devices, name: str, rows: Ints, room: Floats, sign: int) -> Objects:
    loads = devices.problem.grid.loads
    price = loads.dr_price[rows] * ~devices.problem.fed[loads.node[rows]]
    missed = {tally: sign * rate for tally, rate in unserved_rates(devices, rows).items()}
    effect, gate = sign * power_per_mw(devices, rows), devices.status.loads[rows]
    return devices.move(name, loads, rows, room, effect, gate, cost=price, drift=1.0, **missed)


def _bound_relief(
    devices: Devices, contract: Contract, spans: Floats, cut: Objects, rise: Objects, most: Floats
) -> None:
    devices.bound_relief(f"{contract.name}_relief", spans, cut, rise, most, devices.status.loads[contract.rows])


def _no_net_rise(horizon: Horizon, contract: Contract, cuts: list[Objects], rises: list[Objects]) -> None:
    """In each scenario, or in expectation where the periods are means."""
    if horizon.in_order:
        weights = horizon.lengths_h / horizon.lengths_h.max()
        cut, rise = (horizon.join(moves).swapaxes(0, 1) for moves in (cuts, rises))
    else:
        weights, cut, rise = horizon.first.periods.hours, cuts[0], rises[0]
    net_rise = [*zip(weights, rise, strict=True), *zip(-weights, cut, strict=True)]
    horizon.first.writer.constrain(f"{contract.name}_energy", net_rise, high=0)


def _link_steps(horizon: Horizon, contract: Contract, cut: Objects, rise: Objects) -> None:
    """Each rise is what earlier or later cuts send to its step. Those cuts exclude each other and the step's own."""
    devices, step = horizon.first, np.arange(len(horizon.lengths_h))
    if not contract.returns:
        return
    # Step by lag: the share that arrives in the step, and the step that it comes from.
    shares = np.hstack([shifted(share[:, None], -lag) for lag, share in contract.returns.items()])
    causes = np.where(shares > 0, step[:, None] - np.array(list(contract.returns)), step[:, None])
    arriving = [(share[:, None], cut[:, cause]) for share, cause in zip(shares.T, causes.T, strict=True)]
    devices.writer.constrain(f"{contract.name}_return", [(-1, rise), *arriving], high=0, equal=True)

    members, real = np.column_stack([step, causes]), np.column_stack([np.ones(len(step), bool), shares > 0])
    # The sets of the first steps lie inside the next one.
    inside_next = (members[:-1, :, None] == members[1:, None, :]).any(axis=2).all(axis=1)
    needed = ~np.append(inside_next, False)
    rooms = zip(horizon.stages, horizon.split(contract.cut_room), strict=True)
    most = horizon.join([stage.periods.mean(room) for stage, room in rooms])[:, members[needed]] * real[needed, :, None]
    devices.exclude(cut[:, members[needed]].swapaxes(2, 3), most.swapaxes(2, 3))
