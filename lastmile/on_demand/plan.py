"""The trips that were driven on a simulated day.

The fields of these classes, and their order, are part of the keys of saved runs.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from lastmile.on_demand.day import Day
from lastmile.on_demand.system import System, Vehicle

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The names of the policies.
ALL_DAY = "all-day vans"
IN_SHIFTS = "vans in shifts"
SATELLITE = "satellite"


@dataclass(frozen=True)
class Trip:
    """One vehicle's trip, from the depot or the satellite and back.

    An order is given by its row in the arrays of the `Day`.

    Attributes
    ----------
    vehicle
        The type of vehicle.
    load
        The orders that were on board when the vehicle set out.
    stops
        The orders that it delivered, in sequence.
    minutes
        When each of those deliveries began, in minutes from the start of the day.
    """

    vehicle: Vehicle
    load: tuple[int, ...]
    stops: tuple[int, ...]
    minutes: tuple[float, ...]


@dataclass(frozen=True, repr=False)
class Plan:
    """All the trips of a day. `simulate` makes a plan, and `check` prices it.

    Attributes
    ----------
    day
        The orders.
    system
        The vehicles and the prices.
    policy
        ``"all-day vans"``, ``"vans in shifts"`` or ``"satellite"``. It decides where the trips
        start, and which rules they must keep.
    trips
        The trips to customers. An order that no trip delivers goes by express. The feeder's trips
        are not listed, because they follow from the volume that is delivered in each slot.
    """

    day: Day
    system: System
    policy: str
    trips: tuple[Trip, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the plan's trips on a map.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        # The plots import this module, so they can only be looked up once they are needed.
        return import_module("lastmile.on_demand.plots").plot_plan(self, ax)

    def __repr__(self) -> str:
        return f"{self.policy}: {len(self.trips)} trips for {len(self.day.volume)} orders"
