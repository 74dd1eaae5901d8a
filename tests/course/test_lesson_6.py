import math
from itertools import combinations, pairwise, permutations

import gurobipy as gp
import pytest

from lastmile import course


def assert_feedback(feedback, hint):
    """No hint means that the answer is right."""
    assert feedback.state == ("Not yet" if hint else "Right"), feedback
    assert feedback.comment
    if hint:
        assert hint in feedback.comment


def length(route, km):
    return sum(km[i][j] for i, j in pairwise([0, *route, 0]))


def best_reversals(rounds=100, margin=0):
    def untangle(route, km):
        for _ in range(rounds):
            ends = combinations(range(margin, len(route) + 1 - margin), 2)
            others = [route[:i] + route[i:j][::-1] + route[j:] for i, j in ends]
            route = min([route, *others], key=lambda other: length(other, km))
        return route

    return untangle


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (best_reversals(20), None),
        (best_reversals(1), "still helps"),
        (best_reversals(20, margin=1), "both ends"),
        (lambda route, km: route, "still helps"),
        (lambda route, km: [0, *route, 0], "leave the depot out"),
        (lambda route, km: route.reverse(), "Return the new route"),
        (lambda route, km: list(max(permutations(route), key=lambda r: length(r, km))), "longer"),
    ],
)
def test_two_opt(function, hint):
    assert_feedback(course.check("6.1", function), hint)


def chosen(counts, test):
    def rule(model, use, a, b):
        model.addConstr(gp.quicksum(use[r] for r in use if test(r, a, b)) == counts)

    return rule


def by_bounds(model, use, a, b):
    for route, variable in use.items():
        variable.UB = float((a in route) == (b in route))


@pytest.mark.parametrize(
    ("rule", "hint"),
    [
        (chosen(1, lambda r, a, b: a in r and b in r), None),
        (chosen(0, lambda r, a, b: a in r and b not in r), None),
        (by_bounds, None),
        (chosen(1, lambda r, a, b: a and b in r), "still allowed"),
        (chosen(1, lambda r, a, b: {a, b} == set(r)), "need not be alone"),
        (chosen(1, lambda r, a, b: {a, b} in map(set, pairwise(r))), "next to each other"),
        (lambda model, use, a, b: None, "still allowed"),
    ],
)
def test_same_van(rule, hint):
    assert_feedback(course.check("6.2", rule), hint)


def by(score):
    return lambda detours: max(detours, key=lambda i: score(detours[i]))


def regret(options):
    return sorted(options)[1] - min(options)


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (by(lambda own: regret([*own, math.inf])), None),
        (by(lambda own: (len(own) == 1, regret(own) if own[1:] else 0)), None),
        (by(regret), "single option"),
        (by(lambda own: regret(own) if own[1:] else 0), "single option"),
        (by(lambda own: max(own) - min(own) if own[1:] else math.inf), "second best"),
        (by(lambda own: own[1] - own[0] if own[1:] else math.inf), "not sorted"),
        (lambda detours: max(regret([*own, 1e9]) for own in detours.values()), "not the regret"),
    ],
)
def test_regret(function, hint):
    assert_feedback(course.check("6.3", function), hint)


def any_run(route, customer, count, random):
    runs = [route[k : k + count] for k in range(max(1, len(route) - count + 1))]
    return random.choice([run for run in runs if customer in run])


def from_the_customer(route, customer, count, random):
    return route[max(0, min(route.index(customer), len(route) - count)) :][:count]


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (any_run, None),
        (from_the_customer, "never return"),
        (lambda route, c, count, random: route[:count], "not in it"),
        (lambda route, c, count, random: any_run(route, c, count, random)[::-1], "in a row"),
        (lambda route, c, count, random: any_run(route, c, count + 1, random), "should have 1"),
        (lambda route, c, count, random: [route.pop(route.index(c))], "Leave the route"),
    ],
)
def test_string_removal(function, hint):
    assert_feedback(course.check("6.4", function), hint)


@pytest.mark.parametrize(
    ("temperature", "hint"),
    [
        (20 / math.log(2), None),
        (29, None),
        (20, "37% of the time"),
        (40, "61% of the time"),
        (20 / math.log(0.5), "sign"),
        ("hot", "a number"),
    ],
)
def test_temperature(temperature, hint):
    assert_feedback(course.check("6.5", temperature), hint)
