"""Cluster customers by place and window, and estimate what a stop in a cluster costs."""

import warnings
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2

from lastmile.core.arguments import whole_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError

# Daganzo's (1984) constant for the tour through random points, in straight lines.
TOUR_CONSTANT = 0.57


def cluster(
    points: ArrayLike, zones: int, windows: Sequence[Hashable] | None = None, seed: int = 0
) -> list[str]:
    """A cluster's name for each (x, y): its k-means zone, split further by time window."""
    xy = np.asarray(points, float).reshape(-1, 2)
    if windows is not None and len(windows) != len(xy):
        raise InputError(f"there are {len(xy)} points but {len(windows)} windows")
    count = min(whole_number("zones", zones, least=1), len(np.unique(xy, axis=0)))
    if not count:
        return []
    with warnings.catch_warnings(action="ignore"):  # A zone that ends up empty does no harm.
        _, zone = kmeans2(xy, count, iter=30, minit="++", rng=np.random.default_rng(seed))
    keys = list(zip(zone.tolist(), [0] * len(xy) if windows is None else windows, strict=True))
    names = {key: f"c{number}" for number, key in enumerate(dict.fromkeys(keys), start=1)}
    return [names[key] for key in keys]


def daganzo(distance: ArrayLike, density: ArrayLike, stops_per_vehicle: ArrayLike) -> Floats:
    """The distance driven for each stop, 2r/C + 0.57/√δ: a share of the trip out and back, and the
    hop from the stop before. r is the mean `distance` from the depot, and δ stops per unit area."""
    out_and_back = 2 * np.asarray(distance, float) / np.asarray(stops_per_vehicle, float)
    return out_and_back + TOUR_CONSTANT / np.sqrt(np.asarray(density, float))


def stop_distances(
    orders: pd.DataFrame, satellites: pd.DataFrame, vehicles: pd.DataFrame, zone_area: float
) -> pd.DataFrame:
    """Daganzo's `km` for each cluster, satellite and row of `vehicles`. Both kinds of place have
    the columns x and y."""
    pairs = orders.merge(
        satellites.rename(columns={"id": "satellite"}), "cross", suffixes=("", "0")
    )
    pairs["distance"] = np.hypot(pairs["x"] - pairs["x0"], pairs["y"] - pairs["y0"])
    means = pairs.groupby(["cluster", "satellite"], sort=False, as_index=False).agg(
        distance=("distance", "mean"), volume=("volume", "mean"), stops=("volume", "size")
    )
    rows = means.merge(vehicles, "cross")
    km = daganzo(rows["distance"], rows["stops"] / zone_area, rows["capacity"] / rows["volume"])
    return rows[["cluster", "satellite", "type", "slot"]].assign(km=km)
