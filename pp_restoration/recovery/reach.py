"""What must stay unserved while some repairs are open, whatever the switching and however strong the lines.

A load is dark if no source can be connected to it. Off the grid, loads share what the units can give, by priority.
A set of jobs is an integer with a bit for each, since the search for an order asks about many thousands.
"""

from collections import defaultdict

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.topology import components, read_gates, roots, usable_units
from pp_restoration.problem.problem import Problem
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.repairs import Repairs


class Reach:
    """For the snapshots of `intact`, with the switches that can be used at `time_h`."""

    def __init__(self, baseline: Baseline, intact: Problem, repairs: Repairs, time_h: float) -> None:
        self.intact, self.arrived, grid = intact, baseline.arrived(time_h), intact.grid
        possible = read_gates(baseline.isolated(grid, {}, time_h)[0]).possible
        # For each branch and unit, the jobs that put it out of use.
        branch_jobs, self.unit_jobs = np.zeros(len(grid.branches), object), np.zeros(len(grid.units), object)
        for job in range(len(repairs.jobs)):
            isolated, _ = baseline.isolated(grid, repairs.elements([job]), time_h)
            branch_jobs[~read_gates(isolated).possible] += 1 << job
            self.unit_jobs[~usable_units(isolated)] += 1 << job
        self.block = components(grid, possible & (branch_jobs == 0))
        upstream = self.block.max() + 1
        ends = self.block[grid.branches.node].tolist()
        links = {(*ends[row], branch_jobs[row]) for row in np.flatnonzero(possible & (branch_jobs != 0))}
        unit_block = self.block[grid.units.node].tolist()
        links |= {(upstream, unit_block[unit], self.unit_jobs[unit]) for unit in np.flatnonzero(roots(grid))}
        self.links: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for first, second, jobs in links:
            self.links[int(first)].append((int(second), jobs))
            self.links[int(second)].append((int(first), jobs))
        self.upstream, self.load_blocks = int(upstream), np.unique(self.block[grid.loads.node]).tolist()
        self.jobs_on_units = 0
        for jobs in self.unit_jobs:
            self.jobs_on_units |= jobs
        self._known: dict[tuple[frozenset[int], int], Floats] = {}
        # A load that feeds in at times has negative demand then, which counts in favour of leaving it dark.
        self._credit = self._expected(np.minimum(intact.counted, 0) @ grid.loads.priority)

    def unserved(self, open_jobs: int) -> Floats:
        """The expected weighted power in each step, in MW."""
        seen, total = self._joined(self.upstream, open_jobs), self._credit
        for block in self.load_blocks:
            if block not in seen:
                blocks = self._joined(block, open_jobs)
                seen |= blocks
                key = frozenset(blocks), open_jobs & self.jobs_on_units
                if key not in self._known:
                    self._known[key] = self._off_grid(np.isin(self.block, list(blocks)), open_jobs)
                total = total + self._known[key]
        return total

    def _joined(self, block: int, open_jobs: int) -> set[int]:
        found, waiting = {block}, [block]
        while waiting:
            for other, jobs in self.links[waiting.pop()]:
                if not jobs & open_jobs and other not in found:
                    found.add(other)
                    waiting.append(other)
        return found

    def _off_grid(self, nodes: Flags, open_jobs: int) -> Floats:
        grid, loads, units = self.intact.grid, self.intact.grid.loads, self.intact.grid.units
        rows = np.flatnonzero(nodes[loads.node])
        rows = rows[np.argsort(-loads.priority[rows], kind="stable")]
        demand = np.maximum(self.intact.counted[:, rows], 0)
        present = nodes[units.node] & usable_units(grid) & ((self.unit_jobs & open_jobs) == 0)
        # A mobile unit counts at every connection point at once.
        present = np.where(units.mobile, units.in_service & (nodes & grid.connections).any(), present) & self.arrived
        if not (present & units.forming).any():
            return self._expected(demand @ loads.priority[rows])
        # What a contract cuts may be made up for at another time.
        demand = demand * np.where(loads.program[rows] == "", 1, 1 - loads.dr_down[rows])
        supply = np.maximum(np.maximum(units.p_max, units.set_point.real)[:, present], 0).sum(axis=1)
        supply -= np.minimum(loads.demand.real[:, rows], 0).sum(axis=1)
        supply -= np.minimum(grid.nodes.draw.real + grid.nodes.shunt.real * grid.nodes.vm_max**2, 0)[nodes].sum()
        short = np.clip(demand.cumsum(axis=1) - supply[:, None], 0, demand)
        return self._expected(short @ loads.priority[rows])

    def _expected(self, by_snapshot: Floats) -> Floats:
        time = self.intact.grid.timeline
        return np.asarray(time.probabilities @ by_snapshot.reshape(time.scenarios, time.steps))
