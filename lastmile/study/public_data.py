"""Find the files of the public data sets, which `make data` downloads."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lastmile.core.errors import InputError
from lastmile.study.locations import find_root


def data_folder() -> Path:
    return Path(os.environ.get("LASTMILE_DATA") or find_root() / "instances" / "external")


def public_file(name: str) -> Path:
    """The path of a public file, such as "solomon/C101.vrp". It may not have been downloaded."""
    return data_folder() / name


@contextmanager
def public_data_hidden() -> Iterator[None]:
    """Inside, every public file is absent, as it is in a fresh clone."""
    before = os.environ.get("LASTMILE_DATA")
    with tempfile.TemporaryDirectory() as empty:
        os.environ["LASTMILE_DATA"] = empty
        try:
            yield
        finally:
            if before is None:
                del os.environ["LASTMILE_DATA"]
            else:
                os.environ["LASTMILE_DATA"] = before


class MissingDataError(InputError):
    """A run needs a public file that has not been downloaded."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]  # IPython shows this in place of the traceback.


def missing_data(error: Exception) -> MissingDataError | None:
    """The error as one line, if it is about a public file that is absent."""
    try:
        folder = data_folder()
    except InputError:
        return None
    text = str(getattr(error, "filename", None) or error)
    named = re.search(re.escape(f"{folder}{os.sep}") + r"([^\s:'\"]+)", text)
    if not named or (folder / named[1]).exists():
        return None
    name = Path(named[1]).as_posix()
    return MissingDataError(f"a run needs the public file {name}: fetch it with `make data`")
