"""Names for the array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# An array with named fields. A kernel reads them as attributes, which mypy can't follow.
Records = Any
# In a kernel, `int` would leave an unsigned number unsigned.
signed: Any = np.int64


def record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)
