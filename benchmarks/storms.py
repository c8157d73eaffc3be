"""One-step outages where ties cannot restore everything, each with the plan to beat."""

from typing import NamedTuple

import pandapower as pp

from benchmarks import public_nets

OPERATION_PERCENT = 0.1


class Storm(NamedTuple):
    """The reference plans are unserved MW and operations. They can be beaten."""

    name: str
    outages: dict[str, list[int]]
    none: tuple[float, int]
    continuous: tuple[float, int]

    def net(self) -> pp.pandapowerNet:
        return public_nets.without_generation(self.name)

    def behind(self, shedding: str, cut_off_mw: float, unserved_mw: float, operations: int) -> float:
        """How far a plan's score is above the reference's, in percent of the load cut off."""
        best_mw, best_operations = self.none if shedding == "none" else self.continuous
        return 100 * (unserved_mw - best_mw) / cut_off_mw + OPERATION_PERCENT * (operations - best_operations)


STORMS = (
    Storm("mv_oberrhein", {"line": [5, 46, 55, 173, 182, 185]}, (11.13, 4), (11.0702, 5)),
    Storm("mv_oberrhein", {"line": [45, 154, 193]}, (12.84, 7), (12.6931, 4)),
    Storm("mv_oberrhein", {"line": [130, 157]}, (0.24, 7), (0.2441, 6)),
    Storm("1-MV-semiurb--0-sw", {"line": [0, 3, 5, 84, 89, 92]}, (4.879, 14), (4.7968, 9)),
    Storm("1-MV-semiurb--0-sw", {"line": [9, 13, 23, 85, 107]}, (5.888, 8), (5.5911, 5)),
    Storm("1-MV-comm--0-sw", {"line": [1, 51, 54, 74]}, (5.639, 5), (5.4403, 4)),
    Storm("1-MV-urban--0-sw", {"line": [0, 27, 30]}, (0.409, 10), (0.2055, 11)),
    Storm("zhang118", {"line": [0, 2, 26, 68, 99, 100]}, (10.4468, 9), (10.2109, 13)),
    Storm("zhang118", {"line": [0, 2, 61, 62]}, (14.7122, 10), (14.4533, 8)),
    Storm("mv_oberrhein", {"line": [0, 50, 97, 175]}, (2.454, 4), (2.3539, 4)),
    Storm("mv_oberrhein", {"trafo": [114]}, (13.554, 6), (13.3309, 9)),
    Storm("kraftringen533", {"line": [300]}, (4.0399, 10), (3.9901, 13)),
)
