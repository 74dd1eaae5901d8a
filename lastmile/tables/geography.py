"""Tables of places, and the distances between those places.

A place lies at ``x`` and ``y`` in kilometres, or at ``lat`` and ``lon`` in degrees. If the instance
has a matrix of distances or times, its places need no coordinates at all.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import listing
from lastmile.tables.input_errors import InputErrors
from lastmile.tables.parsing.matrices import between
from lastmile.tables.schema import Column, Matrix
from lastmile.tables.values import cells

# The mean radius, in kilometres.
EARTH_RADIUS = 6371.0088
# So many places are enough to tell the typical length of a leg.
SAMPLED_PLACES = 100
# Only the first errors are searched for one that is about the same cell. Later ones are not shown.
_SEARCHED_ERRORS = 50

# A row from `DataFrame.itertuples`, with the attributes `id`, `x`, `y`, `lat` and `lon`.
PlaceRow = Any
# Keyword arguments for matplotlib's `Axes.set`.
AxesSettings = dict[str, Any]


def _degrees(limit: int) -> cells.Parser:
    """Return a parser for an angle between `-limit` and `limit`."""

    def parse(cell: object) -> float:
        # No angle has thousands, so "45,070" is not ambiguous here.
        value = cells.number(cell.replace(",", ".") if isinstance(cell, str) else cell)
        if abs(value) <= limit:
            return value

        cause = f"{cell} is not between -{limit} and {limit} degrees"
        if abs(value) <= 180:
            cause += "; are latitude and longitude swapped?"
        raise ValueError(cause)

    return parse


# The columns that every table of places starts with.
PLACE_COLUMNS = (
    Column("id", cells.text),
    Column("x", cells.number, default=np.nan, unit="km"),
    Column("y", cells.number, default=np.nan, unit="km"),
    Column("lat", _degrees(90), default=np.nan, other_names=("latitude",)),
    Column("lon", _degrees(180), default=np.nan, other_names=("longitude", "lng", "long")),
)
MATRICES = {"distances": Matrix(), "times": Matrix(cells.minutes)}


def check_places(
    frames: Mapping[str, pd.DataFrame],
    tables: Sequence[str],
    errors: InputErrors,
    matrices: Sequence[str] = tuple(MATRICES),
    need_coordinates: bool | None = None,
) -> None:
    """Check that an instance's places have distinct ids, and that their distances can be found.

    Parameters
    ----------
    frames
        The instance's parsed tables, indexed by row number.
    tables
        The names of the tables of places.
    errors
        It gets the errors.
    matrices
        The names of the matrices that must cover all places if they are given. The default is
        ``distances`` and ``times``.
    need_coordinates
        Whether all places need coordinates of one kind. By default they do if no matrix is given.
    """
    table_of_id: dict[str, str] = {}
    for table in tables:
        for row, place in frames[table]["id"].dropna().items():
            first_table = table_of_id.setdefault(place, table)
            if first_table != table:
                errors.add(table, row, "id", f"'{place}' is also an id in {first_table}")

    given_matrices = [name for name in matrices if name in frames]
    for name in given_matrices:
        _require_all_pairs(name, frames[name], list(table_of_id), errors)

    if need_coordinates is None:
        need_coordinates = not given_matrices
    if need_coordinates:
        _require_coordinates(frames, tables, errors)


def _require_all_pairs(
    name: str, matrix: pd.DataFrame, ids: list[str], errors: InputErrors
) -> None:
    origin = errors.sheets[name].origin
    in_matrix = set(matrix.columns[1:])
    absent = [place for place in ids if place not in in_matrix]
    if absent:
        errors.found.append(f"{origin}: no row and column for {listing(absent)}")
        return

    gaps = np.argwhere(np.isnan(between(matrix, ids)))
    if len(gaps):
        pairs = listing((f"{ids[i]} to {ids[j]}" for i, j in gaps[:1000]), most=4)
        advice = "a row with an empty value" if errors.format > 1 else "format 2"
        errors.found.append(f"{origin}: no value from {pairs}; a closed road needs {advice}")


def _require_coordinates(
    frames: Mapping[str, pd.DataFrame], tables: Sequence[str], errors: InputErrors
) -> None:
    """Require of every place the kind of coordinates that most places have."""
    places = stack_places([frames[table] for table in tables])
    num_angles = places["lat"].count() + places["lon"].count()
    num_on_plane = places[["x", "y"]].count().sum()
    columns = ("lat", "lon") if num_angles > num_on_plane else ("x", "y")

    for table in tables:
        for column in columns:
            _require_filled(table, frames[table], column, errors)


def _require_filled(table: str, frame: pd.DataFrame, column: str, errors: InputErrors) -> None:
    empty_rows = frame.index[frame[column].isna()]
    if len(frame) and len(empty_rows) == len(frame):
        errors.found.append(
            f"{errors.sheets[table].origin}: no column '{column}', or it is empty; give x and y, "
            "lat and lon, or a table of distances"
        )
        return

    for row in empty_rows:
        # A bad cell is empty in the frame too, but it already has its error.
        place = errors.place(table, row, column)
        if not any(message.startswith(place) for message in errors.found[:_SEARCHED_ERRORS]):
            errors.add(table, row, column, "it is empty")


def stack_places(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return these `tables` of places as one, with the columns of them all."""
    all_columns = list(dict.fromkeys(column for table in tables for column in table))

    # Empty tables and columns are left out at first, so that they don't change the columns' types.
    with_rows = [table for table in tables if len(table)] or list(tables[:1])
    filled = [table.dropna(axis=1, how="all") for table in with_rows]
    return pd.concat(filled).reindex(columns=all_columns)


