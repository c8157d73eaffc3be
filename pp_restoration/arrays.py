"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names tell the reader the dtype. numpy's stubs lose track of it in most operations, so mypy is not told.
Floats = NDArray[Any]
Complexes = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]
Objects = NDArray[Any]


def ratio(above: Any, below: Any, otherwise: float = 0.0) -> NDArray[Any]:
    """Divide elementwise, giving `otherwise` where the divisor is zero."""
    zero = np.asarray(below) == 0
    return np.where(zero, otherwise, above / np.where(zero, 1, below))
