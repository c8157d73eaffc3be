"""Three public feeders, read from the `matpower` package, as nets without switches whose ties are out of service.

zhang118: Zhang, Fu and Zhang, EPSR 77 (2007). mantovani136: Mantovani, Casari and Romero, Controle & Automacao 11
(2000). kraftringen533: Malmer and Thorin, Lund University (2023), CC BY 4.0.
"""

import re
from importlib.metadata import distribution
from typing import NamedTuple

import numpy as np
import pandapower as pp

UNRATED_KA = 99999.0


class Feeder(NamedTuple):
    file: str
    kv: float
    mw: float = 1e-3  # per unit of the file's loads
    ohm: float = 1.0  # per unit of its impedances
    ka: float | None = None  # per unit of its rated currents


# The Swedish file is per phase, on 50 MVA for all three.
FEEDERS = {
    "zhang118": Feeder("case118zh", 11.0),
    "mantovani136": Feeder("case136ma", 13.8),
    "kraftringen533": Feeder("case533mt_hi", 12.0, 3.0, 12.0**2 / 50, 50 / 12.0 / 3**0.5),
}


def load(name: str) -> pp.pandapowerNet:
    feeder = FEEDERS[name]
    text = distribution("matpower").locate_file(f"matpower/data/{feeder.file}.m").read_text(errors="replace")
    bus, p, q = _columns(text, "bus", (0, 2, 3))
    start, end, r, x, closed, last = _columns(text, "branch", (0, 1, 2, 3, 10, -1))
    net, loaded = pp.create_empty_network(name=name), (p != 0) | (q != 0)
    pp.create_buses(net, len(bus), feeder.kv, index=bus.astype(int))
    pp.create_ext_grid(net, int(bus[0]))
    pp.create_loads(net, bus[loaded].astype(int), p[loaded] * feeder.mw, q[loaded] * feeder.mw)
    max_i_ka = UNRATED_KA if feeder.ka is None else last * feeder.ka
    ends = start.astype(int), end.astype(int)
    pp.create_lines_from_parameters(
        net, *ends, 1.0, r * feeder.ohm, x * feeder.ohm, 0.0, max_i_ka, in_service=closed > 0
    )
    return net


def _columns(text: str, table: str, columns: tuple[int, ...]) -> np.ndarray:
    body = re.split(rf"mpc\.{table} = \[.*", text)[1].split("];")[0]
    rows = [re.split("[;%]", line)[0].split() for line in body.splitlines()]
    return np.array([[float(row[column]) for column in columns] for row in rows if row]).T
