"""Note what an instance allows, but what its author is unlikely to have meant."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import listing
from lastmile.tables.geography import is_plane, km_from, straight_km
from lastmile.tables.parsing.matrices import between
from lastmile.tables.schema import InputErrors, Matrix, Table, loose_id
from lastmile.tables.units import typical
from lastmile.tables.values import cells
from lastmile.tables.values.timestamps import DAY

Tables = Mapping[str, Table | Matrix]
# What there is to deliver, under each problem's name for it.
ORDERS = ("customers", "parcels", "orders", "requests")
# No last mile is this many kilometres across.
WIDEST = 1000
# A road is as good as closed from this length on, if that is a hundred times the usual.
PROHIBITIVE = 9999


def places_of(tables: Tables, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of all tables of places, by table and row."""
    located = {
        name: frame[["id", "x", "y", "lat", "lon"]]
        for name, frame in frames.items()
        if isinstance(tables[name], Table) and "lat" in frame and len(frame)
    }
    return pd.concat(located) if located else pd.DataFrame()


def note_suspicions(tables: Tables, mistakes: InputErrors) -> None:
    frames = mistakes.frames
    _loads(tables, mistakes)
    _spellings(tables, mistakes)
    _late_starts(mistakes)
    if (places := places_of(tables, frames)).empty:
        return
    matrices = [name for name in frames if isinstance(tables[name], Matrix)]
    on_globe = places[["lat", "lon"]].notna().all(axis=None)
    if on_globe:
        _strays(places, mistakes)
    if is_plane(places) and not {"distances", "times", "edges"} & frames.keys():
        _plane(places, mistakes)
        if on_globe:
            mistakes.note("places have both x and y, which are used, and lat and lon")
    if matrices:
        ids = places["id"].tolist()
        legs = {name: between(frames[name], ids) for name in matrices}
        _closed_roads(ids, legs, mistakes)
        _sizes(places, legs, mistakes)


def _loads(tables: Tables, mistakes: InputErrors) -> None:
    frames = mistakes.frames
    for name in frames.keys() & ORDERS:
        origin, table = mistakes.origin(name), tables[name]
        loads = [
            c.name for c in getattr(table, "columns", ()) if c.unit in ("load", "kg", "volume")
        ]
        limited = any(f["capacity"].notna().any() for f in frames.values() if "capacity" in f)
        if frames[name].empty and "forecast" not in frames:
            mistakes.note(f"{origin}: it has no rows, so there is nothing to load")
        elif loads and limited and len(frames[name]) and not frames[name][loads].any(axis=None):
            mistakes.note(
                f"{origin}: no row has a {loads[0]}, so there is nothing to load and no capacity "
                f"counts; name your column with --map THEIRS={loads[0]}"
            )


def _spellings(tables: Tables, mistakes: InputErrors) -> None:
    """Where a column's names repeat, a slip makes a new type or slot."""
    for name, frame in mistakes.frames.items():
        table = tables[name]
        for column in table.columns if isinstance(table, Table) else ():
            if column.parse is cells.text and (column.name,) != getattr(table, "key", ()):
                seen: dict[str, str] = {}
                for text in frame[column.name].dropna().unique()[:200]:
                    if (other := seen.setdefault(loose_id(text), text)) != text:
                        where = f"{mistakes.origin(name)}, column {column.name}"
                        mistakes.note(f"{where}: '{other}' and '{text}' are read as two")


def _late_starts(mistakes: InputErrors) -> None:
    for name, frame in mistakes.frames.items():
        if name in ORDERS and "earliest" in frame and (last := frame["earliest"].max()) > 7 * DAY:
            mistakes.note(
                f"{mistakes.origin(name)}: a window opens at minute {last:,.0f}, which looks like "
                "seconds or a spreadsheet's date; add (s) to the header, or write times as 09:30"
            )


def _plane(places: pd.DataFrame, mistakes: InputErrors) -> None:
    points = places[["x", "y"]].to_numpy(float)
    span, far = np.ptp(points, axis=0).max(), np.sort(abs(points).max(axis=0))
    # Nobody gives an address to a tenth of a degree, or a wide region's to a hundredth.
    is_fine = (abs(points.round(1 if span < 0.5 else 2) - points) > 1e-9).any()
    if 0 < span <= min(3, far[1] / 12) and is_fine and far[0] <= 90 and far[1] <= 180:
        mistakes.note(
            f"x and y are read as kilometres, which puts all places within {span * 1000:,.0f} m, "
            "but they look like degrees; if they are, name them lon and lat"
        )
    elif span > WIDEST or (far[1] > 100 * WIDEST and span):
        mistakes.note(
            f"x and y are read as kilometres, which makes the map {span:,.0f} km across, but they "
            "look like metres; if they are, head them 'x (m)' and 'y (m)'"
        )


