"""Simulate a day of deliveries, to see whether a satellite is cheaper than vans from out of town.

This is the study in Section 5 of Perboli, Brotcorne, Bruni and Rosano (2021). Some customers choose
the timeslot of their delivery, and reveal their choice only during the day.

`generate` draws a `Day` of orders. A `System` holds the vehicles and the prices. `simulate` plays
the day under one of three policies, and `check` prices the resulting `Plan`. Notebook 06 has our
values for the system. This package has no file format and no command of its own.
"""

from lastmile.on_demand.checker import check
from lastmile.on_demand.day import Day, generate
from lastmile.on_demand.estimator import sample_trips
from lastmile.on_demand.plan import Plan, Trip
from lastmile.on_demand.plots import plot_plan
from lastmile.on_demand.simulator import simulate
from lastmile.on_demand.system import System, Vehicle

__all__ = [
    "Day",
    "Plan",
    "System",
    "Trip",
    "Vehicle",
    "check",
    "generate",
    "plot_plan",
    "sample_trips",
    "simulate",
]
