"""Places the labels of a map so that none overlap, at any zoom and on any screen.

Labels keep their size while zooming moves their marks apart. So each has a width of the whole map, in pixels, from
which on it is clear of every earlier label. It shows from that width, with or without a script.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats

# In pixels, for the type and symbols in map.css: an ample letter, a line, and half a symbol.
_LETTER, _LINE, _SYMBOL = 7.0, 14.0, 5.0
_LONGEST_LABEL = 34
# A label that never comes clear waits for a width that no zoom reaches.
_NEVER = 1e7
# Below the width of a phone all widths are equally good, and the first side wins.
_NARROWEST = 300.0
# For each side, the direction from the mark to its label. Corners come first, as lines mostly run level or upright.
SIDES = {"ne": (1, -1), "nw": (-1, -1), "se": (1, 1), "sw": (-1, 1), "n": (0, -1), "s": (0, 1)}


class Label(NamedTuple):
    text: str
    room: float = 0.0  # the pixels that it keeps from others that ask for room, so that these thin out
    from_width: float = 0.0


def shortened(text: str, longest: int = _LONGEST_LABEL) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def place_labels(places: Floats, labels: Sequence[Label], has_symbol: Flags) -> tuple[list[str], list[int]]:
    """Return the side of each label, and the width from which it shows. `places` are in widths of the map."""
    halves = np.array([(_LETTER * len(label.text) / 2, _LINE / 2) for label in labels]).reshape(-1, 2)
    rooms = np.array([label.room for label in labels])
    directions, offsets = np.array(list(SIDES.values())), np.zeros_like(halves)
    sides, widths, placed = [], np.zeros(len(labels)), np.zeros(len(labels), bool)
    for row, label in enumerate(labels):
        choices, apart = directions * (halves[row] + _SYMBOL), places[row] - places
        reach = halves[row] + halves[placed] + np.minimum(rooms[row], rooms[placed])[:, None]
        of_labels = _clear_from(apart[placed], choices[:, None] - offsets[placed], reach)
        # A label that shows only from further in cannot be in the way before that.
        of_labels = np.where(of_labels > widths[placed], of_labels, 0).max(axis=1, initial=_NARROWEST)
        clear = np.maximum(of_labels, _inside_from(places[row, 0], choices[:, 0], halves[row, 0]))
        best = clear.argmin()
        if not label.from_width:
            # Covering a symbol is no reason to hide a label, but one to prefer another side while space is short.
            of_symbols = _clear_from(apart[has_symbol], choices[:, None], halves[row] + _SYMBOL - 1)
            best = np.lexsort((of_symbols.max(axis=1, initial=0), clear))[0]
        sides.append(list(SIDES)[best])
        offsets[row], placed[row] = choices[best], bool(label.text)
        widths[row] = max(clear[best] if clear[best] > _NARROWEST else 0, label.from_width)
    return sides, np.ceil(widths).astype(int).tolist()


def _clear_from(apart: Floats, offset: Floats, reach: Floats) -> Floats:
    """Two boxes overlap at width w while |apart * w + offset| < reach on both axes. Return the last such w, or 0."""
    apart = np.where(apart == 0, 1e-12, apart)
    ends = (-offset - reach) / apart, (-offset + reach) / apart
    first, last = np.minimum(*ends).max(axis=-1), np.maximum(*ends).min(axis=-1)
    return np.where(first < last, last.clip(0, _NEVER), 0)


def _inside_from(x: float, offset: Floats, half: float) -> Floats:
    """The width from which a label is within the left and right edges."""
    return np.asarray(np.maximum((half - offset) / x, (half + offset) / (1 - x)))
