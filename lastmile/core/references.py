"""Temporary."""

from lastmile.core.numba_internals import by_reference  # noqa: F401
