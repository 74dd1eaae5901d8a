"""A plan: the day as it was driven, and the requests that were turned down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError
from lastmile.crowd.instance import Instance
from lastmile.tables import Column, InputErrors, Table, TabularPlan, simple_name
from lastmile.tables.stops import STOPS, each_route
from lastmile.tables.units import TIME, Units
from lastmile.tables.values import cells

ACTIONS = ("start", "serve", "unload", "handover", "home", "wait")
# The stops between a trip's setting off and its unloading.
ON_TRIP = ("serve", "wait")


class Stop(NamedTuple):
    """`about` is the request that is served, or the van that takes over the parcels."""

    node: str
    arrival: float
    start: float
    departure: float
    action: str
    about: str | None = None


@dataclass(frozen=True)
class Plan(TabularPlan):
    """`stops` has each vehicle's stops, and `rejected` the minute of each rejection. With
    `hindsight`, vehicles may have set off for requests that were not yet revealed."""

    TABLES: ClassVar = {
        "stops": replace(
            STOPS,
            columns=(
                *STOPS.columns[:3],
                *(Column(name, cells.minutes) for name in ("arrival", "start", "departure")),
                Column("action", cells.one_of(*ACTIONS)),
                Column("request", cells.text, None),
                Column("van", cells.text, None),
            ),
        ),
        "requests": Table(
            (
                Column("request", cells.text),
                Column("revealed", cells.minutes, np.nan),
                Column("outcome", cells.one_of("served", "rejected"), None),
                Column("vehicle", cells.text, None),
                Column("rejected_at", cells.minutes, np.nan),
                Column("loaded_at", cells.minutes, np.nan),
            ),
            key=("request",),
        ),
    }
    NOTES: ClassVar = (Column("hindsight", cells.flag, False),)

    instance: Instance = field(repr=False, compare=False)
    stops: Mapping[str, Sequence[Stop]]
    rejected: Mapping[str, float]
    hindsight: bool = False

    def tables(self) -> dict[str, pd.DataFrame]:
        """`stops` and `requests`. One that was known in advance is revealed when the day opens.
        On a day with deliveries, `loaded_at` is when each left its depot."""
        stops = self.TABLES["stops"].frame(
            (
                name,
                at,
                *stop[:5],
                *((stop.about, None) if stop.action == "serve" else (None, stop.about)),
            )
            for name, route in self.stops.items()
            for at, stop in enumerate(route)
        )
        served = dict(stops[["request", "vehicle"]].dropna().to_numpy().tolist())
        outcomes = dict.fromkeys(self.rejected, "rejected") | dict.fromkeys(served, "served")
        known = self.instance.requests.fillna({"revealed": self.instance.settings["opens"]})
        requests = self.TABLES["requests"].frame(
            (name, revealed, outcomes.get(name), served.get(name), self.rejected.get(name), None)
            for name, revealed in known[["id", "revealed"]].to_numpy()
        )
        if "is_delivery" not in known:
            return {"stops": stops, "requests": requests.drop(columns="loaded_at")}
        set_off = stops["departure"].mask(stops["action"].isin(ON_TRIP)).ffill()
        loaded = requests["request"].map(dict(zip(stops["request"], set_off, strict=True)))
        requests["loaded_at"] = loaded.where(known["is_delivery"])
        return {"stops": stops, "requests": requests}

    def _measures(self, units: Units) -> dict[str, Any]:
        def retimed(stop: Stop) -> Stop:
            arrival, start, departure = units.express(stop[1:4], TIME).tolist()
            return stop._replace(arrival=arrival, start=start, departure=departure)

        return {
            "stops": {name: list(map(retimed, stops)) for name, stops in self.stops.items()},
            "rejected": {name: units.express(at, TIME) for name, at in self.rejected.items()},
        }

    @classmethod
    def require_free(cls, path: str | Path) -> None:
        super().require_free(path)
        if any(simple_name(file.stem) == "modes" for file in Path(path).glob("*")):
            raise InputError(
                f"{path}: it holds an instance, whose requests the plan's would replace"
            )

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, Any]:
        stops = frames["stops"].assign(
            about=frames["stops"]["request"].combine_first(frames["stops"]["van"])
        )
        stops = stops.astype({"about": object}).where(stops.notna(), None)
        rejected = frames["requests"].query("outcome == 'rejected'")
        times = rejected["rejected_at"].fillna(rejected["revealed"]).fillna(0.0)
        return {
            "stops": {
                name: [Stop(*row) for row in rows[list(Stop._fields)].to_numpy()]
                for name, rows in each_route(stops)
            },
            "rejected": dict(zip(rejected["request"], times, strict=True)),
        }
