"""The rules that tie the steps of one scenario together: contracts, stored energy and fuel."""

import numpy as np

from tests.support.physics import POWER_TOLERANCE_MW
from tests.support.wiring import cell

ENERGY_TOLERANCE = 5e-3


def rebound(cuts, step_h):
    """The rise that cuts cause: 60, 30 and 10 % in the three hours that follow. `step_h` divides an hour."""
    per_hour = round(1 / step_h)
    rises = np.zeros(len(cuts) + 3 * per_hour)
    for step, cut in enumerate(cuts):
        rises[step + 1 : step + 1 + 3 * per_hour] += np.repeat([0.6, 0.3, 0.1], per_hour) * cut / per_hour
    return rises[: len(cuts)]


def contract_fault(load, demand, served, step_h):
    """How an energised load leaves its demand response contract, or None."""
    rises, cuts = np.maximum(served - demand, 0), np.maximum(demand - served, 0)
    for moves, column in ((rises, "dr_up"), (cuts, "dr_down")):
        if (moves - cell(load, column, 0.5) * demand).max() > POWER_TOLERANCE_MW:
            return f"moves by more than {column}"
    program = load.dr_program.strip().lower()
    if program == "shiftable":
        return "takes more than it gives up" if rises.sum() - cuts.sum() > 10 * POWER_TOLERANCE_MW else None
    if program == "curtailable":
        due = rebound(cuts, step_h)
    else:
        due = np.zeros(len(cuts))
        for step in np.flatnonzero(cuts > POWER_TOLERANCE_MW):
            partner = step - round(load.dr_shift_h / step_h)
            if partner not in range(len(cuts)):
                return "is moved out of the horizon"
            due[partner] = cuts[step]
    return "does not take back what was cut" if np.abs(rises - due).max() > POWER_TOLERANCE_MW else None


def stored_energy(storage, generated_mw, step_h):
    """The energy at the end of each step."""
    efficiency = cell(storage, "efficiency_percent", 100.0)
    efficiency = efficiency if efficiency <= 1 else efficiency / 100
    drawn = np.where(generated_mw > 0, generated_mw / efficiency, generated_mw * efficiency)
    return storage.max_e_mwh * storage.soc_percent / 100 - step_h * drawn.cumsum()


def energy_fault(storage, generated_mw, step_h):
    start = storage.max_e_mwh * storage.soc_percent / 100
    if np.isnan(start):
        return None
    energy, margin = stored_energy(storage, generated_mw, step_h), ENERGY_TOLERANCE * storage.max_e_mwh
    if energy.min() < min(cell(storage, "min_e_mwh", 0.0), start) - margin - POWER_TOLERANCE_MW:
        return "runs below empty"
    return "is overfilled" if energy.max() > storage.max_e_mwh + margin + POWER_TOLERANCE_MW else None


def burns_too_much(unit, generated_mw, step_h):
    fuel_mwh = cell(unit, "fuel_mwh", np.inf)
    return (np.maximum(generated_mw, 0) * step_h).sum() > fuel_mwh * (1 + ENERGY_TOLERANCE) + POWER_TOLERANCE_MW
