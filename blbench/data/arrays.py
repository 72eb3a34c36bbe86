"""Names for the kinds of NumPy array in use."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Texts = NDArray[np.object_]

_Array = TypeVar("_Array", bound=NDArray[Any])

NO_DATES: Dates = np.empty(0, "datetime64[D]")


def frozen(array: _Array) -> _Array:
    """Make an array read-only, and return it."""
    array.setflags(write=False)
    return array
