"""The path from a call of `solve` to a checked `Result`, which all problems share."""

from lastmile.solving.problem import Problem
from lastmile.solving.result import Result
from lastmile.solving.user_method import UserMethod

__all__ = ["Problem", "Result", "UserMethod"]
