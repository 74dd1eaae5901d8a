"""Warnings about saved runs."""

import warnings


def warn_every_time(message: str) -> None:
    """Issue `message` as a `UserWarning`, even if the same warning was issued before.

    `warnings.warn` would show it only once when a notebook's cell is run again.
    """
    warnings.warn_explicit(message, UserWarning, "lastmile.study", 0)
