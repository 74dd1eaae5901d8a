"""The tools with which the check of an exercise examines an answer.

Each module ``lesson_N`` has a dictionary `EXERCISES`, from an exercise's number to its check. A
check takes the student's answers. It raises `WrongAnswer` with a hint, or returns a sentence on
what the right answer shows. To add an exercise, write such a function and list it there.
"""

from collections.abc import Callable
from numbers import Real
from typing import Any

# Whatever a student typed. A check may use it as if it were right, because `course.check` turns any
# error into feedback.
Answer = Any
AnswerFunction = Callable[..., Answer]

# Students work to two decimals, so this is a little more than half a cent.
ROUNDING_TOLERANCE = 0.006
OWN_EXAMPLE_ADVICE = (
    "The check has its own example, so take all names and variables from the arguments."
)


class WrongAnswer(Exception):
    """The check of an exercise raises this error, with a hint as its message."""


def require(condition: object, hint: str) -> None:
    """Raise `WrongAnswer` with the `hint`, unless the `condition` holds."""
    if not condition:
        raise WrongAnswer(hint)


def as_numbers(*answers: Answer) -> list[float]:
    """Return the `answers` as floats, or raise `WrongAnswer` if one is not a number."""
    require(all(isinstance(answer, Real) for answer in answers), "Answer with plain numbers.")
    return [float(answer) for answer in answers]


def is_close(one: float, other: float) -> bool:
    """Return whether `one` and `other` are equal to two decimals."""
    return abs(one - other) < ROUNDING_TOLERANCE
