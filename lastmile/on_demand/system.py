"""The vehicles and the prices of both ways to deliver: directly by van, or through a satellite.

The fields of these classes, and their order, are part of the keys of saved runs.
"""

import math
from dataclasses import dataclass, fields
from numbers import Real

from lastmile.core.arguments import positive_number
from lastmile.core.errors import InputError


@dataclass(frozen=True)
class Vehicle:
    """A type of vehicle. There are as many vehicles of each type as are needed.

    Prices may be in any currency, provided that the whole `System` uses the same one.

    Attributes
    ----------
    name
        The name of the type, such as ``"cargo bike"``.
    capacity
        The largest load in kg, which is the unit of a day's `volume`.
    speed
        The speed on free roads, in km/h.
    stop_minutes
        The minutes that one delivery takes. The default is 0.
    loading_minutes
        The minutes of loading before each trip. They are paid, but take no time out of a slot.
        The default is 0.
    rush_delay
        The share by which a drive takes longer at the height of the rush hour: 0.6 means 60%
        longer. The default is 0.
    per_trip
        The fixed cost of a trip. The default is 0.
    per_hour
        The cost of an hour of loading, driving or delivering. Waiting is not paid. The default
        is 0.
    per_km
        The cost of a kilometre. The default is 0.
    per_stop
        The cost of a delivery, which is multiplied by the slot's entry in the system's
        `stop_factors`. The default is 0.
    co2_per_km
        The emissions in kg of CO2 per kilometre. The default is 0.

    Raises
    ------
    InputError
        If `capacity` or `speed` is not positive, or if any number is negative or not finite.

    Examples
    --------
    >>> from lastmile.on_demand import Vehicle
    >>> bike = Vehicle("bike", capacity=100, speed=20, stop_minutes=2, per_hour=15)
    >>> bike.per_km
    0.0
    """

    name: str
    capacity: float
    speed: float
    stop_minutes: float = 0.0
    loading_minutes: float = 0.0
    rush_delay: float = 0.0
    per_trip: float = 0.0
    per_hour: float = 0.0
    per_km: float = 0.0
    per_stop: float = 0.0
    co2_per_km: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            description = f"the {self.name}'s {field.name}"
            if field.name in ("capacity", "speed"):
                positive_number(description, getattr(self, field.name))
            elif field.name != "name":
                _require_non_negative(description, getattr(self, field.name))


@dataclass(frozen=True)
class System:
    """The vehicles, the traffic and the prices with which a day is simulated.

    Without a satellite, vans drive from a depot out of town to the customers. With a satellite, a
    feeder truck brings each slot's orders into town, and the satellite's own fleet delivers them.

    Attributes
    ----------
    van
        The type of vehicle that delivers directly from the depot.
    feeder
        The type of vehicle that carries orders from the depot to the satellite.
    fleet
        The types of vehicle that deliver from the satellite. Each needs a name of its own.
    depot_km
        The distance from the depot to the edge of the town, in km.
    traffic
        For each slot, the congestion: 0 for free roads, and 1 for the height of the rush hour.
    stop_factors
        For each slot, the factor by which a vehicle's `per_stop` is multiplied. It is the
        paper's ρ.
    tariffs
        For each slot, the satellite's price for each kg that passes through it.
    express
        The price of delivering one order that no vehicle can deliver in time.

    Raises
    ------
    InputError
        If a number is negative or not finite, if `traffic`, `stop_factors` and `tariffs` differ in
        length, or if the fleet is empty or has a blank or repeated name.

    Examples
    --------
    >>> from lastmile.on_demand import System, Vehicle
    >>> van = Vehicle("van", capacity=700, speed=40, rush_delay=0.5, per_hour=30)
    >>> bike = Vehicle("bike", capacity=100, speed=20, per_hour=15)
    >>> feeder = Vehicle("feeder", capacity=3000, speed=40, per_hour=45)
    >>> system = System(
    ...     van, feeder, fleet=(bike,), depot_km=10, express=7,
    ...     traffic=(0, 1), stop_factors=(1, 1), tariffs=(0.03, 0.04),
    ... )
    >>> system.pace(van, slot=0), system.pace(van, slot=1)
    (1.5, 2.25)
    """

    van: Vehicle
    feeder: Vehicle
    fleet: tuple[Vehicle, ...]
    depot_km: float
    traffic: tuple[float, ...]
    stop_factors: tuple[float, ...]
    tariffs: tuple[float, ...]
    express: float

    def __post_init__(self) -> None:
        _require_non_negative("depot_km", self.depot_km)
        _require_non_negative("express", self.express)

        num_slots = len(self.traffic)
        for name in ("traffic", "stop_factors", "tariffs"):
            values = getattr(self, name)
            if len(values) != num_slots:
                raise InputError(f"{name} has {len(values)} slots, and traffic {num_slots}")
            for value in values:
                _require_non_negative(f"each of {name}", value)

        names = [vehicle.name.strip() for vehicle in self.fleet]
        if not names or "" in names or len(set(names)) < len(names):
            raise InputError("the fleet needs at least one vehicle, and each a name of its own")

    def pace(self, vehicle: Vehicle, slot: int) -> float:
        """Compute how long a kilometre takes in a slot's traffic.

        Parameters
        ----------
        vehicle
            The type of vehicle.
        slot
            The timeslot, counted from 0.

        Returns
        -------
        float
            The minutes per kilometre.
        """
        return 60 / vehicle.speed * (1 + vehicle.rush_delay * self.traffic[slot])

    def km_cost(self, vehicle: Vehicle, slot: int) -> float:
        """Compute the cost of driving a kilometre in a slot's traffic.

        Parameters
        ----------
        vehicle
            The type of vehicle.
        slot
            The timeslot, counted from 0.

        Returns
        -------
        float
            The vehicle's `per_km`, plus the pay for the time that the kilometre takes.
        """
        return vehicle.per_km + vehicle.per_hour * self.pace(vehicle, slot) / 60

    def stop_cost(self, vehicle: Vehicle, slot: int) -> float:
        """Compute the cost of one delivery, without the drive to it.

        Parameters
        ----------
        vehicle
            The type of vehicle.
        slot
            The timeslot, counted from 0.

        Returns
        -------
        float
            The vehicle's `per_stop` times the slot's factor, plus the pay for its `stop_minutes`.
        """
        price = vehicle.per_stop * self.stop_factors[slot]
        return price + vehicle.per_hour * vehicle.stop_minutes / 60

    def trip_cost(self, vehicle: Vehicle) -> float:
        """Compute what a trip costs before the vehicle has moved.

        Parameters
        ----------
        vehicle
            The type of vehicle.

        Returns
        -------
        float
            The vehicle's `per_trip`, plus the pay for its `loading_minutes`.
        """
        return vehicle.per_trip + vehicle.per_hour * vehicle.loading_minutes / 60


def _require_non_negative(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
