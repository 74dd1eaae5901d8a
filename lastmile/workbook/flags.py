"""The command-line flags for running notebooks.

They are apart from `notebooks.py`, which is slow to import, so that `lastmile --help` is quick.
"""

import argparse

from lastmile.core.choices import SCALES, SOLVERS


def add_notebook_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `notebooks.run_all` reads to `parser`."""
    parser.add_argument(
        "--only", default="", help="the start of a notebook's name, such as 04 or lessons"
    )
    parser.add_argument("--scale", choices=SCALES, default="standard")
    parser.add_argument("--solver", choices=SOLVERS, default="highs")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--together", type=int, default=1, help="notebooks to run side by side")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--fresh", action="store_true", help="compute every run again, and replace the record"
    )
    parser.add_argument("--scheduler", default="", help="a Dask scheduler's address")
