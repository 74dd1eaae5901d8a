"""A lockers instance: its tables, and the paper's parameters as arrays."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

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
from lastmile.tables.geography import (
    MATRICES,
    PLACE_COLUMNS,
    check_places,
    sample_legs,
    stack_places,
    straight_km,
)
from lastmile.tables.units import (
    DISTANCE,
    MONEY,
    TIME,
    Dimension,
    Units,
    binary_unit,
    geometric_midpoint,
    typical_size,
)
from lastmile.tables.values import cells
from lastmile.tables.values.timestamps import DAY, clock_text

# The share of the radius that a customer travels unpaid, in the paper's four schemes.
THRESHOLDS = {"f1": 0.0, "f2": 1 / 3, "f3": 0.5, "f4": 0.75}
# The travel times are held as a full matrix, so memory grows with the square of this number.
MAX_NODES = 5000
# Times that differ by less than this many minutes count as equal.
TIME_TOLERANCE = 1e-9
# The rough size of a leg's minutes and of a cost in the paper's instances.
TYPICAL_MINUTES = 16
TYPICAL_COST = 8
# These words lift the limit on the number of vehicles, as an empty cell does.
NO_LIMIT = ("none", "inf", "infinity", "unlimited")


def _parse_threshold(cell: object) -> float:
    share = cells.amount(cell)
    if share >= 1:
        raise ValueError(f"expected a share of the radius below 1, found {share:g}")
    return share


def _parse_vehicle_limit(cell: object) -> int | None:
    if cells.text(cell).casefold() in NO_LIMIT:
        return None
    return cells.count(cell)


class Instance(TabularInstance):
    """A depot, customers with time windows, and lockers with capacities.

    `read` and `generate` are the usual ways to make one. Ids must differ across the three tables.
    A place is given by ``x`` and ``y`` in kilometres, by ``lat`` and ``lon``, or by the optional
    matrices ``distances`` and ``times``. Vans carry any load, and each makes one trip.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, or a mapping from table names to DataFrames.
    **settings
        Values that override those of the source's ``settings`` table:

        ``horizon``
            The minute by which the vans must be back. The default is 720, or 24:00 if the
            windows are clock times.
        ``radius``
            A customer's longest trip to a locker, in minutes. The default is 15.
        ``compensation``
            What a customer is paid to collect a parcel (the paper's δ). The default is 5.
        ``vehicle_cost``
            The fixed cost of each van that is used (the paper's γ). The default is 1.
        ``minutes_per_km``
            Turns kilometres into cost, and into minutes unless ``times`` is given. The default
            is 3. With ``times`` alone, a minute costs 1.
        ``strategy``
            ``"home"`` or ``"lockers"`` decides for every customer whose option is ``"any"``. The
            default, ``"mixed"``, leaves that choice to the method.
        ``scheme``
            The default, ``"f1"``, pays δ for any trip to a locker. ``"f2"``, ``"f3"`` and
            ``"f4"`` pay 1.5, 2 and 4 times δ, from a third, a half and three quarters of the
            radius on.
        ``threshold``
            Overrides ``scheme``. Nothing is paid for a trip shorter than this share of the
            radius, and δ / (1 − threshold) for any other. By default it is not set.
        ``timing``
            With the default, ``"paper"``, a window bounds the end of the service, and the return
            to the depot counts the service again. With ``"start"``, it bounds the start.
        ``max_vehicles``
            The most vans that a plan may use. By default there is no limit, and `settings` has
            no such entry. ``with_settings(max_vehicles=None)`` gives a copy without a limit.

    Raises
    ------
    InputError
        If a table or a setting is wrong. The message lists each error with its place.

    Examples
    --------
    >>> from lastmile import lockers
    >>> instance = lockers.generate(customers=10, lockers=2)
    >>> instance
    Instance(depot: 1, customers: 10, lockers: 2)
    >>> instance.with_settings(radius=25).settings["radius"]
    25.0
    """

    TABLES: ClassVar = {
        "depot": Table(PLACE_COLUMNS),
        "customers": Table(
            (
                *PLACE_COLUMNS,
                Column("earliest", cells.clock),
                Column("latest", cells.clock),
                Column("service", cells.minutes, 5.0),
                Column("option", cells.one_of("home", "locker", "any"), "any"),
                Column("lockers", cells.ids, ()),
            )
        ),
        "lockers": Table(
            (
                *PLACE_COLUMNS,
                Column("capacity", cells.count),
                Column("service", cells.minutes, 10.0),
            )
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
        Column("threshold", _parse_threshold, None),
        Column("max_vehicles", _parse_vehicle_limit, None, since=2),
    )
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["earliest", "latest", "service", "times", "horizon", "radius"], TIME),
        **dict.fromkeys(["compensation", "vehicle_cost"], MONEY),
        "distances": DISTANCE,
        "minutes_per_km": Dimension(time=1, distance=-1),
    }

    def __init__(self, source: Source, /, **settings: Any) -> None:
        # `--set max_vehicles=` lifts the limit, whereas any other setting needs a value.
        if "max_vehicles" in settings and cells.is_empty(settings["max_vehicles"]):
            settings["max_vehicles"] = None
        super().__init__(source, **settings)

        # Earlier releases would refuse a file that names these, and saved runs are found by a
        # digest of the tables. So they are only listed if they are set.
        for name in ("threshold", "max_vehicles"):
            if self._settings[name] is None:
                del self._settings[name]

    @property
    def depot(self) -> pd.DataFrame:
        """The depot, as one row with its ``id`` and its place."""
        return self._frames["depot"]

    @property
    def customers(self) -> pd.DataFrame:
        """The customers, each with an ``id``, a place and the following columns.

        ``earliest``, ``latest``
            The time window of a delivery at home, in minutes from the start of the day.
        ``service``
            The minutes that a delivery at home takes. The default is 5.
        ``option``
            Where the customer agrees to be served: ``"home"``, ``"locker"``, or the default
            ``"any"``.
        ``lockers``
            The ids of the lockers that the customer accepts. By default, the customer accepts
            all lockers within the radius.
        """
        return self._frames["customers"]

    @property
    def lockers(self) -> pd.DataFrame:
        """The lockers, each with an ``id``, a place and the following columns.

        ``capacity``
            The number of parcels that the locker holds.
        ``service``
            The minutes that a van's visit takes, for any number of parcels. The default is 10.
        """
        return self._frames["lockers"]

    def _cross_check(self, errors: InputErrors) -> None:
        customers = self.customers
        errors.require_one_row("depot", self.depot)
        errors.require_window("customers", customers)

        num_nodes = 1 + len(customers) + len(self.lockers)
        if num_nodes > MAX_NODES:
            errors.found.append(f"{num_nodes:,} places are past the limit of {MAX_NODES:,}")
        else:
            check_places(self._frames, ["depot", "customers", "lockers"], errors)

        if errors.guessing and errors.on_the_clock and "horizon" not in errors.given:
            self._set_horizon_to_midnight(errors)
        horizon = self.settings["horizon"]
        opens_too_late = (customers["earliest"] > horizon) & (customers["option"] != "locker")
        for row in customers.index[opens_too_late]:
            cause = f"the window opens after the day ends, at minute {horizon:g}; set 'horizon'"
            errors.add("customers", row, "earliest", cause)

        locker_ids = dict.fromkeys(self.lockers["id"])
        errors.require_known("customers", "lockers", customers["lockers"], locker_ids, "locker")

    def _set_horizon_to_midnight(self, errors: InputErrors) -> None:
        """End the day at the first midnight after the last time window."""
        last_window_end = np.nan_to_num(self.customers["latest"].astype(float).max())
        num_days = max(1, np.ceil(last_window_end / DAY))
        horizon = float(DAY * num_days)
        self._settings["horizon"] = horizon
        errors.note(f"settings: there is no horizon, so vans must be back by {clock_text(horizon)}")

    def _note_implausible_data(self, errors: InputErrors) -> None:
        super()._note_implausible_data(errors)
        horizon = self.settings["horizon"]
        if "horizon" not in errors.given and (self.customers["latest"] > horizon).any():
            errors.note(
                f"settings: there is no horizon, so the day ends at minute {horizon:g} "
                f"({clock_text(horizon)}), before some windows do"
            )

        ids = [*self.depot["id"], *self.customers["id"], *self.lockers["id"]]
        for name in sorted(MATRICES.keys() & self._frames.keys()):
            matrix = self._frames[name]
            to_depot = matrix.iloc[:, 1:].set_axis(matrix.columns[1:])[ids[0]]
            cut_off = [place for place in ids if to_depot[place] == np.inf]
            if cut_off:
                errors.note(
                    f"{errors.origin(name)}: no van stops at {listing(cut_off)}, since the model "
                    "needs an open road from every stop straight back to the depot"
                )

    def _choose_units(self) -> Units:
        frames = self._frames
        settings = self.settings
        places = stack_places([self.depot, self.customers, self.lockers])

        leg_cost = settings["minutes_per_km"] * typical_size(
            sample_legs(frames, "distances", places)
        )
        leg_minutes = leg_cost
        if "times" in frames:
            leg_minutes = typical_size(sample_legs(frames, "times", places))
            if "distances" not in frames:
                leg_cost = leg_minutes

        # Short legs are no reason to stretch a day of ordinary length.
        share_of_day = min(typical_size(self.customers["earliest"]) / 24, TYPICAL_MINUTES)
        minutes = max(leg_minutes, typical_size(places["service"]), share_of_day)
        # Either of the two settings may be prohibitive, so neither decides the unit alone.
        middle_cost = typical_size([leg_cost, settings["compensation"], settings["vehicle_cost"]])
        return Units(
            money=binary_unit(geometric_midpoint(leg_cost, middle_cost), TYPICAL_COST),
            time=binary_unit(minutes, TYPICAL_MINUTES),
        )

    @cached_property
    def _arrays(self) -> "Arrays":
        return Arrays(self)


class Destinations(NamedTuple):
    """Where each customer's parcel may go.

    Attributes
    ----------
    home
        By customer: whether the parcel may be delivered at home.
    lockers
        By customer and locker: whether the parcel may be left in that locker.
    """

    home: Bools
    lockers: Bools


class Arrays:
    """An instance in the form that the methods read. The checker works from the tables instead.

    Nodes are numbered from 0: first the depot, then the customers, then the lockers. An array "by
    customer" or "by locker" follows the rows of that table, so customer ``k`` is node ``k + 1``.

    Parameters
    ----------
    instance
        The instance to convert.

    Attributes
    ----------
    ids, node_of
        The id of each node, and the node of each id.
    customers, lockers
        The nodes of the customers, and those of the lockers.
    horizon, vehicle_cost, max_vehicles
        The settings of those names. `max_vehicles` is infinite if there is no limit.
    capacity
        By locker: the number of parcels that it holds.
    cost, travel
        By pair of nodes: the cost and the minutes of the drive.
    service
        By node: the minutes that a visit takes.
    time_shift
        By node: the minutes from the start of service to the moment that the paper calls T.
    earliest, latest
        By node: the limits on the start of service. `latest` leaves time to return to the depot.
    earliest_start
        By node: the first moment at which a van can be there and start the service.
    reachable, reachable_directly
        By node: whether a van can be there in time on some route, and straight from the depot.
    option
        By customer: ``"home"``, ``"locker"`` or ``"any"``, once the strategy is applied.
    compatible
        By customer and locker: whether the customer accepts the locker (the paper's V).
    compensation
        By customer and locker: what the customer is paid to collect there.
    may_stay_home, may_use
        By customer, and by customer and locker: whether the parcel may go there, given the
        customer's wishes, the time windows and the capacities.
    """

    def __init__(self, instance: Instance) -> None:
        settings = instance.settings
        customers, lockers = instance.customers, instance.lockers
        places = stack_places([instance.depot, customers, lockers])
        self.ids: list[str] = places["id"].tolist()
        self.node_of = {name: node for node, name in enumerate(self.ids)}
        self.customers = range(1, 1 + len(customers))
        self.lockers = range(1 + len(customers), len(places))

        self.horizon: float = settings["horizon"]
        self.vehicle_cost: float = settings["vehicle_cost"]
        self.max_vehicles: float = settings.get("max_vehicles", np.inf)
        self.capacity: Ints = np.array(lockers["capacity"], np.int64)
        self.service: Floats = np.r_[0.0, customers["service"], lockers["service"]].astype(float)
        self.cost, self.travel = _cost_and_travel_time(instance, places)

        option = customers["option"].to_numpy(str)
        chosen_option = {"mixed": "any", "home": "home", "lockers": "locker"}[settings["strategy"]]
        self.option = np.where(option == "any", chosen_option, option)

        self._tolerance = TIME_TOLERANCE * units_of(instance).time
        self._set_time_windows(instance)
        self._set_reachability(instance)
        self._set_destinations(instance)

    @property
    def fleet_is_limited(self) -> bool:
        """Whether there are fewer vans than stops, so that the limit can rule out a plan."""
        return self.max_vehicles < len(self.customers) + len(self.lockers)

    @property
    def destinations(self) -> Destinations:
        """Every place to which the instance lets a parcel go."""
        return Destinations(self.may_stay_home, self.may_use)

    def _set_time_windows(self, instance: Instance) -> None:
        opens = np.zeros(len(self.ids))
        opens[self.customers] = instance.customers["earliest"]
        closes = np.full(len(self.ids), np.inf)
        closes[self.customers] = instance.customers["latest"]

        # As printed, (6) makes a window bound the end of service, and (8) counts the service again.
        # Both come down to bounds on the start of service.
        self.time_shift: Floats = np.zeros(len(self.ids))
        if instance.settings["timing"] == "paper":
            self.time_shift = self.service.copy()
        latest_for_return = self.horizon - self.service - self.travel[:, 0]
        self.earliest: Floats = np.maximum(opens - self.time_shift, 0.0)
        self.latest: Floats = np.minimum(closes, latest_for_return) - self.time_shift

    def _set_reachability(self, instance: Instance) -> None:
        self.earliest_start: Floats = np.maximum(self.earliest, self.travel[0])
        self.earliest_start[0] = 0.0
        self.reachable_directly: Bools = self._starts_in_time()
        if MATRICES.keys() & instance.frames.keys():
            self._take_short_cuts()
        self.reachable: Bools = self._starts_in_time()

    def _starts_in_time(self) -> Bools:
        return self.earliest_start <= self.latest + self._tolerance

    def _take_short_cuts(self) -> None:
        """Lower `earliest_start` by Dijkstra's algorithm.

        In a user's matrix, the quickest way to a stop may lead through other stops.
        """
        unvisited = np.r_[False, self.option != "locker", np.ones(len(self.lockers), bool)]
        while True:
            candidates = np.flatnonzero(unvisited & self._starts_in_time())
            if not candidates.size:
                return
            stop = candidates[self.earliest_start[candidates].argmin()]
            unvisited[stop] = False

            arrivals = self.earliest_start[stop] + self.service[stop] + self.travel[stop]
            starts = np.maximum(self.earliest, arrivals)
            self.earliest_start = np.minimum(self.earliest_start, starts)

    def _set_destinations(self, instance: Instance) -> None:
        settings = instance.settings
        trip_minutes = self.travel[np.ix_(self.customers, self.lockers)]
        self.compatible: Bools = trip_minutes <= settings["radius"] + self._tolerance
        for customer, accepted_ids in enumerate(instance.customers["lockers"]):
            if accepted_ids:
                self.compatible[customer] = instance.lockers["id"].isin(accepted_ids)

        threshold = settings.get("threshold", THRESHOLDS[settings["scheme"]])
        is_paid = trip_minutes >= threshold * settings["radius"] - self._tolerance
        self.compensation: Floats = is_paid * settings["compensation"] / (1 - threshold)

        is_usable = self.reachable[self.lockers] & (self.capacity > 0)
        self.may_stay_home: Bools = (self.option != "locker") & self.reachable[self.customers]
        self.may_use: Bools = self.compatible & is_usable & (self.option != "home")[:, None]


def _cost_and_travel_time(instance: Instance, places: pd.DataFrame) -> tuple[Floats, Floats]:
    """The cost and the minutes of the drive between each pair of places."""
    settings = instance.settings
    ids = places["id"].tolist()
    given = {
        name: between(instance.frames[name], ids) for name in MATRICES if name in instance.frames
    }
    if "distances" in given:
        cost = settings["minutes_per_km"] * given["distances"]
    elif "times" in given:
        cost = given["times"]
    else:
        cost = settings["minutes_per_km"] * straight_km(places)
    travel = given.get("times", cost)

    if given:
        closed = np.isinf(cost + travel)
        if closed.any():
            # The models need finite numbers, so a closed road takes longer than anyone has.
            too_long = max(2 * (settings["horizon"] + settings["radius"]), travel[~closed].max())
            travel = np.where(closed, too_long + 1, travel)
            cost = np.where(closed, 2 * cost[~closed].max(), cost)

    # A minute costs 1 in the caller's units, but time and money are scaled separately.
    scale = scale_of(instance)
    if scale.time != scale.money:
        cost = cost * (scale.time / scale.money)
    return cost, travel


def arrays(instance: Instance) -> Arrays:
    """The arrays of `instance`, which are built on first use and then kept."""
    return instance._arrays
