"""A plain routing problem with time windows: its tables, and its arrays."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats, Ints
from lastmile.routing.straight import Straight, rounded
from lastmile.tables import Column, InputErrors, Table, TabularInstance, between
from lastmile.tables.geography import MATRICES, PLACE, check_places, stacked
from lastmile.tables.values import cells
from lastmile.tables.vocabulary import folded, id_words, ranked

MOST_CUSTOMERS, MOST_TYPES = 30_000, 100
# Headers that suggest a list of single vehicles.
ONE_VEHICLE = "plate number_plate license_plate registration kennzeichen targa matrícula driver"

WINDOW = (Column("earliest", cells.clock, 0.0), Column("latest", cells.clock, np.nan))


class Kind(NamedTuple):
    """A type of vehicle. A limit that it doesn't have is infinite, and its shift from `ready` until
    it is `due` lies within the hours of its depot, which is a node."""

    name: str
    depot: int
    returns: bool
    ready: float
    due: float
    available: float
    capacity: float
    max_volume: float
    max_km: float
    max_minutes: float
    fixed_cost: float
    cost_per_km: float


class Arrays(NamedTuple):
    """By node: first the depots, then the customers. A closed road is infinite in both tables, and
    so is the penalty of a customer who must be served."""

    ids: list[str]
    distance: Floats | Straight
    travel: Floats | Straight
    earliest: Floats
    latest: Floats
    service: Floats
    demand: Floats
    volume: Floats
    penalty: Floats
    depots: int
    fleet: list[Kind]

    @property
    def customers(self) -> Ints:
        return np.arange(self.depots, len(self.ids))


class Instance(TabularInstance):
    """Depots, customers, and vehicle types, each with a fixed cost and one for a kilometre."""

    TABLES: ClassVar = {
        "depot": Table((*PLACE, *WINDOW)),
        "customers": Table(
            (
                *PLACE,
                Column("demand", cells.amount, 0.0, unit="load"),
                *WINDOW,
                Column("service", cells.minutes, 0.0),
                Column("volume", cells.amount, 0.0, unit="volume", since=2),
                Column("penalty", cells.amount, np.nan, since=2),
            ),
            most_rows=MOST_CUSTOMERS,
        ),
        "vehicles": Table(
            (
                Column("type", cells.text),
                Column("count", cells.count, np.nan),
                Column("capacity", cells.amount, np.nan, unit="load"),
                Column("fixed_cost", cells.amount, 0.0),
                Column("cost_per_km", cells.amount, 1.0),
                Column("depot", cells.text, None, since=2),
                Column("returns", cells.flag, True, since=2),
                *(replace(column, since=2) for column in WINDOW),
                Column("max_km", cells.amount, np.nan, unit="km", since=2),
                Column("max_minutes", cells.minutes, np.nan, since=2),
                Column("max_volume", cells.amount, np.nan, unit="volume", since=2),
            ),
            key=("type",),
            most_rows=MOST_TYPES,
            qualifier="depot",
        ),
        **MATRICES,
    }
    SETTINGS = (
        Column("minutes_per_km", cells.positive, 1.0),
        Column("rounding", cells.one_of("none", "dimacs", "nearest"), "none"),
        Column("penalty", cells.amount, None, since=2),
    )

    @property
    def depot(self) -> pd.DataFrame:
        return self._frames["depot"]

    @property
    def customers(self) -> pd.DataFrame:
        return self._frames["customers"]

    @property
    def vehicles(self) -> pd.DataFrame:
        return self._frames["vehicles"]

    def _cross_check(self, errors: InputErrors) -> None:
        if errors.format == 1 or self.depot.empty:
            errors.require_one_row("depot", self.depot)
        for table in ("depot", "customers"):
            errors.require_window(table, self._frames[table])
        check_places(self._frames, ["depot", "customers"], errors)
        self._check_fleet(errors)

    def _check_fleet(self, errors: InputErrors) -> None:
        vehicles = self.vehicles
        depots: dict[Any, Any] = {row.id: row for row in self.depot.itertuples()}
        cause = "the shift ends before it starts"
        errors.require_order("vehicles", vehicles, "earliest", "latest", cause)
        errors.require_known("vehicles", "depot", vehicles["depot"], depots, "depot")
        kind: Any
        for kind in vehicles.itertuples():
            depot = depots.get(kind.depot if len(depots) > 1 else next(iter(depots), None))
            if len(depots) > 1 and pd.isna(kind.depot) and errors.format > 1:
                cause = f"there are {len(depots)} depots, so name the one of '{kind.type}'"
                errors.add("vehicles", kind.Index, "depot", cause)
            elif depot and (kind.earliest > depot.latest or kind.latest < depot.earliest):
                cause = f"the shift lies outside the hours of depot '{depot.id}'"
                errors.add("vehicles", kind.Index, "earliest, latest", cause)

    def _suspect(self, errors: InputErrors) -> None:
        super()._suspect(errors)
        bulky, limited = self.customers["volume"].any(), self.vehicles["max_volume"].notna().any()
        if bulky and not limited:
            is_meant = self.vehicles["capacity"].any() and not self.customers["demand"].any()
            errors.note(
                "customers have a volume, but no vehicle has a max_volume to limit it"
                + "; if their capacity does, use --map volume=demand" * bool(is_meant)
            )
        elif limited and not bulky:
            errors.note("vehicles have a max_volume, but no customer has a volume")
        titles = [*errors.extras.get("vehicles", ())]
        titles += [theirs for theirs, ours in errors.names.items() if ours == "type"]
        naming = ranked(f"{id_words('vehicles')} {ONE_VEHICLE}")
        if self.vehicles["count"].isna().all() and any(folded(title) in naming for title in titles):
            errors.note(
                f"{errors.origin('vehicles')}: it has no count, so there is any number of each "
                "type; if each row is one vehicle, add a column count with 1"
            )

    @cached_property
    def _arrays(self) -> Arrays:
        places, frames = stacked([self.depot, self.customers]), self._frames
        ids, pace = places["id"].tolist(), self.settings["minutes_per_km"]
        given = {name: between(frames[name], ids) for name in MATRICES if name in frames}
        distance: Floats | Straight
        travel: Floats | Straight
        if given:
            km = given["distances"] if "distances" in given else given["times"] / pace
            km = rounded(km, self.settings["rounding"])
            minutes = given["times"] if "times" in given else km * pace
            is_open = np.isfinite(km + minutes)
            distance, travel = np.where(is_open, km, np.inf), np.where(is_open, minutes, np.inf)
        else:
            distance = Straight.between(places, self.settings["rounding"])
            travel = replace(distance, pace=pace)
        penalty = np.inf if self.settings["penalty"] is None else self.settings["penalty"]
        names = ["earliest", "latest", "service", "demand", "volume", "penalty"]
        numbers = places[names].astype(float).fillna({"latest": np.inf, "penalty": penalty})
        earliest, latest, service, demand, volume, penalties = numbers.fillna(0).to_numpy().T.copy()

        fleet = []
        for row in self.vehicles.to_dict("records"):
            depot = 0 if pd.isna(row["depot"]) else ids.index(row["depot"])
            limits = ("latest", "count", "capacity", "max_volume", "max_km", "max_minutes")
            due, *most = (math.inf if pd.isna(row[name]) else row[name] for name in limits)
            shift = max(row["earliest"], earliest[depot]), min(due, latest[depot])
            costs = row["fixed_cost"], row["cost_per_km"]
            fleet.append(Kind._make([row["type"], depot, row["returns"], *shift, *most, *costs]))
        columns = earliest, latest, service, demand, volume, penalties
        return Arrays(ids, distance, travel, *columns, len(self.depot), fleet)


def arrays(instance: Instance) -> Arrays:
    return instance._arrays
