"""The marks that the maps share."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from pp_restoration.report.graph import element_of
from pp_restoration.report.layout import Layout
from pp_restoration.report.netmap import Kind, Mark
from pp_restoration.results.places import Places


def bus_marks(layout: Layout) -> list[Mark]:
    return [Mark("name", point, str(bus)) for bus, point in zip(layout.graph.net.bus.index, layout.points, strict=True)]


def damage_mark(layout: Layout, places: Places, table: str, element: int) -> Mark:
    return Mark(
        "damaged", layout.place(table, element), f"{table} {element}", f"Damaged: {places.label(table, element)}"
    )


def master_mark(layout: Layout, places: Places, area: str, master: str) -> Mark:
    unit = element_of(master)
    return Mark("master", layout.place(*unit), area, f"Master of {area}: {places.label(*unit)}")


def switch_marks(
    layout: Layout, acts: Sequence[tuple[Any, int]], damaged: Collection[tuple[str, int]]
) -> Iterator[Mark]:
    """`acts` holds rows of a sheet, each with the step of the map from which it shows.

    Those that isolate come last: they crowd around the damage, and their labels should give way to the others.
    """
    for act, since in sorted(acts, key=lambda pair: pair[0].action == "isolate"):
        if act.action in ("isolate", "open", "close") and (act.table, act.element) not in damaged:
            kind: Kind = "closed" if act.action == "close" else "opened"
            yield Mark(kind, layout.place(act.table, act.element), f"#{act.Index}", f"#{act.Index}: {act.text}", since)
