"""Best fit decreasing, the paper's BP, BA and GASP (Algorithm 1), and a courier's rule of thumb."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lastmile.carriers.construction import (
    BEST_ASSIGNMENT,
    BEST_FIT,
    BEST_PROFITABLE,
    best_swap,
    construct,
    first_gain,
)
from lastmile.carriers.instance import Instance, as_packing
from lastmile.carriers.plan import Plan, outcome_of, plan_to_packing
from lastmile.core.arguments import share, whole_number
from lastmile.core.arrays import Ints
from lastmile.core.run import Outcome, Run
from lastmile.packing import LEFT_OUT, Packing, Problem, is_complete, price
from lastmile.packing.problem import (
    bin_loads,
    joined,
    nothing_packed,
    remainder,
    without_empty_bins,
)

GASP_ITERATIONS, MOST_CONSECUTIVE = 2000, 200
# The paper gives neither α nor the range of N.
ALPHA, LOOK_AHEAD, LONGEST_LOOK_AHEAD = 0.5, 5, 10


def bfd(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Heaviest first, into the tightest open vehicle, else a new one with the cheapest capacity.

    It knows nothing of profits, so it loads all that it can.
    """
    problem = as_packing(instance)
    order = np.lexsort((-problem.size, ~problem.required))
    return outcome_of(instance, _build(problem, order, BEST_FIT, 0.0, 1))


def bp(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    alpha: float = ALPHA,
    look_ahead: int = LOOK_AHEAD,
) -> Outcome[Plan]:
    """Best Profitable opens the vehicle that would earn most with the parcels that come next."""
    return _stand_alone(instance, BEST_PROFITABLE, alpha, look_ahead)


def ba(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    alpha: float = ALPHA,
    look_ahead: int = LOOK_AHEAD,
) -> Outcome[Plan]:
    """Best Assignment opens the vehicle that earns most on the parcel at hand."""
    return _stand_alone(instance, BEST_ASSIGNMENT, alpha, look_ahead)


def gasp(
    instance: Instance, run: Run, start: Plan | None, *, searches: int = 1, cores: int = 1
) -> Outcome[Plan]:
    """The best of `searches` independent runs (the paper's threads), `cores` of them at a time.

    Each makes `iterations` iterations, or the paper's 2,000.
    """
    searches, cores = whole_number("searches", searches, 1), whole_number("cores", cores, 1)
    count = GASP_ITERATIONS if run.iterations is None else run.iterations
    first = plan_to_packing(instance, start)
    return outcome_of(
        instance, run_gasp(as_packing(instance), run, first, count, searches, cores, run.seconds)
    )


