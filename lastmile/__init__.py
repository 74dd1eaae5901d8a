"""Models and heuristics from papers on last-mile delivery, one subpackage a paper."""

from lastmile.errors import InputError, SolverError
from lastmile.result import Check, Result

__version__ = "0.1.0"
__all__ = ["Check", "InputError", "Result", "SolverError"]
