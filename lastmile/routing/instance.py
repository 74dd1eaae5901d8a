"""A plain routing problem with time windows: its tables, and its arrays."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.routing.straight import Straight, rounded
from lastmile.tables import Column, Mistakes, Table, TabularInstance, between, cells
from lastmile.tables.geography import MATRICES, PLACE, check_places

MOST_CUSTOMERS = 30_000

WINDOW = (Column("earliest", cells.minutes, 0.0), Column("latest", cells.minutes, np.nan))


class Arrays(NamedTuple):
    """By node. The depot is node 0, and the customers follow in order."""

    ids: list[str]
    distance: Floats | Straight
    travel: Floats | Straight
    earliest: Floats
    latest: Floats
    service: Floats
    demand: Floats


class Instance(TabularInstance):
    """A depot, customers, and vehicle types, each with a fixed cost and one for a kilometre."""

    TABLES: ClassVar = {
        "depot": Table((*PLACE, *WINDOW)),
        "customers": Table(
            (
                *PLACE,
                Column("demand", cells.amount, 0.0),
                *WINDOW,
                Column("service", cells.minutes, 0.0),
            ),
            most_rows=MOST_CUSTOMERS,
        ),
        "vehicles": Table(
            (
                Column("type", cells.text),
                Column("count", cells.count, np.nan),
                Column("capacity", cells.amount, np.nan),
                Column("fixed_cost", cells.amount, 0.0),
                Column("cost_per_km", cells.amount, 1.0),
            ),
            key=("type",),
            most_rows=100,
        ),
        **MATRICES,
    }
    SETTINGS = (
        Column("minutes_per_km", cells.positive, 1.0),
        Column("rounding", cells.one_of("none", "dimacs", "nearest"), "none"),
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

    def _cross_check(self, mistakes: Mistakes) -> None:
        mistakes.require_one_row("depot", self.depot)
        for table in ("depot", "customers"):
            mistakes.require_window(table, self._frames[table])
        check_places(self._frames, ["depot", "customers"], mistakes)

    @cached_property
    def _arrays(self) -> Arrays:
        places, frames = pd.concat([self.depot, self.customers]), self._frames
        ids, pace = places["id"].tolist(), self.settings["minutes_per_km"]
        given = {name: between(frames[name], ids) for name in MATRICES if name in frames}
        distance: Floats | Straight
        travel: Floats | Straight
        if given:
            km = given["distances"] if "distances" in given else given["times"] / pace
            distance = km = rounded(km, self.settings["rounding"])
            travel = given["times"] if "times" in given else km * pace
        else:
            distance = Straight.between(places, self.settings["rounding"])
            travel = replace(distance, pace=pace)
        numbers = places[["earliest", "latest", "service", "demand"]].astype(float)
        columns = numbers.fillna({"latest": np.inf}).fillna(0).to_numpy().T.copy()
        return Arrays(ids, distance, travel, *columns)


def arrays(instance: Instance) -> Arrays:
    return instance._arrays
