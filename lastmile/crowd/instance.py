"""A crowd instance: its tables, and what must hold between them."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lastmile.core.errors import listing
from lastmile.tables import Column, InputErrors, Matrix, Source, Table, TabularInstance
from lastmile.tables.geography import PLACE, check_places, is_plane, some_legs
from lastmile.tables.streets import EDGES, cut_off
from lastmile.tables.units import (
    DISTANCE,
    MONEY,
    TIME,
    WEIGHT,
    Dimension,
    Units,
    binary_unit,
    midway,
    typical,
)
from lastmile.tables.values import cells
from lastmile.tables.values.timestamps import clock_text

KINDS = ("van", "bike", "crowd")
BENCHMARKS = {"b1": ("van",), "b2": ("van", "bike"), "b3": ("van", "crowd"), "b4": KINDS}
# A replan holds three full matrices for each mode.
MOST_REQUESTS, MOST_VEHICLES, MOST_MODES, MOST_PERIODS = 6000, 1000, 20, 100
# The cost, weight, minutes and km of one stop in the paper's city, roughly.
USUAL = Units(money=1.5, weight=4, time=4, distance=1.5)

REQUEST = (
    Column("id", cells.text),
    Column("node", cells.text),
    Column("weight", cells.amount, unit="kg"),
    Column("earliest", cells.clock),
    Column("latest", cells.clock),
)
IS_DELIVERY = Column("is_delivery", cells.flag, False)
RULES = (
    Column("max_trips", cells.count, np.nan),
    Column("dispatch", cells.one_of("cost", "distance"), "cost"),
    Column("handover", cells.one_of("chance", "planned"), "chance"),
)
# An instance only has these columns if it uses them, so that others are saved as release 0.1 did.
WHERE_USED = {"requests": (IS_DELIVERY,), "forecast": (IS_DELIVERY,), "modes": RULES}
FORECAST = Table(
    (
        *REQUEST,
        Column("from", cells.clock),
        Column("until", cells.clock),
        Column("probability", cells.amount),
        IS_DELIVERY,
    ),
    key=(),
    optional=True,
    most_rows=10 * MOST_REQUESTS,
)
MATRICES = {"distances": Matrix()} | {f"times_{kind}": Matrix(cells.minutes) for kind in KINDS}


class Instance(TabularInstance):
    """A city, a fleet, the day's requests, and a forecast of those that come online."""

    TABLES: ClassVar = {
        "nodes": Table(PLACE),
        "requests": Table(
            (*REQUEST, Column("revealed", cells.clock, np.nan), IS_DELIVERY),
            most_rows=MOST_REQUESTS,
        ),
        "modes": Table(
            (
                Column("id", cells.text),
                Column("kind", cells.one_of(*KINDS)),
                Column("speed", cells.positive, unit="km/h"),
                Column("capacity", cells.amount, np.nan, unit="kg"),
                Column("max_weight", cells.amount, np.nan, unit="kg"),
                Column("radius", cells.amount, np.nan, unit="km"),
                Column("max_parcels", cells.count, np.nan),
                *(
                    Column(f"service_{s}", cells.minutes, np.nan)
                    for s in ("mailer", "small", "large")
                ),
                Column("unload", cells.minutes, 0.0),
                Column("trip", cells.minutes, np.nan),
                Column("online_only", cells.flag, False),
                *(
                    Column(f"cost_per_{unit}", cells.amount, 0.0)
                    for unit in ("hour", "km", "parcel")
                ),
                Column("co2_per_km", cells.amount, 0.0),
                *RULES,
            ),
            most_rows=MOST_MODES,
        ),
        "vehicles": Table(
            (
                Column("id", cells.text),
                Column("mode", cells.text),
                Column("home", cells.text),
                Column("earliest", cells.clock, np.nan),
                Column("latest", cells.clock, np.nan),
                Column("fixed_cost", cells.amount, 0.0),
            ),
            most_rows=MOST_VEHICLES,
        ),
        "forecast": FORECAST,
        "edges": EDGES,
        **MATRICES,
    }
    SETTINGS = (
        Column("benchmark", cells.one_of(*BENCHMARKS), "b4"),
        Column("mobile_depot", cells.text, None),
        Column("opens", cells.clock, 0.0),
        Column("horizon", cells.clock, 480.0),
        Column("stage", cells.minutes, 120.0),
        Column("rejection_cost", cells.amount, 100.0),
        Column("mailer_weight", cells.amount, 3.0, unit="kg"),
        Column("small_weight", cells.amount, 6.0, unit="kg"),
    )
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["cost_per_parcel", "fixed_cost", "rejection_cost"], MONEY),
        **dict.fromkeys(["weight", "capacity", "max_weight"], WEIGHT),
        **dict.fromkeys(["mailer_weight", "small_weight"], WEIGHT),
        **dict.fromkeys(["earliest", "latest", "revealed", "from", "until"], TIME),
        **dict.fromkeys(["service_mailer", "service_small", "service_large", "unload"], TIME),
        **dict.fromkeys(["trip", "opens", "horizon", "stage"], TIME),
        **dict.fromkeys([f"times_{kind}" for kind in KINDS], TIME),
        **dict.fromkeys(["x", "y", "length_m", "distances", "radius"], DISTANCE),
        "speed": Dimension(distance=1, time=-1),
        "cost_per_hour": Dimension(money=1, time=-1),
        "cost_per_km": Dimension(money=1, distance=-1),
        "co2_per_km": Dimension(distance=-1),
    }

    def __init__(self, source: Source, /, **settings: Any) -> None:
        super().__init__(source, **settings)
        for table in WHERE_USED.keys() & self._frames.keys():
            for column in WHERE_USED[table]:
                if (self._frames[table][column.name].dropna() == column.default).all():
                    del self._frames[table][column.name], self._seen[table][column.name]

    @property
    def nodes(self) -> pd.DataFrame:
        return self._frames["nodes"]

    @property
    def requests(self) -> pd.DataFrame:
        return self._frames["requests"]

    @property
    def modes(self) -> pd.DataFrame:
        return self._frames["modes"]

    @property
    def vehicles(self) -> pd.DataFrame:
        return self._frames["vehicles"]

    def _choose_units(self) -> Units:
        frames, modes = self._frames, self.modes
        if "edges" in frames:  # A leg crosses about as many blocks as a side of the city has.
            km = typical(frames["edges"]["length_m"]) / 1000 * len(self.nodes) ** 0.5 / 2
        else:
            km = typical(some_legs(frames, "distances", self.nodes))
        on_globe = not ("edges" in frames or "distances" in frames or is_plane(self.nodes))
        timed = [some_legs(frames, name, self.nodes) for name in frames if "times_" in name]
        leg = typical(*timed) if timed else 60 * km / (typical(modes["speed"]) or np.inf)
        minutes = max(leg, typical(modes.filter(like="service_"))) or self.settings["stage"] / 30
        # A vehicle's fixed cost and a rejection may be prohibitive, so they count last.
        cost = midway(
            typical(modes["cost_per_hour"]) * minutes / 60,
            typical(modes["cost_per_km"]) * km,
            typical(modes["cost_per_parcel"]),
        ) or typical(self.vehicles["fixed_cost"], self.settings["rejection_cost"])
        sizes = cost, typical(self.requests["weight"]), minutes, 0.0 if on_globe else km
        return Units(*map(binary_unit, sizes, USUAL))

    def _cross_check(self, errors: InputErrors) -> None:
        frames, nodes = self._frames, dict.fromkeys(self.nodes["id"])
        references = {"requests": "node", "vehicles": "home", "forecast": "node"}
        for table, column in references.items():
            if table in frames:
                errors.require_known(table, column, frames[table][column], nodes, "node")
                errors.require_window(table, frames[table])
        modes = dict.fromkeys(self.modes["id"])
        errors.require_known("vehicles", "mode", self.vehicles["mode"], modes, "mode")
        if errors.guessing and errors.on_the_clock and not errors.found:
            self._fit_day(errors)
        self._check_day(errors)
        self._check_rules(errors)
        if "forecast" in frames:
            forecast = frames["forecast"]
            if (count := len({*forecast["node"], *self.requests["node"]})) > 2 * MOST_REQUESTS:
                errors.found.append(
                    f"{count:,} nodes in use are past the limit of {2 * MOST_REQUESTS:,}"
                )
            chances = forecast["probability"].astype(float)
            errors.require_order("forecast", forecast, "from", "until", "it is before 'from'")
            for row in forecast.index[chances.groupby(forecast["id"]).cumsum() > 1 + 1e-6]:
                errors.add("forecast", row, "probability", "its id's add up to more than 1")
        if (depot := self.settings["mobile_depot"]) is not None and depot not in nodes:
            errors.found.append(f"settings: the mobile_depot '{depot}' is no node")
        if (
            depot is None
            and self.vehicles["mode"].isin(self.modes.query("kind == 'crowd'")["id"]).any()
        ):
            errors.found.append("settings: 'mobile_depot' is missing, and crowd drivers need one")

        on_plane = "edges" not in frames and "distances" not in frames
        check_places(frames, ["nodes"], errors, list(MATRICES), need_coordinates=on_plane)
        if "edges" in frames and "distances" in frames:
            errors.found.append("give either edges or distances, not both")
        if "edges" in frames and (lost := cut_off(self.nodes, frames["edges"], errors)):
            stranded = self.requests.loc[self.requests["node"].isin(lost), "id"]
            errors.found += [f"no street reaches the request {listing(stranded)}"] * bool(
                len(stranded)
            )

    def _check_rules(self, errors: InputErrors) -> None:
        modes = self.modes
        for row in modes.index[modes["max_trips"] == 0]:
            errors.add("modes", row, "max_trips", "must be at least 1")
        suited = (modes["kind"] == "crowd") & (modes["max_trips"] == 1)
        for row in modes.index[(modes["dispatch"] == "distance") & ~suited]:
            cause = "only crowd drivers with a max_trips of 1 can be dispatched by distance"
            errors.add("modes", row, "dispatch", cause)
        for row in modes.index[(modes["handover"] == "planned") & (modes["kind"] != "crowd")]:
            errors.add("modes", row, "handover", "only crowd drivers hand parcels over")

    def _fit_day(self, errors: InputErrors) -> None:
        """The default day ends at 08:00, which is no use with clock times."""
        tables = [
            self._frames[t] for t in ("requests", "forecast", "vehicles") if t in self._frames
        ]
        times = [
            t[c].to_numpy(float)
            for t in tables
            for c in ("earliest", "latest", "revealed", "from")
            if c in t
        ]
        moments = np.concatenate(times)
        if "horizon" in errors.given or not (moments > self.settings["horizon"]).any():
            return
        if "opens" not in errors.given:
            self._settings["opens"] = float(np.nanmin(moments) // 60 * 60)
        # Without shifts, vehicles get an hour to come home.
        way_home = 60 * bool(self.vehicles["latest"].isna().any())
        self._settings["horizon"] = float(np.nanmax(moments) + way_home)
        opens, closes = (clock_text(self.settings[name]) for name in ("opens", "horizon"))
        errors.note(f"settings: there is no horizon, so the day runs from {opens} to {closes}")

    def _check_day(self, errors: InputErrors) -> None:
        day, requests = self.settings["horizon"] - self.settings["opens"], self.requests
        if day <= 0:
            errors.found.append("settings: the horizon must be after 'opens'")
        if self.settings["stage"] * MOST_PERIODS < day:
            errors.found.append(f"settings: a day may have at most {MOST_PERIODS} stages")
        for row in self.modes.index[self.modes["trip"].astype(float) * MOST_PERIODS < day]:
            errors.add("modes", row, "trip", f"a day may have at most {MOST_PERIODS} trips")
        for row in self.modes.index[self.modes.filter(like="service_").isna().all(axis=1)]:
            errors.add("modes", row, "service_mailer", "a mode needs at least one service time")
        for row in requests.index[requests["earliest"] > self.settings["horizon"]]:
            cause = "the window opens after the day ends; set 'opens' and 'horizon'"
            errors.add("requests", row, "earliest", cause)


def in_full(instance: Instance, table: str) -> pd.DataFrame:
    """A table with the columns that the instance does not use, too."""
    frame = instance.frames.get(table, FORECAST.frame([]))
    return frame.assign(**{c.name: c.default for c in WHERE_USED[table] if c.name not in frame})
