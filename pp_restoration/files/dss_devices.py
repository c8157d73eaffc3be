"""OpenDSS sources, loads, generators, PV, storage and shunts as rows of pandapower tables."""

from typing import Any

from pp_restoration.files.dss_circuit import SQRT3, Circuit, Element

# OpenDSS has no P rating for a generator. This is the ratio by which it derives a missing kVA from the kW.
_KVA_PER_KW = 1.2
# A load whose low voltage holds it below this share of its nominal power would, in full, spoil the healthy voltages.
_FAR_BELOW_NOMINAL = 0.95
# A capacitor's kvar is not its size if it is given in farads, or its steps differ. Unbalance explains less than this.
_OFF_ITS_RATING = 0.15
_CONSTANT_POWER, _FOLLOWS_LOAD_MULTIPLIER = 1, 0


def add_devices(circuit: Circuit) -> None:
    adders = {
        "vsource": _add_source,
        "load": _add_load,
        "generator": _add_generator,
        "pvsystem": _add_pv,
        "storage": _add_storage,
        "capacitor": _add_capacitor,
        "reactor": _add_reactor,
    }
    for kind, add in adders.items():
        for element in circuit.known(kind):
            if element.is_shunt and element.phases:
                circuit.select(element)
                add(circuit, element)
            elif kind not in ("capacitor", "reactor"):  # Those are branches, or earth a neutral.
                circuit.left_out["devices between two buses, or on no phase"].append(element.label)
    if circuit.dss.Solution.Year():
        circuit.left_out["the growth of loads"].append(f"year {circuit.dss.Solution.Year()}")


def _add(circuit: Circuit, table: str, element: Element, as_read: dict[str, Any], **columns: Any) -> None:
    on = element.enabled and not circuit.select(element).IsOpen(1, 0)
    bus, _ = circuit.connection(element)
    circuit.add(
        table, element, as_read | {"closed": on, "bus": bus}, in_service=on, **circuit.place(element), **columns
    )


def _drawn(circuit: Circuit, element: Element) -> complex:
    """In MVA, in the healthy solution."""
    return complex(*circuit.select(element).TotalPowers()[:2]) / 1000 if element.enabled else 0j


def _drawn_at_1_pu(circuit: Circuit, element: Element) -> complex:
    return _drawn(circuit, element) / (circuit.buses[element.buses[0]].vm_pu or 1) ** 2


def _add_source(circuit: Circuit, element: Element) -> None:
    """An ext_grid has no impedance, so it holds the voltage that its bus has in the healthy solution."""
    vm_pu = circuit.buses[element.buses[0]].vm_pu if element.enabled else circuit.number("pu")
    _add(
        circuit,
        "ext_grid",
        element,
        {"pu": circuit.number("pu"), "vm_pu": vm_pu},
        vm_pu=vm_pu,
        va_degree=circuit.number("angle"),
    )


def _add_load(circuit: Circuit, element: Element) -> None:
    load = circuit.dss.Loads
    load.Name(element.name)
    factor = circuit.dss.Solution.LoadMult() if load.Status() == _FOLLOWS_LOAD_MULTIPLIER else 1.0
    power = {"p_mw": load.kW() * factor / 1000, "q_mvar": load.kvar() * factor / 1000}
    kind = "delta" if load.IsDelta() else "wye"
    scaling = 1.0
    if load.Model() != _CONSTANT_POWER:
        circuit.left_out["the voltage dependence of loads"].append(element.label)
        drawn = _drawn(circuit, element).real
        if 0 < drawn < _FAR_BELOW_NOMINAL * power["p_mw"]:
            scaling = drawn / power["p_mw"]
    as_read = {name: value * scaling for name, value in power.items()} | {"factor": factor * scaling}
    _add(circuit, "load", element, as_read, type=kind, customers=load.NumCust(), scaling=scaling, **power)


def _add_generator(circuit: Circuit, element: Element) -> None:
    mva, given = circuit.number("kva") / 1000, -_drawn(circuit, element)
    _add(
        circuit,
        "sgen",
        element,
        {"factor": circuit.dss.Solution.GenMult(), **_voltage(circuit, element)},
        p_mw=given.real,
        q_mvar=given.imag,
        sn_mva=mva,
        min_p_mw=0.0,
        max_p_mw=max(mva / _KVA_PER_KW, given.real),
        type="generator",
    )


def _add_pv(circuit: Circuit, element: Element) -> None:
    given = -_drawn(circuit, element)
    as_read = {"pmpp": circuit.number("pmpp"), "irradiance": circuit.number("irradiance"), **_voltage(circuit, element)}
    mva = circuit.number("kva") / 1000
    _add(circuit, "sgen", element, as_read, p_mw=given.real, q_mvar=given.imag, sn_mva=mva, type="PV")


def _add_storage(circuit: Circuit, element: Element) -> None:
    drawn, rated_mw = _drawn(circuit, element), circuit.number("kwrated") / 1000
    capacity_mwh = circuit.number("kwhrated") / 1000
    _add(
        circuit,
        "storage",
        element,
        _voltage(circuit, element),
        p_mw=drawn.real,
        q_mvar=drawn.imag,
        sn_mva=circuit.number("kva") / 1000,
        min_p_mw=-rated_mw,
        max_p_mw=rated_mw,
        max_e_mwh=capacity_mwh,
        min_e_mwh=capacity_mwh * circuit.number("%reserve") / 100,
        soc_percent=circuit.number("%stored"),
        efficiency_percent=(circuit.number("%effcharge") * circuit.number("%effdischarge")) ** 0.5,
    )


def _voltage(circuit: Circuit, element: Element) -> dict[str, float]:
    """A unit that is rated for another voltage than its bus has would not give the power that it is set to."""
    return {"kv": circuit.buses[element.buses[0]].kv if element.phase_count == 3 else circuit.number("kv")}


def _add_capacitor(circuit: Circuit, element: Element) -> None:
    bank = circuit.dss.Capacitors
    bank.Name(element.name)
    states = [int(state) for state in bank.States()]
    rated_kv = bank.kV() * (SQRT3 if element.phase_count == 1 and not bank.IsDelta() else 1)
    mvar = -bank.kvar() / 1000 / len(states) * (circuit.buses[element.buses[0]].kv / rated_kv) ** 2
    # A control takes a bank out by opening it, and sets its states as well.
    step = 0 if circuit.select(element).IsOpen(1, 0) else sum(states)
    if step and (drawn := _drawn_at_1_pu(circuit, element).imag / step) and abs(mvar / drawn - 1) > _OFF_ITS_RATING:
        mvar = drawn
    columns = {"p_mw": 0.0, "q_mvar": mvar, "step": step, "max_step": len(states), "in_service": element.enabled}
    as_read = {"closed": element.enabled, "states": states if step else [0] * len(states)}
    circuit.add("shunt", element, as_read, **circuit.place(element), **columns)


def _add_reactor(circuit: Circuit, element: Element) -> None:
    drawn = _drawn_at_1_pu(circuit, element)
    _add(circuit, "shunt", element, {}, p_mw=drawn.real, q_mvar=drawn.imag, step=1, max_step=1)
