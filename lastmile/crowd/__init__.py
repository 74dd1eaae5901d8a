"""How do vans, bikes and crowd drivers serve requests that arrive during the day?

This is the dynamic and stochastic vehicle routing problem with time windows of Perboli, Rosano and
Wei (2022). `solve` simulates a day and describes the methods. `Situation` explains how to write a
policy of your own, and `two_stage` solves the paper's model on a tiny instance.
"""

from lastmile.crowd.checker import check
from lastmile.crowd.drawing.animation import animate
from lastmile.crowd.generator import generate
from lastmile.crowd.instance import Instance
from lastmile.crowd.methods import solve
from lastmile.crowd.model import build_model, two_stage
from lastmile.crowd.plan import Plan
from lastmile.crowd.plots import plot_instance, plot_modes, plot_timeline
from lastmile.crowd.reader import read
from lastmile.crowd.replanning.search import replan
from lastmile.crowd.simulation.situation import Situation, Trip

__all__ = [
    "Instance",
    "Plan",
    "Situation",
    "Trip",
    "animate",
    "build_model",
    "check",
    "generate",
    "plot_instance",
    "plot_modes",
    "plot_timeline",
    "read",
    "replan",
    "solve",
    "two_stage",
]
