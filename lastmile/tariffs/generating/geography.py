"""Cluster customers by place and time window, and estimate the distance driven for a stop."""

import warnings
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2

from lastmile.core.arguments import whole_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError

# The width and height of the paper's area in the centre of Turin, in km.
CITY_SIZE = (2.805, 2.447)
CITY_AREA = CITY_SIZE[0] * CITY_SIZE[1]
# Daganzo's (1984) constant for a tour through random points, in straight lines.
TOUR_CONSTANT = 0.57
KMEANS_ITERATIONS = 30


def draw_locations(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Draw `count` uniform places in the city from `rng`, as the columns x and y in km."""
    return pd.DataFrame(rng.random((count, 2)) * CITY_SIZE, columns=["x", "y"])


def cluster(
    points: ArrayLike, zones: int, windows: Sequence[Hashable] | None = None, seed: int = 0
) -> list[str]:
    """Group customers into clusters, by k-means on their places and then by their time windows.

    Parameters
    ----------
    points
        The (x, y) of each customer, in any unit of length.
    zones
        The number of zones for k-means. There are fewer if there are fewer distinct points.
    windows
        A label for each customer's time window. Customers of one zone with different labels go
        into different clusters. By default, each zone is one cluster.
    seed
        The seed of k-means; the default is 0.

    Returns
    -------
    list of str
        The name of each customer's cluster: ``"c1"``, ``"c2"`` and so on, in order of appearance.

    Raises
    ------
    InputError
        If `zones` is not a whole number of at least 1, or `windows` has the wrong length.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> tariffs.cluster([(0, 0), (0, 1), (9, 9), (9, 8)], 2, ["am", "am", "am", "pm"])
    ['c1', 'c1', 'c2', 'c3']
    """
    xy = np.asarray(points, float).reshape(-1, 2)
    if windows is None:
        windows = [None] * len(xy)
    if len(windows) != len(xy):
        raise InputError(f"there are {len(xy)} points but {len(windows)} windows")

    num_zones = min(whole_number("zones", zones, least=1), len(np.unique(xy, axis=0)))
    if num_zones == 0:
        return []
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):  # A zone that ends up empty does no harm.
        _, zone_of_point = kmeans2(xy, num_zones, iter=KMEANS_ITERATIONS, minit="++", rng=rng)

    keys = list(zip(zone_of_point.tolist(), windows, strict=True))
    names = {key: f"c{number}" for number, key in enumerate(dict.fromkeys(keys), start=1)}
    return [names[key] for key in keys]


def daganzo(distance: ArrayLike, density: ArrayLike, stops_per_vehicle: ArrayLike) -> Floats:
    """Estimate the distance that is driven for each stop, by Daganzo's (1984) formula.

    The formula is 2r/C + 0.57/√δ. Its first term is a stop's share of the trip to the cluster and
    back, and its second term is the distance from the stop before. Each argument may be a number or
    an array.

    Parameters
    ----------
    distance
        The mean distance r from the depot to the stops, in any unit of length.
    density
        The number δ of stops in one square of that unit.
    stops_per_vehicle
        The number C of stops on one trip.

    Returns
    -------
    numpy.ndarray
        The distance for each stop, in the unit of `distance`.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> print(f"{tariffs.daganzo(distance=2, density=4, stops_per_vehicle=10):.3f}")
    0.685
    """
    line_haul = 2 * np.asarray(distance, float) / np.asarray(stops_per_vehicle, float)
    return line_haul + TOUR_CONSTANT / np.sqrt(np.asarray(density, float))


def estimate_stop_distances(
    orders: pd.DataFrame, satellites: pd.DataFrame, vehicles: pd.DataFrame, num_zones: int
) -> pd.DataFrame:
    """Apply `daganzo` to each cluster, satellite and row of the vehicles table.

    Parameters
    ----------
    orders
        The columns x and y in km, cluster and volume.
    satellites
        The columns id, x and y.
    vehicles
        The columns type, slot and capacity.
    num_zones
        The number of zones in the city. A cluster's orders are spread over one zone.

    Returns
    -------
    pandas.DataFrame
        The columns cluster, satellite, type, slot, and the km for each stop.
    """
    satellites = satellites.rename(columns={"id": "satellite"})
    pairs = orders.merge(satellites, how="cross", suffixes=("", "_satellite"))
    dx = pairs["x"] - pairs["x_satellite"]
    dy = pairs["y"] - pairs["y_satellite"]
    pairs["distance"] = np.hypot(dx, dy)

    means = pairs.groupby(["cluster", "satellite"], sort=False, as_index=False).agg(
        distance=("distance", "mean"), volume=("volume", "mean"), stops=("volume", "size")
    )
    rows = means.merge(vehicles, how="cross")
    zone_area = CITY_AREA / num_zones
    km = daganzo(rows["distance"], rows["stops"] / zone_area, rows["capacity"] / rows["volume"])
    return rows[["cluster", "satellite", "type", "slot"]].assign(km=km)
