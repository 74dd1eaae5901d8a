"""Where places are: at x and y in kilometres, at a latitude and longitude, or only in a matrix."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import listing
from lastmile.tables.parsing.matrices import between
from lastmile.tables.schema import Column, InputErrors, Matrix
from lastmile.tables.values import cells

EARTH_RADIUS = 6371.0088
SAMPLED_PLACES = 100


def _degrees(most: int) -> cells.Parser:
    def parse(cell: Any) -> float:
        # No angle has thousands, so "45,070" is not ambiguous here.
        value = cells.number(cell.replace(",", ".") if isinstance(cell, str) else cell)
        if abs(value) > most:
            hint = "; are latitude and longitude swapped?" * (abs(value) <= 180)
            raise ValueError(f"{cell} is not between -{most} and {most} degrees{hint}")
        return value

    return parse


PLACE = (
    Column("id", cells.text),
    Column("x", cells.number, np.nan, unit="km"),
    Column("y", cells.number, np.nan, unit="km"),
    Column("lat", _degrees(90), np.nan, ("latitude",)),
    Column("lon", _degrees(180), np.nan, ("longitude", "lng", "long")),
)
MATRICES = {"distances": Matrix(), "times": Matrix(cells.minutes)}


def check_places(
    frames: Mapping[str, pd.DataFrame],
    tables: Sequence[str],
    mistakes: InputErrors,
    matrices: Sequence[str] = tuple(MATRICES),
    need_coordinates: bool | None = None,
) -> None:
    """Ids must differ across `tables`, matrices must cover them, and if there is no matrix, all
    places need coordinates of the same kind."""
    seen: dict[str, str] = {}
    for table in tables:
        for row, name in frames[table]["id"].dropna().items():
            if seen.setdefault(name, table) != table:
                mistakes.add(table, row, "id", f"'{name}' is also an id in {seen[name]}")
    given, names = [name for name in matrices if name in frames], list(seen)
    for matrix in given:
        origin, known = mistakes.sheets[matrix].origin, set(frames[matrix].columns[1:])
        if absent := [name for name in names if name not in known]:
            mistakes.found.append(f"{origin}: no row and column for {listing(absent)}")
        elif len(gaps := np.argwhere(np.isnan(between(frames[matrix], names)))):
            pairs = listing((f"{names[i]} to {names[j]}" for i, j in gaps[:1000]), most=4)
            advice = "a row with an empty value" if mistakes.format > 1 else "format 2"
            mistakes.found.append(f"{origin}: no value from {pairs}; a closed road needs {advice}")
    if not given if need_coordinates is None else need_coordinates:
        places = stacked([frames[table] for table in tables])
        by_angle = places["lat"].count() + places["lon"].count() > places[["x", "y"]].count().sum()
        for table in tables:
            for column in ("lat", "lon") if by_angle else ("x", "y"):
                _require_filled(table, frames[table], column, mistakes)


def _require_filled(table: str, frame: pd.DataFrame, column: str, mistakes: InputErrors) -> None:
    empty = frame.index[frame[column].isna()]
    if len(empty) == len(frame) > 0:
        mistakes.found.append(
            f"{mistakes.sheets[table].origin}: no column '{column}', or it is empty; give x and y, "
            "lat and lon, or a table of distances"
        )
        return
    for row in empty:
        if not any(
            found.startswith(mistakes.place(table, row, column)) for found in mistakes.found[:50]
        ):
            mistakes.add(table, row, column, "it is empty")


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables of places, one under another. An empty one has no say in the columns' types."""
    filled = [table for table in tables if len(table)] or list(tables[:1])
    columns = dict.fromkeys(column for table in tables for column in table)
    return pd.concat([table.dropna(axis=1, how="all") for table in filled]).reindex(
        columns=[*columns]
    )


def is_plane(places: pd.DataFrame) -> bool:
    return bool(places[["x", "y"]].notna().all(axis=None))


