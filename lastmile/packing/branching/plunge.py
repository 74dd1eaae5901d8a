"""Look for a packing at a leaf of the tree, in a dive that backtracks.

The dive keeps to the bins and the items that the leaf has chosen, and rounds up the usage of one
pattern at a time. When the relaxation then costs more than a target, the dive undoes that step and
forbids it. This search is a heuristic, and proves no bound.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.packing.branching.node_master import NodeMaster, fractional, round_down
from lastmile.packing.greedy import complete_greedily
from lastmile.packing.master import Relaxation
from lastmile.packing.problem import Packing
from lastmile.packing.rounding import PatternLoader

MAX_BACKTRACKS = 20


class _Step(NamedTuple):
    """For some patterns, by their index, the fewest and the most bins that may have them."""

    at_least: dict[int, int]
    at_most: dict[int, int]


def plunge(
    master: NodeMaster, start: Relaxation, target: float, rng: np.random.Generator, deadline: float
) -> Packing:
    """Search depth first for a packing that costs less than a target.

    Parameters
    ----------
    master
        The master problem, with the leaf's limits on its counts.
    start
        Its solution.
    target
        The cost at which the search backtracks.
    rng
        The source of random numbers.
    deadline
        The run's elapsed time at which to stop, in seconds.

    Returns
    -------
    Packing
        The most bins that were fixed within the target, completed greedily.
    """
    master.keep_to_choices(start)
    fleet = round_down(start.values[master.assignment.y])
    deepest = start
    stack = _next_steps(master, _Step({}, {}), start, fleet, rng)
    num_backtracks = 0
    while stack and num_backtracks <= MAX_BACKTRACKS and master.run.elapsed < deadline:
        step = stack.pop()
        master.limit_patterns(step.at_least, step.at_most)
        relaxation = master.solve(cutoff=target, deadline=deadline, good_enough=target)
        if relaxation.objective >= target:
            num_backtracks += 1
            continue

        next_steps = _next_steps(master, step, relaxation, fleet, rng)
        if not next_steps:
            deepest = relaxation
            break
        deepest = max(deepest, relaxation, key=lambda solution: round_down(solution.usage).sum())
        stack += next_steps

    master.release_choices()
    return _load_whole_bins(master, deepest)


def _next_steps(
    master: NodeMaster, step: _Step, relaxation: Relaxation, fleet: Ints, rng: np.random.Generator
) -> list[_Step]:
    """Choose a pattern, and return the steps that round it down and up. The latter comes last."""
    whole_usage = round_down(relaxation.usage)
    pattern_type = master.pattern_type[: len(whole_usage)]
    num_bins = np.bincount(np.repeat(pattern_type, whole_usage), minlength=len(fleet))
    can_open = num_bins < fleet

    candidates = fractional(relaxation.usage)
    candidates = candidates[can_open[pattern_type[candidates]]]
    if not len(candidates):
        return []

    # The noise makes plunges differ from each other.
    scores = relaxation.usage[candidates] % 1 * rng.uniform(0.8, 1, len(candidates))
    chosen = int(candidates[scores.argmax()])
    uses = int(whole_usage[chosen])
    fixed = {int(index): int(whole_usage[index]) for index in np.flatnonzero(whole_usage)}
    return [
        step._replace(at_most=step.at_most | {chosen: uses}),
        step._replace(at_least=fixed | {chosen: uses + 1}),
    ]


def _load_whole_bins(master: NodeMaster, relaxation: Relaxation) -> Packing:
    loader = PatternLoader(master.assignment)
    loader.set_quotas(relaxation.values)
    whole_usage = round_down(relaxation.usage)
    for index in np.repeat(np.arange(len(whole_usage)), whole_usage):
        loader.load_bin(master.pattern_type[index], master.patterns[index])
    return complete_greedily(master.assignment.problem, loader.packing())
