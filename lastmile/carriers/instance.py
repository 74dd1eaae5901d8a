"""A carriers instance: its tables, and the packing problem that they pose."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from lastmile import packing
from lastmile.core.arrays import Floats
from lastmile.core.errors import unknown
from lastmile.tables import (
    Column,
    InputErrors,
    Table,
    TabularInstance,
    scaled,
    simple_name,
    uses_snapshot,
)
from lastmile.tables.units import (
    MONEY,
    WEIGHT,
    Units,
    geometric_midpoint,
    money_unit,
    typical_size,
    weight_unit,
)
from lastmile.tables.values import cells


class Instance(TabularInstance):
    """Parcels to deliver, and carriers that each offer one type of vehicle.

    Get an instance from `read` or `generate`. Its tables are `parcels` and `carriers`, and you may
    edit them in place. Any consistent units of weight and money will do, and weights count to nine
    decimals.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, or a mapping of DataFrames, with the tables
        ``parcels`` and ``carriers``, and perhaps ``settings``.
    map
        Our column name for each header of yours that needs one. By default, no header is renamed.
    **settings
        The only setting is ``max_vehicles``, the most vehicles that all carriers together may send
        into the city. The default is no limit.

    Raises
    ------
    InputError
        If a table is missing or has errors.

    Examples
    --------
    >>> from lastmile import carriers
    >>> instance = carriers.generate(10, seed=1)
    >>> instance.carriers["id"].tolist()
    ['c1', 'c2', 'c3']
    >>> instance.with_settings(max_vehicles=2).settings["max_vehicles"]
    2
    """

    TABLES: ClassVar = {
        "parcels": Table(
            (
                Column("id", cells.text),
                Column("weight", cells.amount, unit="load"),
                Column("compulsory", cells.flag, False),
                Column("profit", cells.number, 0.0),
            ),
            family=Column("profit_", cells.number, np.nan),
            counted=True,
        ),
        "carriers": Table(
            (
                Column("id", cells.text),
                Column("capacity", cells.amount, unit="load"),
                Column("cost", cells.amount),
                Column("min_vehicles", cells.count, 0),
                Column("max_vehicles", cells.count, np.nan),
            )
        ),
    }
    SETTINGS = (Column("max_vehicles", cells.count, None),)
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["weight", "capacity"], WEIGHT),
        **dict.fromkeys(["cost", "profit", "profit_"], MONEY),
    }

    @property
    def parcels(self) -> pd.DataFrame:
        """The table of parcels, with a row for each.

        ``id``, ``weight``
            The parcel's name and its weight.
        ``compulsory``
            Whether the parcel must be loaded. The default is no.
        ``profit``
            What the parcel earns if it is loaded. The default is 0.
        ``profit_<carrier id>``
            What it earns with that carrier, in place of ``profit``. These columns are optional, and
            may have empty cells.
        """
        return self._frames["parcels"]

    @property
    def carriers(self) -> pd.DataFrame:
        """The table of carriers, with a row for each.

        ``id``
            The carrier's name.
        ``capacity``, ``cost``
            The weight that one of its vehicles holds, and the cost of hiring that vehicle.
        ``min_vehicles``
            The number of vehicles that are paid for even if they stay empty. The default is 0.
        ``max_vehicles``
            The most vehicles that the carrier can send. An empty cell means no limit.
        """
        return self._frames["carriers"]

    @uses_snapshot
    def profits(self) -> pd.DataFrame:
        """Tabulate what each parcel earns with each carrier.

        Returns
        -------
        DataFrame
            A row for each parcel and a column for each carrier, labelled by their ids. A value is
            from the carrier's own profit column, or from ``profit`` if that has none.
        """
        parcel_ids = pd.Index(self.parcels["id"])
        return pd.DataFrame(self._profits, parcel_ids, self.carriers["id"].tolist(), copy=True)

    @cached_property
    def _profits(self) -> Floats:
        general_profit = self.parcels["profit"].to_numpy(float)
        carrier_ids = self.carriers["id"].tolist()
        profits = np.tile(general_profit[:, None], len(carrier_ids))
        for index, carrier in enumerate(carrier_ids):
            column = _profit_column(carrier)
            if column in self.parcels:
                own_profit = self.parcels[column].to_numpy(float)
                profits[:, index] = np.where(np.isnan(own_profit), general_profit, own_profit)
        return profits

    def _cross_check(self, errors: InputErrors) -> None:
        carriers = self.carriers
        errors.found += packing.past_the_limits(
            len(self.parcels), len(carriers), "parcels", "carriers"
        )

        for row in carriers.index[carriers["min_vehicles"] > carriers["max_vehicles"]]:
            errors.add("carriers", row, "min_vehicles", "the minimum is above the maximum")

        # Each profit column must belong to exactly one carrier.
        expected = [_profit_column(name) for name in carriers["id"]]
        origin = errors.sheets["parcels"].origin
        for column in self.parcels.filter(like="profit_"):
            if column not in expected:
                message = unknown("carrier in the column", column, expected)
                errors.found.append(f"{origin}: {message}")
            elif expected.count(str(column)) > 1:
                errors.found.append(f"{origin}: '{column!s}' fits two carriers; rename one of them")

    def _note_implausible_data(self, errors: InputErrors) -> None:
        super()._note_implausible_data(errors)
        parcels = self.parcels
        has_profit = (parcels.filter(like="profit") > 0).any(axis=None)
        if len(parcels) and not (has_profit or parcels["compulsory"].any()):
            errors.note(
                f"{errors.origin('parcels')}: no parcel is compulsory or has a profit, so there "
                "is nothing to load; add the column compulsory or profit"
            )

    def _choose_units(self) -> Units:
        costs = self.carriers["cost"].to_numpy(float)
        profits = self.parcels.filter(like="profit").to_numpy(float)
        weights = self.parcels["weight"].to_numpy(float)
        capacities = self.carriers["capacity"].to_numpy(float)
        typical_amount = geometric_midpoint(typical_size(costs), typical_size(profits))
        return Units(money_unit(typical_amount, costs, profits), weight_unit(weights, capacities))

    @cached_property
    def _packing(self) -> packing.Problem:
        # Sizes become whole units in any case, so they are scaled even where money is not.
        rescaled = scaled(self)
        city_limit = self.settings["max_vehicles"]
        return packing.make_problem(
            size=rescaled.parcels["weight"],
            cost=-self._profits,
            leave=np.where(self.parcels["compulsory"].to_numpy(bool), np.inf, 0.0),
            capacity=rescaled.carriers["capacity"],
            fixed_cost=self.carriers["cost"],
            least=self.carriers["min_vehicles"].to_numpy(int),
            most=self.carriers["max_vehicles"].astype(float).fillna(np.inf),
            most_bins=np.inf if city_limit is None else city_limit,
        )


def _profit_column(carrier: str) -> str:
    return simple_name(f"profit_{carrier}")


def profit_matrix(instance: Instance) -> Floats:
    """Return the profits of `instance` as an array. It is cached, so pass a snapshot."""
    return instance._profits


def as_packing(instance: Instance) -> packing.Problem:
    """Return the packing problem that `instance` poses. It is cached, so pass a snapshot.

    Parcels are its items and carriers its bin types, in the order of their tables. A profit becomes
    a negative cost.
    """
    return instance._packing
