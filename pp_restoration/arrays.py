"""Names for the array types that the package passes around."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

# The names tell the reader the dtype. numpy's stubs lose track of it in most operations, so mypy is not told.
Floats = NDArray[Any]
Complexes = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]
Objects = NDArray[Any]
Records = Any  # an array of a `record` type, or one of its rows


def record(**fields: type) -> np.dtype[Any]:
    """A row type for compiled code, which reads its fields as attributes."""
    return np.dtype(list(fields.items()), align=True)


class Varying:
    """Base of a dataclass whose fields named in `VARYING` have a row per snapshot."""

    VARYING: ClassVar[tuple[str, ...]] = ()

    def at(self, snapshots: Ints) -> Self:
        """The same, cut down to some snapshots."""
        rows = {name: getattr(self, name)[snapshots] for name in self.VARYING}
        return replace(self, **rows)  # type: ignore[type-var]


def ratio(above: Any, below: Any, otherwise: float = 0.0) -> NDArray[Any]:
    """Divide elementwise, giving `otherwise` where the divisor is zero."""
    zero = np.asarray(below) == 0
    return np.where(zero, otherwise, above / np.where(zero, 1, below))
