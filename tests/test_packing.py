"""The engine's shortcuts, on problems past brute force. The papers' tests cover the rest."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import mip, packing
from lastmile.carriers.model import Formulation
from lastmile.core.run import Run
from lastmile.packing.arcflow import ArcFlow
from lastmile.packing.layout import Layout
from lastmile.packing.master import Master


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_the_pruned_arc_flow_model_keeps_the_optimum(seed):
    random = np.random.default_rng(seed)
    problem = packing.make_problem(
        size=random.integers(1, 15, 11) * (random.random(11) < 0.75),
        cost=-random.integers(1, 20, (11, 2)),
        leave=0,
        capacity=random.integers(14, 25, 2),
        fixed_cost=random.integers(10, 40, 2),
        most=[3, 3],
    )
    run, layout = Run(), Layout(problem)
    optimum = mip.solve(Formulation(problem, problem.most).matrix, run).objective
    root = Master(layout, run).solve()
    assert root.bound <= optimum + 1e-6
    pruned = ArcFlow(layout, root, slack=optimum - root.bound + 1e-6)
    found = mip.solve(pruned.matrix(), run)
    assert found.objective == pytest.approx(optimum)
    assert packing.price(problem, pruned.packing(found.values)) == pytest.approx(optimum)
