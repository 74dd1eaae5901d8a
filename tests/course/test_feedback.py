import pytest

from lastmile import course
from lastmile.course.probing import empty_model


def in_another_model(model, x, vans, a, b):
    with empty_model() as other:
        other.addConstr(x[a, 0] + x[b, 0] <= 1)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda m, x, vans, a, b: m.addConstr(x[a][0] <= 1), "one flat key"),
        (lambda m, x, vans, a, b: m.addConstr(x["A", 0] <= 1), "its own example"),
        (in_another_model, "its own example"),
        (lambda m, x, vans, a, b: m.addConstr(x[a, j] <= 1 for j in vans), "use addConstrs"),
        (lambda m, x, vans, a, b: m.addConstr(x[a, 0] != x[b, 0]), "never !="),
        (lambda m, x, vans, a, b: m.addConstr(x[a, 0] > 0), "no < or >"),
        (lambda m, x, vans, a, b: m.addConstr(x[a, 0] + x[b, 0] < 2), "no < or >"),
    ],
)
def test_a_mistake_in_gurobipy_gets_advice(mistake, advice):
    feedback = course.check("1.2", mistake)
    assert feedback.state == "Not yet"
    assert advice in feedback.comment
