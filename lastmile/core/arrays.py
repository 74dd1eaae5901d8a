"""Short names for the types of arrays."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# An array with named fields. A kernel reads them as attributes, which mypy can't follow.
Records = Any
# Converts to a signed integer. In a kernel, `int` would leave an unsigned number unsigned.
signed: Any = np.int64


def record(**fields: DTypeLike) -> np.dtype:
    """Return the dtype of an array of `Records`, from the names and types of its `fields`."""
    return np.dtype(list(fields.items()), align=True)
