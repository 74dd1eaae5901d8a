"""Models and heuristics from papers on last-mile delivery, one subpackage a paper."""

import sys

from lastmile.core import errors, result  # noqa: F401  (attributes of the package since 0.1)
from lastmile.core.errors import InputError, InputWarning, SolverError
from lastmile.core.moved import OldNames
from lastmile.core.result import Check, Result

__version__ = "0.3.0"
__all__ = ["Check", "InputError", "InputWarning", "Result", "SolverError"]

sys.meta_path.append(OldNames())