def is_on_plane(places: pd.DataFrame) -> bool:
    """Return whether all `places` have ``x`` and ``y``, which then win over ``lat`` and ``lon``."""
    return bool(places[["x", "y"]].notna().all(axis=None))


def is_on_globe(places: pd.DataFrame) -> bool:
    """Return whether all `places` have ``lat`` and ``lon``."""
    return bool(places[["lat", "lon"]].notna().all(axis=None))


def straight_km(places: pd.DataFrame) -> Floats:
    """Return the matrix of kilometres between `places`, on the plane or along great circles."""
    if is_on_plane(places):
        # sqrt is exactly rounded, unlike hypot, so seeded runs repeat on any computer.
        x, y = places[["x", "y"]].to_numpy(float).T
        return np.sqrt(np.subtract.outer(x, x) ** 2 + np.subtract.outer(y, y) ** 2)

    lat, lon = np.radians(places[["lat", "lon"]].to_numpy(float).T)
    cosines = np.outer(np.cos(lat), np.cos(lat))
    return _haversine_km(np.subtract.outer(lat, lat), np.subtract.outer(lon, lon), cosines)


def great_circle_km(origin: Floats, destinations: Floats) -> Floats:
    """Return the kilometres from `origin` to each row of `destinations`, given as (lat, lon)."""
    lat, lon = np.radians(origin)
    lats, lons = np.radians(destinations.T)
    return _haversine_km(lats - lat, lons - lon, np.cos(lat) * np.cos(lats))


