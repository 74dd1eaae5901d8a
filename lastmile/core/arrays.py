"""Short names for the types of arrays."""

import os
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
    dtype = np.dtype(list(fields.items()), align=True)
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return np.dtype((_Record, dtype))
    return dtype


class _Record(np.void):  # type: ignore[misc]
    """One of the `Records`, for kernels that run as plain Python.

    NumPy's own `numpy.record` won't do, because it hides fields with names such as ``size``.
    """

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").names
        return self[name] if is_field else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value
