"""The colours that all pictures share: from the colour-blind safe sets of Okabe and Ito, and of Paul Tol."""

from collections.abc import Iterable
from itertools import cycle

from matplotlib.colors import LinearSegmentedColormap, to_hex

INK, GREY, MUTED, PALE, BLUE, RED = "#111111", "#595959", "#9a9a9a", "#c4c4c4", "#0072b2", "#d55e00"
PURPLE = "#7b2fbe"  # of a bottleneck, as in map.css
COLOURS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#882255", "#999933", "#332288", "#ddcc77", "#117733", "#aa4499")
# From harmless to severe, and darker all the way, so that it survives printing in grey.
RAMP = ("#a9c4d6", "#5b9bc8", "#e69f00", "#d55e00", "#7a0a2a")
_DIVERGING = LinearSegmentedColormap.from_list("", ["#7a0a2a", RED, "#f0b43c", "#b5c4b1", "#56b4e9", BLUE, "#1c2a78"])


def diverging(shade: float) -> str:
    """From dark red at -1, through a quiet grey at 0, to dark blue at 1."""
    return to_hex(_DIVERGING((shade + 1) / 2))


def microgrid_colours(microgrids: Iterable[str]) -> dict[str, str]:
    """Orange comes last, as it is easily taken for the red of a load without supply."""
    return dict(zip(microgrids, cycle((*COLOURS[1:], COLOURS[0]))))