def _haversine_km(lat_differences: Floats, lon_differences: Floats, cosines: Floats) -> Floats:
    """Apply the haversine formula. `cosines` is the product of the two latitudes' cosines."""
    haversine = np.sin(lat_differences / 2) ** 2 + cosines * np.sin(lon_differences / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def sampling_step(num_places: int) -> int:
    """Return the step of a slice that takes at most `SAMPLED_PLACES` out of `num_places`."""
    return 1 + num_places // SAMPLED_PLACES


def sample_legs(frames: Mapping[str, pd.DataFrame], matrix: str, places: pd.DataFrame) -> Floats:
    """Return a sample of `matrix` if `frames` has it, or else of the distances between `places`."""
    if matrix in frames:
        step = sampling_step(len(frames[matrix]))
        return frames[matrix].iloc[::step, 1::step].to_numpy(float)
    return straight_km(places.iloc[:: sampling_step(len(places))])


def drawing_coordinates(places: pd.DataFrame, distances: Floats) -> tuple[Floats, AxesSettings]:
    """Find where to draw some places.

    Parameters
    ----------
    places
        A table of places.
    distances
        The distances or times between them. If the places have no coordinates, the points are a
        sketch that keeps these as well as a plane can.

    Returns
    -------
    points
        The horizontal and the vertical coordinate of each place.
    settings
        The labels and the aspect ratio of the axes.
    """
    if is_on_plane(places):
        settings = {"xlabel": "x (km)", "ylabel": "y (km)", "aspect": "equal"}
        return places[["x", "y"]].to_numpy(float), settings

    if is_on_globe(places):
        # A degree of longitude gets shorter towards the poles.
        aspect = 1 / max(0.05, math.cos(math.radians(places["lat"].mean())))
        labels = {"xlabel": "Longitude (°)", "ylabel": "Latitude (°)"}
        return places[["lon", "lat"]].to_numpy(float), labels | {"aspect": aspect}

    return _classical_scaling(distances), {"xlabel": "A sketch from the matrix", "aspect": "equal"}


def _classical_scaling(distances: Floats) -> Floats:
    """Return points with about these distances, by classical multidimensional scaling."""
    # A closed road counts as long as the way back, or else as long as the longest road.
    distances = np.where(np.isfinite(distances), distances, distances.T)
    longest = distances.max(where=np.isfinite(distances), initial=0)
    distances = np.nan_to_num(distances, posinf=longest)

    squares = ((distances + distances.T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    eigenvalues, eigenvectors = np.linalg.eigh(-centred / 2)

    # The last two axes have the largest eigenvalues. The zeros give a lone place a second axis.
    axes = np.c_[np.zeros(len(distances)), eigenvectors * np.sqrt(eigenvalues.clip(0))]
    return axes[:, :-3:-1]


class Legs:
    """Looks up one leg at a time, for checkers, which must not share the solvers' arrays.

    Parameters
    ----------
    frames
        The instance's tables.
    places
        All of its places, as rows of those tables.
    """

    def __init__(self, frames: Mapping[str, pd.DataFrame], places: Sequence[PlaceRow]) -> None:
        self._frames = frames
        self._is_plane = not any(pd.isna(place.x) or pd.isna(place.y) for place in places)
        # For each matrix that was asked for, the index of each id, and the values.
        self._matrices: dict[str, tuple[dict[str, int], Floats]] = {}

    def matrix_entry(self, matrix: str, origin: PlaceRow, destination: PlaceRow) -> float | None:
        """Return the entry of `matrix` from `origin` to `destination`, or None if it is absent."""
        if matrix not in self._frames:
            return None
        if matrix not in self._matrices:
            square = self._frames[matrix].iloc[:, 1:]
            index_of = {place: index for index, place in enumerate(square.columns)}
            self._matrices[matrix] = index_of, square.to_numpy(float)

        index_of, values = self._matrices[matrix]
        return float(values[index_of[origin.id], index_of[destination.id]])

    def is_closed(self, origin: PlaceRow, destination: PlaceRow, *matrices: str) -> bool:
        """Return whether any of `matrices` closes the road from `origin` to `destination`."""
        return any(
            self.matrix_entry(matrix, origin, destination) == math.inf for matrix in matrices
        )

    def km(self, origin: PlaceRow, destination: PlaceRow) -> float:
        """Return the kilometres from `origin` to `destination`, by the matrix if there is one."""
        given = self.matrix_entry("distances", origin, destination)
        if given is not None:
            return given
        if self._is_plane:
            return math.dist((origin.x, origin.y), (destination.x, destination.y))

        chord = math.dist(_on_unit_sphere(origin), _on_unit_sphere(destination))
        return 2 * EARTH_RADIUS * math.asin(min(1.0, chord / 2))


def _on_unit_sphere(place: PlaceRow) -> tuple[float, float, float]:
    lat, lon = math.radians(place.lat), math.radians(place.lon)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)
