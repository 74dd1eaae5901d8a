"""The choices that several layers offer, kept here so that the command line starts quickly."""

from typing import Literal, get_args

SolverName = Literal["auto", "gurobi", "highs"]
SOLVERS: tuple[str, ...] = get_args(SolverName)
SCALES = ("quick", "standard", "paper")
