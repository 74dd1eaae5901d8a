"""Models and heuristics from papers on last-mile delivery, with one subpackage for each paper."""

from lastmile.core.interpreter import rare_collections

with rare_collections():
    from lastmile import _compatibility
    from lastmile.core.check import Check
    from lastmile.core.errors import InputError, InputWarning, SolverError
    from lastmile.solving.result import Result

__version__ = "0.3.0"
__all__ = ["Check", "InputError", "InputWarning", "Result", "SolverError"]

_compatibility.install()
