"""A satellite instance: its tables, and the packing problem that they pose."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from lastmile import packing
from lastmile.tables import Column, InputErrors, Table, TabularInstance, scaled
from lastmile.tables.units import (
    MONEY,
    TARIFF,
    WEIGHT,
    Units,
    geometric_midpoint,
    money_unit,
    typical_size,
    weight_unit,
)
from lastmile.tables.values import cells
from lastmile.tables.vocabulary import PRICE_SYNONYMS, SIZE_SYNONYMS


class Instance(TabularInstance):
    """Orders, the satellite's timeslots, and the vehicles of each type that each slot has.

    Volumes and money may be in any units, if all tables use the same ones. The one setting is
    ``express_cost``, the cost of an order that no vehicle takes.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, or a dict of DataFrames. It has the tables
        `orders`, `slots` and `vehicles`, and may have ``settings``.
    map
        Our names for your tables and columns, as in ``{"Order no": "id"}``.
    **settings
        Values that override the table ``settings``.

    Raises
    ------
    InputError
        If the input is wrong. The message names each cell at fault.

    Examples
    --------
    >>> import pandas as pd
    >>> from lastmile import satellite
    >>> bikes = {"type": "bike", "slot": "am", "count": 2, "capacity": 10}
    >>> tables = {
    ...     "orders": pd.DataFrame({"id": ["a", "b"], "volume": [4, 5]}),
    ...     "slots": pd.DataFrame([{"id": "am", "capacity": 20, "tariff": 1}]),
    ...     "vehicles": pd.DataFrame([bikes | {"fixed_cost": 10, "stop_cost": 2}]),
    ... }
    >>> satellite.solve(satellite.Instance(tables, express_cost=50)).objective
    23.0
    """

    TABLES: ClassVar = {
        "orders": Table(
            (
                Column("id", cells.text),
                Column("volume", cells.amount, synonyms=SIZE_SYNONYMS, unit="load"),
                Column("slots", cells.ids, ()),
            ),
            counted=True,
        ),
        "slots": Table(
            (
                Column("id", cells.text),
                Column("capacity", cells.amount, unit="load"),
                Column("tariff", cells.amount),
            )
        ),
        "vehicles": Table(
            (
                Column("type", cells.text),
                Column("slot", cells.text),
                Column("count", cells.count),
                Column("capacity", cells.amount, unit="load"),
                Column("fixed_cost", cells.amount, synonyms=PRICE_SYNONYMS),
                Column("stop_cost", cells.amount),
            ),
            key=("type", "slot"),
        ),
    }
    SETTINGS = (Column("express_cost", cells.amount),)
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["volume", "capacity"], WEIGHT),
        **dict.fromkeys(["fixed_cost", "stop_cost", "express_cost"], MONEY),
        "tariff": TARIFF,
    }

    @property
    def orders(self) -> pd.DataFrame:
        """A row for each order.

        The columns are ``id``, ``volume``, and ``slots``: the ids of the timeslots in which the
        order may be delivered, or none if any will do.
        """
        return self._frames["orders"]

    @property
    def slots(self) -> pd.DataFrame:
        """A row for each timeslot.

        The columns are ``id``, ``capacity`` (the volume that the satellite can handle in the slot),
        and ``tariff`` (its charge for each unit of volume).
        """
        return self._frames["slots"]

    @property
    def vehicles(self) -> pd.DataFrame:
        """A row for each type of vehicle in each timeslot in which it is available.

        The columns are ``type``, ``slot``, ``count`` (the number of such vehicles), ``capacity``
        (the volume that one holds), ``fixed_cost`` (for each vehicle used), and ``stop_cost`` (for
        each order delivered).
        """
        return self._frames["vehicles"]

    def _cross_check(self, errors: InputErrors) -> None:
        num_orders = len(self.orders)
        for others, name in [(self.vehicles, "rows of vehicles"), (self.slots, "slots")]:
            errors.found += packing.past_the_limits(num_orders, len(others), "orders", name)

        slot_ids = dict.fromkeys(self.slots["id"])
        errors.require_known("orders", "slots", self.orders["slots"], slot_ids, "slot")
        errors.require_known("vehicles", "slot", self.vehicles["slot"], slot_ids, "slot")

    def _choose_units(self) -> Units:
        volumes = self.orders["volume"]
        fixed_costs = self.vehicles["fixed_cost"]
        stop_costs = self.vehicles["stop_cost"]
        tariffs_paid = np.outer(volumes.unique()[:1000], self.slots["tariff"])
        express_cost = self.settings["express_cost"]

        typical_cost = geometric_midpoint(
            typical_size(fixed_costs), typical_size(stop_costs), typical_size(tariffs_paid)
        )
        # The express cost may be prohibitive, so it only caps the others: no order pays more.
        typical_cost = min(typical_cost or express_cost, express_cost)
        return Units(
            money_unit(typical_cost, fixed_costs, stop_costs, tariffs_paid, express_cost),
            weight_unit(volumes, self.vehicles["capacity"], self.slots["capacity"]),
        )

    @cached_property
    def _packing(self) -> packing.Problem:
        volume = self.orders["volume"].to_numpy(float)
        slot_ids = self.slots["id"].tolist()
        slot_of_type = np.array([slot_ids.index(slot) for slot in self.vehicles["slot"]], np.int64)
        tariff = self.slots["tariff"].to_numpy(float)[slot_of_type]
        cost = volume[:, None] * tariff + self.vehicles["stop_cost"].to_numpy(float)

        is_allowed = np.ones((len(volume), len(slot_ids)), bool)
        for order, chosen_slots in enumerate(self.orders["slots"].tolist()):
            if chosen_slots:
                is_allowed[order] = [slot in chosen_slots for slot in slot_ids]

        # Sizes become whole units in any case, so they are scaled even where money is not.
        in_solver_units = scaled(self)
        return packing.make_problem(
            size=in_solver_units.orders["volume"],
            cost=np.where(is_allowed[:, slot_of_type], cost, np.inf),
            leave=self.settings["express_cost"],
            capacity=in_solver_units.vehicles["capacity"],
            fixed_cost=self.vehicles["fixed_cost"],
            most=self.vehicles["count"],
            pool=slot_of_type,
            pool_capacity=in_solver_units.slots["capacity"],
        )


def as_packing(instance: Instance) -> packing.Problem:
    """Express an instance as a problem for the packing engine.

    The orders are its items, and each row of ``vehicles`` is a bin type. The types of one timeslot
    form a pool, which shares the satellite's capacity. An item that is left out goes express.
    """
    return instance._packing
