"""New values for some cells of a net."""

from typing import NamedTuple

from pp_restoration.arrays import Ints, Objects


class Cells(NamedTuple):
    """New `values` (frame by index, or one row for all frames) for some cells of a column."""

    table: str
    column: str
    elements: Ints
    values: Objects
