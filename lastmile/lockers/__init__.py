"""Decide who gets a delivery at home, and who collects the parcel from a locker.

This is the vehicle routing problem with private and shared delivery locations, from Mancini and
Gansterer (2021). Vans serve each customer at home within a time window, or leave the parcel in a
locker nearby and pay a compensation. `solve` describes the methods.
"""

from lastmile.lockers.benchmark_library import best_plan, library, load
from lastmile.lockers.checker import check
from lastmile.lockers.exact import bounds_by_step
from lastmile.lockers.generator import generate, with_profile
from lastmile.lockers.instance import Instance
from lastmile.lockers.methods import solve
from lastmile.lockers.model import build_model
from lastmile.lockers.plan import Plan
from lastmile.lockers.plots import plot_instance
from lastmile.lockers.reader import read

__all__ = [
    "Instance",
    "Plan",
    "best_plan",
    "bounds_by_step",
    "build_model",
    "check",
    "generate",
    "library",
    "load",
    "plot_instance",
    "read",
    "solve",
    "with_profile",
]
