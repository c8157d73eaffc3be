"""The map of a recovery: who supplies each bus in each stage, and at the end when each was back."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats, Ints
from pp_restoration.report.colours import INK, MUTED, RAMP
from pp_restoration.report.graph import Graph, element_of, sources_of
from pp_restoration.report.layout import Layout, lay_out
from pp_restoration.report.marks import damage_mark, master_mark, switch_marks
from pp_restoration.report.netmap import Colouring, Facts, Mark, NetMap, Picture, Step, Swatch
from pp_restoration.report.supply import OPEN, Palette, bus_names, link_names, sums_by_bus
from pp_restoration.results.places import Places
from pp_restoration.results.recovery import RecoveryData
from pp_restoration.results.recovery_printing import hours
from pp_restoration.results.words import counted, rounded
from pp_restoration.writeback.writing import working_copy, write

# Less than this share of a bus's demand is the solver's rounding.
_ROUNDING = 1e-4


class StageMaps:
    def __init__(self, recovery: RecoveryData) -> None:
        self.recovery, self.net = recovery, recovery._origin.net
        self.layout, self.places = lay_out(self.net), Places(self.net)
        self.palette = Palette(recovery.microgrids.area.unique())

    def picture(self, stage: int) -> Picture:
        """With what is switched at the start of the stage. A mobile unit is where the stage has it."""
        layout = self.layout._replace(graph=self._graph(stage))
        return Picture(layout, self._colouring(stage, layout.graph), list(self._marks(stage, layout)))

    def _colouring(self, stage: int, graph: Graph) -> Colouring:
        """A bus counts as served if it is so throughout the stage."""
        recovery, buses = self.recovery, self._buses(stage).assign(cut_off=self._buses(1).cut_off)
        loads = recovery.supply[(recovery.supply.stage == stage) & (recovery.supply.demand_mw > 0)]
        weight_h = recovery.scenarios.probability.to_numpy()[loads.scenario] * (loads.end_h - loads.start_h)
        demand = sums_by_bus(self.net, loads, loads.demand_mw * weight_h)
        unserved = sums_by_bus(self.net, loads, (loads.demand_mw - loads.served_mw) * weight_h)
        return self.palette.colouring(graph, buses, demand, unserved * (unserved > _ROUNDING * demand))

    def _marks(self, stage: int, layout: Layout) -> Iterator[Mark]:
        recovery, row = self.recovery, self.recovery.stages.loc[stage]
        damaged = [element_of(label) for label in row.damaged]
        yield from (damage_mark(layout, self.places, *element) for element in damaged)
        islands = recovery.microgrids[recovery.microgrids.stage == stage]
        yield from (master_mark(layout, self.places, island.area, island.master) for island in islands.itertuples())
        areas = recovery.ac.microgrids
        for sources in areas.source[(areas.stage == stage) & ~areas.area.isin(islands.area)].unique():
            yield from (Mark("source", layout.place(*source)) for source in sources_of(sources))
        acts = recovery.sheet[recovery.sheet.time_h == row.start_h]
        yield from switch_marks(layout, [(act, 0) for act in acts.itertuples()], damaged)

    def caption(self, stage: int) -> str:
        row = self.recovery.stages.loc[stage]
        span = f"Stage {stage}, {round(row.start_h, 2):g} to {hours(row.end_h)}"
        return f"{span}: {counted(len(row.damaged), 'element')} damaged, {rounded(row.unserved_mwh, 'Wh')} unserved."

    def netmap(self) -> NetMap:
        recovery, back_h = self.recovery, self._back_h()
        steps, marks = [], list(self._repair_marks(len(recovery.stages)))
        for step, stage in enumerate(recovery.stages.index):
            _, colouring, in_stage = self.picture(stage)
            steps.append(Step(self.caption(stage), colouring.buses, colouring.links))
            marks += [mark._replace(since=step, until=step + 1) for mark in in_stage]
        # The grid sources of the last stage also show on the map of the end.
        marks += [mark._replace(since=len(steps)) for mark in in_stage if mark.kind == "source"]
        return NetMap(
            self.layout,
            [self._by_time(back_h)],
            marks,
            Facts(bus_names(self.net), {"Back in full": list(map(_when, back_h))}),
            Facts(link_names(self.layout.graph), {}),
            steps,
            f"When each bus is back in full. Press Start to step through the {counted(len(recovery.stages), 'stage')}.",
        )

    def _graph(self, stage: int) -> Graph:
        start_h, net = self.recovery.stages.start_h[stage], working_copy(self.net)
        write(net, next(edits for edges_h, edits in self.recovery._origin.course if edges_h[0] == start_h), 0)
        return Graph(net)

    def _buses(self, stage: int) -> pd.DataFrame:
        buses = self.recovery.buses
        return buses[buses.stage == stage].set_index("bus").loc[self.net.bus.index]

    def _repair_marks(self, end: int) -> Iterator[Mark]:
        for job in self.recovery.repairs.itertuples():
            when = f"repaired at {hours(job.end_h)}" if np.isfinite(job.end_h) else "not repaired"
            detail = f"{self.places.label(job.table, job.element)}: {when}"
            yield Mark("damaged", self.layout.place(job.table, job.element), f"{job.table} {job.element}", detail, end)

    def _back_h(self) -> Floats:
        """Per bus, from when it is energised and all its loads are served in full. Infinite if never."""
        recovery, index = self.recovery, self.net.bus.index
        dark = recovery.buses[(recovery.buses.area == "dark") & recovery.buses.cut_off]
        until_h = dark.stage.map(recovery.stages.end_h)
        if recovery.repaired_h > recovery.horizon_h:
            until_h[until_h >= recovery.horizon_h] = np.inf
        back_h = np.zeros(len(index))
        np.maximum.at(back_h, index.get_indexer(dark.bus), until_h.to_numpy(float))
        np.maximum.at(
            back_h, index.get_indexer(recovery.loads.bus), recovery.loads.restored_h.fillna(np.inf).to_numpy()
        )
        return back_h

    def _by_time(self, back_h: Floats) -> Colouring:
        """The stages' swatches, and after them one for each class of times."""
        times_h, graph = np.unique(back_h[(back_h > 0) & np.isfinite(back_h)]), self.layout.graph
        limits_h = [some[-1] for some in np.array_split(times_h, len(RAMP)) if len(some)]
        classes = [
            Swatch(f"back by {hours(limit_h)}", colour, 1.25)
            for limit_h, colour in zip(limits_h, RAMP[len(RAMP) - len(limits_h) :], strict=True)
        ]
        swatches = [
            *self.palette.swatches,
            Swatch("served throughout", MUTED),
            *classes,
            Swatch("not back within the horizon", INK, 1.25, hollow=True),
        ]
        buses: Ints = len(self.palette.swatches) + np.searchsorted([0, *limits_h], back_h)
        links = np.where(graph.conducting(graph.state()), buses[graph.ends].max(axis=1), self.palette.number[OPEN])
        return Colouring("Time of restoration", swatches, buses, links)


def _when(back_h: float) -> str:
    if np.isinf(back_h):
        return "not within the horizon"
    return f"after {hours(back_h)}" if back_h else ""
