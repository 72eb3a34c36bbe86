"""The readers hold tens of millions of integers, each kind in the narrowest type that fits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]


class Placed(NamedTuple):
    """Some rows of a table, and the moment of each in seconds since 1970."""

    time_s: Ints
    rows: Ints
