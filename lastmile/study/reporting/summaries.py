"""Shape runs into a report's tables."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lastmile.study.claims import half_width

Numbers = TypeVar("Numbers", float, pd.Series, pd.DataFrame)


def beside(**sides: pd.DataFrame | pd.Series | Mapping[Any, Any]) -> pd.DataFrame:
    """`beside(paper=..., ours=...)`: each quantity's columns next to each other, rows matched.

    Rows and quantities are the last side's. The others fill in what they have of them.
    """
    frames = {whose: pd.DataFrame(side) for whose, side in sides.items()}
    last = list(frames.values())[-1]
    columns = {
        (*(quantity if isinstance(quantity, tuple) else (quantity,)), whose): frame[quantity]
        for quantity in last.columns
        for whose, frame in frames.items()
        if quantity in frame.columns
    }
    # Whole numbers stay whole where a missing row would make floats of them.
    aligned = {
        name: (column.astype("Int64") if column.dtype.kind == "i" else column).reindex(last.index)
        for name, column in columns.items()
    }
    return pd.DataFrame(aligned, index=last.index)


def with_mean(table: pd.DataFrame, label: str = "mean") -> pd.DataFrame:
    """The table over a row of its numeric columns' means. A column with a hole gets none."""
    numbers = table.select_dtypes("number").astype(float)
    extended = table.astype(dict.fromkeys(table.select_dtypes("integer").columns, object))
    blanks = [""] * (table.index.nlevels - 1)
    row = pd.MultiIndex.from_tuples([(label, *blanks)]) if blanks else pd.Index([label])
    means = pd.DataFrame([numbers.mean(skipna=False)], index=row)
    return pd.concat([extended, means]).rename_axis(table.index.names)


def percent_above(value: Numbers, reference: Any) -> Numbers:
    """How far above the reference, in percent of its size. A Series is a reference for each row."""
    if isinstance(value, pd.DataFrame) and isinstance(reference, pd.Series):
        return 100 * value.sub(reference, axis=0).div(reference.abs(), axis=0)
    return 100 * (value - reference) / abs(reference)


def with_interval(decimals: int = 2) -> Callable[[ArrayLike], str]:
    """An aggregate for `groupby` and `pivot_table`: "mean ± half the 95% interval"."""

    def mean(samples: ArrayLike) -> str:
        values = np.asarray(samples, float)
        if not len(values) or np.isnan(values).any():
            return ""
        spread = half_width(values)
        tail = "" if math.isnan(spread) else f" ± {spread:.{decimals}f}"
        return f"{values.mean():z.{decimals}f}{tail}"

    return mean
