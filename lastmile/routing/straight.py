"""Distances from coordinates, without a matrix."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.tables.geography import EARTH_RADIUS


def rounded(distance: Any, rounding: str) -> Any:
    if rounding == "dimacs":
        return np.floor(10 * distance + 1e-9) / 10
    return np.floor(distance + 0.5) if rounding == "nearest" else distance


@dataclass(frozen=True)
class Straight:
    """Indexed by two places, or arrays of them, like a matrix of `pace` times their distance."""

    points: Floats
    radius: float  # of the sphere that the points are on, or 0 on a plane
    rounding: str
    pace: float = 1.0

    @classmethod
    def between(cls, places: pd.DataFrame, rounding: str) -> Self:
        if places[["x", "y"]].notna().all(axis=None):
            return cls(places[["x", "y"]].to_numpy(float), 0.0, rounding)
        lat, lon = np.radians(places[["lat", "lon"]].to_numpy(float).T)
        points = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return cls(EARTH_RADIUS * points, EARTH_RADIUS, rounding)

    def __getitem__(self, pair: tuple[Any, Any]) -> Any:
        one, other = pair
        # sqrt is exactly rounded everywhere and hypot is not, so seeded runs repeat anywhere.
        km = np.sqrt(sum((axis[one] - axis[other]) ** 2 for axis in self.points.T))
        if self.radius:
            km = 2 * self.radius * np.arcsin(np.minimum(1.0, km / (2 * self.radius)))
        return self.pace * rounded(km, self.rounding)