def _strays(places: pd.DataFrame, mistakes: InputErrors) -> None:
    """Places far from where most are. With two, the depot is the one to doubt."""
    angles = places[["lat", "lon"]].to_numpy(float)
    centre = angles[::-1][km_from(np.median(angles, axis=0), angles[::-1]).round().argmin()]
    away, if_swapped = km_from(centre, angles), km_from(centre, angles[:, ::-1])
    usual = np.quantile(away, 0.4, method="lower")
    is_swapped = (away > max(50, 10 * usual)) & (if_swapped < away / 10)
    is_far = is_swapped | (away > max(WIDEST / 2, 20 * usual))
    for at in np.flatnonzero(is_far)[:10]:
        (table, row), km = places.index[at], km_from(angles[at], angles[~is_far]).min()
        floor = 10 ** int(np.log10(max(km, 1)))
        others = "customer" if table == "depot" else "other place"
        mistakes.note(
            f"{mistakes.place(table, row, None)}'{places['id'].iloc[at]}' is over "
            f"{km // floor * floor:,.0f} km from every {others}"
            + ", and its latitude and longitude look swapped"
            * bool(is_swapped[at])
        )
    if is_far.sum() > 10:
        mistakes.note(f"{is_far.sum() - 10:,} more places are as far from the others")
    lat, lon = centre
    if not -56 < lat < 72:
        mistakes.note(
            f"the places lie around latitude {lat:.1f} and longitude {lon:.1f}, where nobody "
            "lives; the two look swapped"
        )


def _closed_roads(ids: list[str], legs: dict[str, Floats], mistakes: InputErrors) -> None:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    closed = np.zeros((len(ids), len(ids)), bool)
    for name, values in legs.items():
        origin = mistakes.origin(name)
        unused = set(mistakes.frames[name].columns[1:]) - set(ids)
        mistakes.note_ignored(origin, "place", sorted(unused), ", found in no other table")
        if len(gaps := np.argwhere(np.isinf(values))):
            pairs = listing((f"{ids[i]} to {ids[j]}" for i, j in gaps[:4]), most=4)
            count = f"{len(gaps):,} empty cells are closed roads" if len(gaps) > 1 else ""
            count = count or "an empty cell is a closed road"
            mistakes.note(f"{origin}: {count}: {pairs}{', ...' * (len(gaps) > 4)}")
        closed |= values >= max(PROHIBITIVE, 100 * typical(values[:: 1 + len(ids) // 100]))
    if closed.any():
        part = connected_components(csr_array(~closed), connection="strong")[1]
        # Each depot may have a part of its own. Without any, the largest part is the city.
        depots = len(mistakes.frames.get("depot", ()))
        reached = np.isin(part, part[:depots] if depots else np.bincount(part).argmax())
        if lost := [name for name, is_reached in zip(ids, reached, strict=True) if not is_reached]:
            mistakes.note(f"only closed roads lead to or from {listing(lost)}")


def _sizes(places: pd.DataFrame, legs: dict[str, Floats], mistakes: InputErrors) -> None:
    """A matrix in metres or seconds that doesn't say so."""
    step = 1 + len(places) // 100
    usual = {}
    for name, values in legs.items():
        some = values[::step, ::step]
        usual[name] = typical(some[some < 99_999])
    straight = typical(straight_km(places.iloc[::step]))
    km = usual.pop("distances", straight)
    if "distances" in legs and km > (200 * straight or WIDEST):
        mistakes.note(
            f"{mistakes.origin('distances')}: a usual road is read as {km:,.0f} km, which looks "
            "like metres; if so, write (m) in the corner or over the values"
        )
        km /= 1000
    for name, minutes in usual.items():
        if minutes > max(120, 40 * km) if km else minutes > 300:
            mistakes.note(
                f"{mistakes.origin(name)}: a usual road is read as {minutes:,.0f} minutes, which "
                "looks like seconds; if so, write (s) in the corner or over the values"
            )