def courier(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Our stand-in for the policy of the paper's courier, which is not published.

    Rank the carriers by the profit that they bring, less the cost of the room. Let each in turn
    take the waiting parcels that pay, as BP would load them.
    """
    problem = as_packing(instance)
    profit = -np.where(np.isfinite(problem.cost), problem.cost, 0).sum(axis=0)
    vehicles = instance.parcels["weight"].sum() / instance.carriers["capacity"].clip(lower=1e-12)
    margin = profit - vehicles.to_numpy(float) * problem.fixed_cost
    packing = nothing_packed(problem)
    for kind in np.argsort(-margin, kind="stable"):
        items = np.flatnonzero(packing.bin_of == LEFT_OUT)
        rest = remainder(problem, packing, items)
        rest = rest._replace(cost=np.where(np.arange(len(margin)) == kind, rest.cost, np.inf))
        packing = joined(
            packing, items, _build(rest, _by_profit(rest), BEST_PROFITABLE, ALPHA, LOOK_AHEAD)
        )
    return outcome_of(instance, packing)


def best_constructed(problem: Problem) -> Packing:
    order = _by_profit(problem)
    found = [
        _build(problem, order, rule, ALPHA, LOOK_AHEAD)
        for rule in (BEST_PROFITABLE, BEST_ASSIGNMENT)
    ]
    return min(found, key=lambda packing: price(problem, packing))


def run_gasp(
    problem: Problem,
    run: Run,
    start: Packing | None,
    iterations: int,
    searches: int,
    cores: int,
    until: float,
) -> Packing:
    """The searches take short turns, so that the clock and an interrupt reach them all alike."""
    turn = max(1, 50_000 // max(1, len(problem.size) * searches))
    randoms = [np.random.default_rng([run.seed, k]) for k in range(searches)]
    streams = [_gasp_turns(problem, start, each, run, until, iterations, turn) for each in randoms]
    best: list[tuple[float, Packing]] = []
    with ThreadPoolExecutor(cores) as pool:
        while not best or _in_time(run, until):
            steps = (pool.map if cores > 1 else map)(lambda stream: next(stream, None), streams)
            if not (latest := [step for step in steps if step]):
                break
            best = [min(best + latest, key=lambda pair: pair[0])]
            if is_complete(problem, best[0][1]):
                run.found(best[0][0])
    return best[0][1]


def _gasp_turns(
    problem: Problem,
    start: Packing | None,
    random: np.random.Generator,
    run: Run,
    until: float,
    iterations: int,
    turn: int,
) -> Iterator[tuple[float, Packing]]:
    """Algorithm 1. Yields the best cost and packing at first, and every `turn` iterations."""
    items, order, alpha = len(problem.size), _by_profit(problem), ALPHA
    tries = [_build(problem, order, BEST_PROFITABLE, alpha, 1)]
    while len(tries) < LONGEST_LOOK_AHEAD and _in_time(run, until):  # Multi-start: calibrate N.
        tries.append(_build(problem, order, BEST_PROFITABLE, alpha, len(tries) + 1))
    look_ahead = 1 + int(np.argmin([price(problem, packing) for packing in tries]))
    best = min(
        [tries[look_ahead - 1], *([start] if start else [])], key=lambda p: price(problem, p)
    )
    best_cost, consecutive, done = price(problem, best), 0, 0
    yield best_cost, best
    scores = np.argsort(order)[None]  # A row for each iteration to come.
    while items and done < iterations:
        # Scores are drawn ahead, but never past a reinitialisation, so `turn` changes no draw.
        count = min(turn, iterations - done, MOST_CONSECUTIVE - consecutive)
        drawn = random.integers(0, 4 * items, (count + 1 - len(scores), items), endpoint=True)
        scores, rule = np.r_[scores, drawn], BEST_PROFITABLE if done % 2 else BEST_ASSIGNMENT
        wanted = best_cost - 1e-9 - 1e-13 * abs(best_cost)
        failures, *current = first_gain(problem, scores[:count], rule, alpha, look_ahead, wanted)
        used, consecutive = min(failures + 1, count), consecutive + failures
        if failures < count:
            best = _swapped(problem, without_empty_bins(Packing(*current)), run, until)
            best_cost, consecutive = price(problem, best), 0
        scores, done = scores[used:], done + used
        if consecutive == MOST_CONSECUTIVE:  # Long-term reinitialisation.
            alpha, look_ahead = random.uniform(), int(random.integers(LONGEST_LOOK_AHEAD)) + 1
            consecutive = 0
        yield best_cost, best


def _in_time(run: Run, until: float) -> bool:
    return run.elapsed < until and not run.interrupted


def _swapped(problem: Problem, packing: Packing, run: Run, until: float) -> Packing:
    room = problem.capacity[packing.type_of] - bin_loads(problem, packing)
    outside = np.flatnonzero(packing.bin_of == LEFT_OUT)
    while _in_time(run, until) and best_swap(problem, *packing, room, outside):
        pass
    return packing


def _stand_alone(instance: Instance, rule: int, alpha: float, look_ahead: int) -> Outcome[Plan]:
    problem = as_packing(instance)
    settings = share("alpha", alpha), whole_number("look_ahead", look_ahead, 1)
    return outcome_of(instance, _build(problem, _by_profit(problem), rule, *settings))


def _by_profit(problem: Problem) -> Ints:
    """Compulsory parcels first, then by falling best profit per weight, then by weight."""
    rate = problem.cost.min(axis=1, initial=np.inf) / np.maximum(problem.size, 1e-9)
    return np.lexsort((-problem.size, rate, ~problem.required))


def _build(problem: Problem, order: Ints, rule: int, alpha: float, look_ahead: int) -> Packing:
    look_ahead = min(look_ahead, len(order))
    return without_empty_bins(Packing(*construct(problem, order, rule, alpha, look_ahead)))
