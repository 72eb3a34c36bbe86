"""The readers hold tens of millions of integers, each kind in the narrowest type that fits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
