"""The balanced equivalents of OpenDSS lines, switches and transformers."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes
from pp_restoration.files.dss_circuit import SQRT3, Circuit, Element, letters

_KM_PER_UNIT = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}
_DELTA_WYE_DEGREE = 30


class Winding(NamedTuple):
    bus: str
    kv: float  # between phases
    mva: float
    r_percent: float
    is_delta: bool
    tap: float
    lowest: float
    highest: float
    step: float


def add_branches(circuit: Circuit) -> None:
    """This closes the circuit's open lines to read them, so it comes last."""
    banks = _banks(circuit)
    regulated = _regulated_windings(circuit)
    for units in banks:
        _add_transformer(circuit, units, regulated)
    in_banks = {frozenset(units[0].buses) for units in banks if units[0].phase_count == 1}
    series = [element for kind in ("line", "reactor", "capacitor") for element in circuit.known(kind)]
    for element in circuit.elements["line"]:
        if element.is_shunt and len({letters(nodes) for nodes in element.nodes} - {""}) > 1:
            circuit.left_out["lines between the phases of one bus"].append(element.label)
    series = [element for element in series if _joins_two_buses(circuit, element)]
    open_ends = [_open_ends(circuit, element) for element in series]
    for element, ends in zip(series, open_ends, strict=True):
        if ends:
            circuit.select(element).Enabled(True)
            for terminal in (1, 2):
                circuit.dss.CktElement.Close(terminal, 0)
    circuit.dss.Solution.BuildYMatrix(2, True)
    for element, ends in zip(series, open_ends, strict=True):
        if element.phase_count == 1 and frozenset(element.buses) in in_banks:
            circuit.left_out["jumpers, which count as part of the regulator beside them"].append(element.label)
        else:
            _add_line(circuit, element, ends)


def _joins_two_buses(circuit: Circuit, element: Element) -> bool:
    kept = {bus for bus in element.buses if bus in circuit.index}
    return len(kept) > 1 and bool(element.phases) and not element.is_shunt


def _open_ends(circuit: Circuit, element: Element) -> list[str]:
    """The buses at which it is open. One that is disabled counts as open at the first."""
    if not element.enabled:
        return element.buses[:1]
    selected, ends = circuit.select(element), []
    for terminal, bus in enumerate(element.buses, 1):
        if not selected.IsOpen(terminal, 0):
            continue
        ends.append(bus)
        if not all(selected.IsOpen(terminal, conductor + 1) for conductor in range(element.phase_count)):
            circuit.left_out["single open conductors, read as an open branch"].append(element.label)
    return ends


def _add_line(circuit: Circuit, element: Element, open_ends: list[str]) -> None:
    """With n phases, the impedance is multiplied by 3/n, and the rating and the charging by n/3."""
    dss, share = circuit.dss, len(element.phases) / 3
    first, second = (circuit.index[bus] for bus in element.buses)
    as_read = {"closed": not open_ends, "members": [element.label], "buses": element.buses}
    length_km = 1.0
    if element.kind == "line":
        dss.Lines.Name(element.name)
        length_km = dss.Lines.Length() * _KM_PER_UNIT.get(int(dss.Lines.Units()), 1.0)
    selected = circuit.select(element)
    rating_ka = selected.NormalAmps() / 1000 * share
    if element.kind == "line" and dss.Lines.IsSwitch():
        state = {"closed": not open_ends, "in_ka": rating_ka, "phases": element.phases}
        circuit.add("switch", element, as_read, bus=first, element=second, et="b", **state)
        return
    count = len(element.nodes[0])
    y = np.array(selected.YPrim()).view(complex).reshape(2 * count, 2 * count)
    wires = [wire for wire, node in enumerate(element.nodes[0]) if 1 <= node <= 3]
    # Leaving out the rows of a neutral takes it to be earthed.
    across, own = y[:count, count:][np.ix_(wires, wires)], y[np.ix_(wires, wires)]
    z1, z0 = _sequences(np.linalg.inv(-across) / share / length_km)
    y1, y0 = _sequences(2 * (own + across) * share / length_km)
    nf_per_siemens = 1e9 / (2 * np.pi * dss.Solution.Frequency())
    row = circuit.add(
        "line",
        element,
        as_read,
        from_bus=first,
        to_bus=second,
        length_km=length_km,
        r_ohm_per_km=z1.real,
        x_ohm_per_km=z1.imag,
        c_nf_per_km=max(y1.imag, 0) * nf_per_siemens,
        r0_ohm_per_km=z0.real,
        x0_ohm_per_km=z0.imag,
        c0_nf_per_km=max(y0.imag, 0) * nf_per_siemens,
        max_i_ka=rating_ka,
        phases=element.phases,
    )
    _add_open_switch(circuit, element, open_ends, "l", row)


