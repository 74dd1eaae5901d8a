"""Copy the workbook's files into a user's folder, and never over their edits."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lastmile.core.errors import InputError
from lastmile.core.files import digest, ledger_text, read_ledger, replacing, write_text

PACKAGE = Path(__file__).parent.parent
# setup.py copies the files that these patterns match into a wheel.
PATTERNS = (PACKAGE / "workbook" / "workbook_files.txt").read_text(encoding="utf-8").split()
# The hash of each file as we wrote it. A file that differs is the user's.
LEDGER = ".lastmile.json"


def _source() -> Path:
    """The copy inside an installed wheel, or else the checkout."""
    return PACKAGE / "_workbook" if (PACKAGE / "_workbook").is_dir() else PACKAGE.parent


def _digest(path: Path) -> str:
    return digest(path.read_bytes())


def _hashes(folder: Path) -> dict[str, str]:
    return {
        path.relative_to(folder).as_posix(): _digest(path)
        for pattern in PATTERNS
        for path in folder.glob(pattern)
        if "external" not in path.relative_to(folder).parts and not path.match("*.fresh.csv")
    }


@contextmanager
def laid_out(folder: Path) -> Iterator[tuple[set[Path], Callable[[Path], None]]]:
    """Add what is missing, bring untouched files up to date, and yield the paths of edited ones.

    It also yields a function to call with each file that we write again, so that it stays ours.
    A record that a run adds to is the user's from then on.
    """
    source, folder = _source(), folder.resolve()
    if not (ours := _hashes(source)):
        raise InputError(f"{source}: this installation has no workbook")
    folder.mkdir(parents=True, exist_ok=True)
    found, written = _hashes(folder), read_ledger(folder / LEDGER).get("files", {})
    edited = {name for name in found if found[name] not in (written.get(name), ours.get(name))}
    for name in ours.keys() - edited:
        if found.get(name) != ours[name]:
            with replacing(folder / name) as scratch:
                shutil.copyfile(source / name, scratch)
    written = {name: ours[name] for name in ours.keys() - edited}

    def wrote(path: Path) -> None:
        written[path.relative_to(folder).as_posix()] = _digest(path)

    try:
        yield {folder / name for name in edited}, wrote
    finally:
        write_text(folder / LEDGER, ledger_text({"files": written}))
