"""Set the tariffs of satellite depots, given how the delivery operator reacts to them.

This is the bi-level pricing problem of Bruni, Khodaparasti and Perboli (2024). The satellites'
*manager* is the leader. It sets a tariff for each satellite in each timeslot, to earn the most
revenue. The delivery *operator* is the follower. It sends each order through a satellite or by
express courier, at the least cost. Among equally cheap responses, it takes the one that earns the
manager most: the *optimistic* response.

The paper has two models of the operator. M1 loads whole orders into single vehicles. M2 pools the
volume of each cluster of orders, and counts vehicles.

`solve` sets the tariffs and describes the methods. `respond` solves the operator's problem alone.
"""

from lastmile.tariffs.benchmark_library import best_plan, library, load
from lastmile.tariffs.checker import check
from lastmile.tariffs.generating.geography import cluster, daganzo
from lastmile.tariffs.generating.turin import generate_turin, turin_map
from lastmile.tariffs.generator import extend, generate
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.methods import load_vehicles, respond, solve
from lastmile.tariffs.model import build_model
from lastmile.tariffs.plan import Plan
from lastmile.tariffs.reader import read

__all__ = [
    "Instance",
    "Plan",
    "best_plan",
    "build_model",
    "check",
    "cluster",
    "daganzo",
    "extend",
    "generate",
    "generate_turin",
    "library",
    "load",
    "load_vehicles",
    "read",
    "respond",
    "solve",
    "turin_map",
]