def straight_km(places: pd.DataFrame) -> Floats:
    """The distance between each two places, on the plane or along a great circle."""
    if is_plane(places):
        # sqrt is exactly rounded everywhere and hypot is not, so seeded runs repeat anywhere.
        x, y = places[["x", "y"]].to_numpy(float).T
        return np.sqrt(np.subtract.outer(x, x) ** 2 + np.subtract.outer(y, y) ** 2)
    lat, lon = np.radians(places[["lat", "lon"]].to_numpy(float).T)
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin(np.subtract.outer(lon, lon) / 2) ** 2
    haversine = np.sin(np.subtract.outer(lat, lat) / 2) ** 2 + across
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def km_from(origin: Floats, angles: Floats) -> Floats:
    """Along great circles, from one latitude and longitude to each row of them."""
    (lat, lon), (lats, lons) = np.radians(origin), np.radians(angles.T)
    across = np.cos(lat) * np.cos(lats) * np.sin((lons - lon) / 2) ** 2
    haversine = np.sin((lats - lat) / 2) ** 2 + across
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def some_legs(frames: Mapping[str, pd.DataFrame], matrix: str, places: pd.DataFrame) -> Floats:
    """A sample of a matrix's entries, or if there is none, of the places' straight distances."""
    if matrix in frames:
        step = 1 + len(frames[matrix]) // SAMPLED_PLACES
        return frames[matrix].iloc[::step, 1::step].to_numpy(float)
    return straight_km(places.iloc[:: 1 + len(places) // SAMPLED_PLACES])


def on_a_map(places: pd.DataFrame, apart: Floats) -> tuple[Floats, dict[str, Any]]:
    """Points to draw, and their axes' settings. Without coordinates, the points are a sketch that
    keeps the values in `apart` as well as a plane can (classical scaling)."""
    if is_plane(places):
        look = {"xlabel": "x (km)", "ylabel": "y (km)", "aspect": "equal"}
        return places[["x", "y"]].to_numpy(float), look
    if places[["lat", "lon"]].notna().all(axis=None):
        stretch = 1 / max(0.05, math.cos(math.radians(places["lat"].mean())))
        labels = {"xlabel": "Longitude (°)", "ylabel": "Latitude (°)"}
        return places[["lon", "lat"]].to_numpy(float), labels | {"aspect": stretch}
    apart = np.where(np.isfinite(apart), apart, apart.T)
    apart = np.nan_to_num(apart, posinf=apart.max(where=np.isfinite(apart), initial=0))
    squares = ((apart + apart.T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = np.c_[np.zeros(len(apart)), vectors * np.sqrt(values.clip(0))][:, :-3:-1]
    return points, {"xlabel": "A sketch from the matrix", "aspect": "equal"}


class Legs:
    """Single legs, for checkers, which don't share the solvers' arrays."""

    def __init__(self, frames: Mapping[str, pd.DataFrame], places: Sequence[Any]) -> None:
        self._frames, self._matrices = frames, dict[str, Any]()
        self._plane = not any(pd.isna(place.x) or pd.isna(place.y) for place in places)

    def given(self, matrix: str, one: Any, other: Any) -> float | None:
        """A matrix's entry for two rows with an `id`, or None if there is no such matrix."""
        if matrix not in self._frames:
            return None
        if matrix not in self._matrices:
            square = self._frames[matrix].iloc[:, 1:]
            self._matrices[matrix] = {n: k for k, n in enumerate(square)}, square.to_numpy(float)
        at, values = self._matrices[matrix]
        return float(values[at[one.id], at[other.id]])

    def is_closed(self, one: Any, other: Any, *matrices: str) -> bool:
        return any(self.given(matrix, one, other) == math.inf for matrix in matrices)

    def km(self, one: Any, other: Any) -> float:
        if (given := self.given("distances", one, other)) is not None:
            return given
        if self._plane:
            return math.dist((one.x, one.y), (other.x, other.y))
        chord = math.dist(_on_sphere(one), _on_sphere(other))
        return 2 * EARTH_RADIUS * math.asin(min(1.0, chord / 2))


def _on_sphere(place: Any) -> tuple[float, float, float]:
    lat, lon = math.radians(place.lat), math.radians(place.lon)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)