def _add_open_switch(circuit: Circuit, element: Element, open_ends: list[str], et: str, row: int) -> None:
    if open_ends:
        switch = {"name": element.name, "bus": circuit.index[open_ends[0]], "element": row, "et": et, "closed": False}
        circuit.rows["switch"].append(switch)


def _sequences(matrix: Complexes) -> tuple[complex, complex]:
    """The positive and the zero sequence, from the mean self and the mean mutual value."""
    count, own = len(matrix), complex(matrix.diagonal().mean())
    mutual = complex(matrix.sum() - matrix.trace()) / (count * (count - 1)) if count > 1 else 0j
    return own - mutual, own + 2 * mutual


def _banks(circuit: Circuit) -> list[list[Element]]:
    """The one-phase transformers between two buses belong together."""
    banks = defaultdict(list)
    for element in circuit.known("transformer"):
        if _joins_two_buses(circuit, element):
            banks[tuple(element.buses) if element.phase_count == 1 else element.label].append(element)
    return list(banks.values())


def _regulated_windings(circuit: Circuit) -> dict[str, int]:
    controls, found = circuit.dss.RegControls, {}
    for element in circuit.elements["regcontrol"]:
        controls.Name(element.name)
        found[controls.Transformer().lower()] = controls.TapWinding() - 1
    return found


def _windings(circuit: Circuit, element: Element) -> list[Winding]:
    unit, windings = circuit.dss.Transformers, []
    unit.Name(element.name)
    for number, (bus, nodes) in enumerate(zip(element.buses, element.nodes, strict=True), 1):
        unit.Wdg(number)
        kv = unit.kV() * (SQRT3 if element.phase_count == 1 and len(letters(nodes)) == 1 else 1)
        taps = unit.Tap(), unit.MinTap(), unit.MaxTap(), (unit.MaxTap() - unit.MinTap()) / (unit.NumTaps() or 1)
        windings.append(Winding(bus, kv, unit.kVA() / 1000, unit.R(), unit.IsDelta(), *taps))
    return windings


def _add_transformer(circuit: Circuit, units: list[Element], regulated: dict[str, int]) -> None:
    first, every = units[0], [_windings(circuit, unit) for unit in units]
    if len(set(first.buses)) > 2:
        circuit.left_out["third windings"].append(first.label)
    windings, x_percent = every[0], circuit.dss.Transformers.Xhl()
    hv, lv = (1, 0) if windings[0].kv < windings[1].kv * 0.99 else (0, 1)
    kv = [float(np.mean([unit[side].kv * unit[side].tap for unit in every])) for side in (0, 1)]
    r_percent, open_ends = windings[0].r_percent + windings[1].r_percent, _open_ends(circuit, first)
    mva = sum(unit[0].mva for unit in every)
    circuit.select(first)
    iron_percent, magnetising_percent = circuit.number("%noloadloss"), circuit.number("%imag")
    as_read = {"closed": not open_ends, "members": [unit.label for unit in units], "buses": first.buses}
    taps: dict[str, Any] = {}
    side = next((regulated[unit.name] for unit in units if unit.name in regulated), None)
    if side is not None and side < 2 and windings[side].step:
        tapped = [unit[side] for unit in every]
        taps = _tap_changer(tapped) | {"tap_side": "hv" if side == hv else "lv"}
        kv[side] /= 1 + taps["tap_pos"] * tapped[0].step
        as_read |= {"winding": side + 1, "taps": [w.tap for w in tapped], "step": tapped[0].step}
        as_read["tap_pos"] = taps["tap_pos"]
    row = circuit.add(
        "trafo",
        first,
        as_read,
        hv_bus=circuit.index[windings[hv].bus],
        lv_bus=circuit.index[windings[lv].bus],
        sn_mva=mva,
        vn_hv_kv=kv[hv],
        vn_lv_kv=kv[lv],
        vkr_percent=r_percent,
        vk_percent=float(np.hypot(r_percent, x_percent)),
        pfe_kw=10 * iron_percent * mva,
        i0_percent=float(np.hypot(iron_percent, magnetising_percent)),
        shift_degree=_DELTA_WYE_DEGREE if first.phase_count > 1 and windings[0].is_delta != windings[1].is_delta else 0,
        phases=circuit.buses[first.buses[1]].phases if len(units) > 1 else first.phases,
        **taps,
    )
    _add_open_switch(circuit, first, open_ends, "t", row)


def _tap_changer(windings: list[Winding]) -> dict[str, Any]:
    """The units of a bank move together, so the range ends where the first of them reaches its own end."""
    step = windings[0].step
    position = round((float(np.mean([winding.tap for winding in windings])) - 1) / step)
    return {
        "tap_pos": position,
        "tap_neutral": 0,
        "tap_min": position - max(min(round((w.tap - w.lowest) / step) for w in windings), 0),
        "tap_max": position + max(min(round((w.highest - w.tap) / step) for w in windings), 0),
        "tap_step_percent": 100 * step,
        "tap_changer_type": "Ratio",
        "tap_operable": True,
    }
