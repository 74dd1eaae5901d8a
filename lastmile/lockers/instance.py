"""A lockers instance: its tables, and the paper's parameters as arrays."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.core.errors import listing
from lastmile.tables import (
    Column,
    InputErrors,
    Source,
    Table,
    TabularInstance,
    between,
    scale_of,
    units_of,
)
from lastmile.tables.geography import MATRICES, PLACE, check_places, some_legs, stacked, straight_km
from lastmile.tables.units import (
    DISTANCE,
    MONEY,
    TIME,
    Dimension,
    Units,
    binary_unit,
    midway,
    typical,
)
from lastmile.tables.values import cells
from lastmile.tables.values.timestamps import DAY, clock_text

# The share of the radius that a customer travels unpaid, in the paper's four schemes.
THRESHOLDS = {"f1": 0.0, "f2": 1 / 3, "f3": 0.5, "f4": 0.75}
# Travel times are a full matrix, and so are the routes' arrays.
MOST_NODES = 5000
SLACK = 1e-9
# A leg's minutes and a cost in the paper's instances, roughly.
USUAL_MINUTES, USUAL_COST = 16, 8
# The words that lift the limit on the number of vehicles, as an empty cell does.
NO_LIMIT = ("none", "inf", "infinity", "unlimited")


def _share(cell: Any) -> float:
    if (share := cells.amount(cell)) >= 1:
        raise ValueError(f"expected a share of the radius below 1, found {share:g}")
    return share


def _vehicle_limit(cell: Any) -> int | None:
    if cells.text(cell).casefold() in NO_LIMIT:
        return None
    return cells.count(cell)


class Instance(TabularInstance):
    """A depot, customers and lockers. Nodes are numbered in that order, from 0.

    The setting `max_vehicles` limits the number of vans. If there is no limit, `settings` has no
    such entry, and `with_settings(max_vehicles=None)` gives a copy without one.
    """

    TABLES: ClassVar = {
        "depot": Table(PLACE),
        "customers": Table(
            (
                *PLACE,
                Column("earliest", cells.clock),
                Column("latest", cells.clock),
                Column("service", cells.minutes, 5.0),
                Column("option", cells.one_of("home", "locker", "any"), "any"),
                Column("lockers", cells.ids, ()),
            )
        ),
        "lockers": Table(
            (*PLACE, Column("capacity", cells.count), Column("service", cells.minutes, 10.0))
        ),
        **MATRICES,
    }
    SETTINGS = (
        Column("horizon", cells.clock, 720.0),
        Column("radius", cells.amount, 15.0, unit="minutes"),
        Column("compensation", cells.amount, 5.0),
        Column("vehicle_cost", cells.amount, 1.0),
        Column("minutes_per_km", cells.positive, 3.0),
        Column("strategy", cells.one_of("mixed", "home", "lockers"), "mixed"),
        Column("scheme", cells.one_of(*THRESHOLDS), "f1"),
        Column("timing", cells.one_of("paper", "start"), "paper"),
        Column("threshold", _share, None),
        Column("max_vehicles", _vehicle_limit, None, since=2),
    )
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["earliest", "latest", "service", "times", "horizon", "radius"], TIME),
        **dict.fromkeys(["compensation", "vehicle_cost"], MONEY),
        "distances": DISTANCE,
        "minutes_per_km": Dimension(time=1, distance=-1),
    }

    def __init__(self, source: Source, /, **settings: Any) -> None:
        # `--set max_vehicles=` lifts the limit, where any other setting needs a value.
        if cells.is_empty(settings.get("max_vehicles")) and "max_vehicles" in settings:
            settings["max_vehicles"] = None
        super().__init__(source, **settings)
        # Earlier releases would refuse a file that names these, and saved runs are found by a
        # digest of the tables. So they are only listed if they are set.
        for name in ("threshold", "max_vehicles"):
            if self._settings[name] is None:
                del self._settings[name]

    @property
    def depot(self) -> pd.DataFrame:
        return self._frames["depot"]

    @property
    def customers(self) -> pd.DataFrame:
        return self._frames["customers"]

    @property
    def lockers(self) -> pd.DataFrame:
        return self._frames["lockers"]

    def _cross_check(self, errors: InputErrors) -> None:
        customers = self.customers
        errors.require_one_row("depot", self.depot)
        errors.require_window("customers", customers)
        if (count := 1 + len(customers) + len(self.lockers)) > MOST_NODES:
            errors.found.append(f"{count:,} places are past the limit of {MOST_NODES:,}")
        else:
            check_places(self._frames, ["depot", "customers", "lockers"], errors)
        if errors.guessing and errors.on_the_clock and "horizon" not in errors.given:
            last = np.nan_to_num(customers["latest"].astype(float).max())
            end = self._settings["horizon"] = float(DAY * max(1, np.ceil(last / DAY)))
            errors.note(f"settings: there is no horizon, so vans must be back by {clock_text(end)}")
        horizon = self.settings["horizon"]
        for row in customers.index[
            (customers["earliest"] > horizon) & (customers["option"] != "locker")
        ]:
            cause = f"the window opens after the day ends, at minute {horizon:g}; set 'horizon'"
            errors.add("customers", row, "earliest", cause)
        known = dict.fromkeys(self.lockers["id"])
        errors.require_known("customers", "lockers", customers["lockers"], known, "locker")

    def _suspect(self, errors: InputErrors) -> None:
        super()._suspect(errors)
        horizon, customers = self.settings["horizon"], self.customers
        if "horizon" not in errors.given and (customers["latest"] > horizon).any():
            errors.note(
                f"settings: there is no horizon, so the day ends at minute {horizon:g} "
                f"({clock_text(horizon)}), before some windows do"
            )
        ids = [*self.depot["id"], *customers["id"], *self.lockers["id"]]
        for name in sorted(MATRICES.keys() & self._frames.keys()):
            home = self._frames[name].iloc[:, 1:].set_axis(self._frames[name].columns[1:])[ids[0]]
            if cut_off := [place for place in ids if home[place] == np.inf]:
                errors.note(
                    f"{errors.origin(name)}: no van stops at {listing(cut_off)}, since the model "
                    "needs an open road from every stop straight back to the depot"
                )

    def _choose_units(self) -> Units:
        frames, settings = self._frames, self.settings
        places = stacked([self.depot, self.customers, self.lockers])
        cost = leg = settings["minutes_per_km"] * typical(some_legs(frames, "distances", places))
        if "times" in frames:
            leg = typical(some_legs(frames, "times", places))
            cost = cost if "distances" in frames else leg
        # Short legs are no reason to stretch a day of ordinary length.
        hour = min(typical(self.customers["earliest"]) / 24, USUAL_MINUTES)
        # Either of the two settings may be prohibitive.
        middle = typical([cost, settings["compensation"], settings["vehicle_cost"]])
        return Units(
            money=binary_unit(midway(cost, middle), USUAL_COST),
            time=binary_unit(max(leg, typical(places["service"]), hour), USUAL_MINUTES),
        )

    @cached_property
    def _arrays(self) -> "Arrays":
        return Arrays(self)


class Arrays:
    """What the solvers read. The checker works from the tables instead."""

    def __init__(self, instance: Instance) -> None:
        settings, customers, lockers = instance.settings, instance.customers, instance.lockers
        places = stacked([instance.depot, customers, lockers])
        self.ids: list[str] = places["id"].tolist()
        self.node_of = {name: node for node, name in enumerate(self.ids)}
        self.customers = range(1, 1 + len(customers))
        self.lockers = range(1 + len(customers), len(places))
        self.horizon: float = settings["horizon"]
        self.vehicle_cost: float = settings["vehicle_cost"]
        self.max_vehicles: float = settings.get("max_vehicles", np.inf)
        self.capacity: Ints = np.array(lockers["capacity"], np.int64)
        given = {n: between(instance.frames[n], self.ids) for n in MATRICES if n in instance.frames}
        if "times" in given and "distances" not in given:
            self.cost: Floats = given["times"]
        else:
            km = given["distances"] if given else straight_km(places)
            self.cost = settings["minutes_per_km"] * km
        self.travel: Floats = given.get("times", self.cost)
        if given and (closed := np.isinf(self.cost + self.travel)).any():
            # The models need finite numbers. No van or customer has time for this road.
            never, dearest = 2 * (self.horizon + settings["radius"]), self.cost[~closed].max()
            self.travel = np.where(closed, max(never, self.travel[~closed].max()) + 1, self.travel)
            self.cost = np.where(closed, 2 * dearest, self.cost)
        # A minute costs 1 in the caller's units, but time and money are scaled apart.
        scale, slack = scale_of(instance), SLACK * units_of(instance).time
        if scale.time != scale.money:
            self.cost = self.cost * (scale.time / scale.money)
        self.service: Floats = np.r_[0.0, customers["service"], lockers["service"]].astype(float)

        # As printed, (6) makes a window bound the end of service, and (8) counts the service again.
        # Both come down to bounds on the start of service.
        self.shift: Floats = self.service * (settings["timing"] == "paper")
        opens, closes = np.zeros(len(places)), np.full(len(places), np.inf)
        opens[self.customers], closes[self.customers] = customers["earliest"], customers["latest"]
        self.earliest: Floats = np.maximum(opens - self.shift, 0.0)
        last_call = self.horizon - self.service - self.travel[:, 0]
        self.latest: Floats = np.minimum(closes, last_call) - self.shift

        option = customers["option"].to_numpy(str)
        flexible = {"mixed": "any", "home": "home", "lockers": "locker"}[settings["strategy"]]
        self.option = np.where(option == "any", flexible, option)
        self.soonest: Floats = np.maximum(self.earliest, self.travel[0])
        self.soonest[0] = 0.0
        # In time for a van that drives straight there, and for any van.
        self.direct: Bools = self.soonest <= self.latest + slack
        if given:
            self._take_short_cuts(slack)
        self.in_time: Bools = self.soonest <= self.latest + slack
        self.may_stay_home: Bools = (self.option != "locker") & self.in_time[self.customers]

        trip = self.travel[np.ix_(self.customers, self.lockers)]
        self.compatible: Bools = trip <= settings["radius"] + slack
        for customer, names in enumerate(customers["lockers"]):
            if names:
                self.compatible[customer] = lockers["id"].isin(names)
        threshold = settings.get("threshold", THRESHOLDS[settings["scheme"]])
        paid = trip >= threshold * settings["radius"] - slack
        self.compensation: Floats = paid * settings["compensation"] / (1 - threshold)
        usable = self.in_time[self.lockers] & (self.capacity > 0)
        self.may_use: Bools = self.compatible & usable & (self.option != "home")[:, None]

    @property
    def fleet_is_limited(self) -> bool:
        """Whether there are fewer vans than stops, so that the limit can rule out a plan."""
        return self.max_vehicles < len(self.customers) + len(self.lockers)

    def _take_short_cuts(self, slack: float) -> None:
        """In a user's matrix, the quickest way to a stop may lead through others."""
        waiting = np.r_[False, self.option != "locker", np.ones(len(self.lockers), bool)]
        while (ready := np.flatnonzero(waiting & (self.soonest <= self.latest + slack))).size:
            stop = ready[self.soonest[ready].argmin()]
            arrivals = self.soonest[stop] + self.service[stop] + self.travel[stop]
            np.minimum(self.soonest, np.maximum(self.earliest, arrivals), out=self.soonest)
            waiting[stop] = False


def arrays(instance: Instance) -> Arrays:
    return instance._arrays
