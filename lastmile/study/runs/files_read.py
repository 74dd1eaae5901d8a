"""Note which files a run reads, so that it is computed again when one of them changes."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path, PurePath
from types import FrameType
from typing import Any

from platformdirs import user_cache_dir

from lastmile.core.errors import InputError
from lastmile.core.files import digest
from lastmile.study.locations import find_root
from lastmile.study.public_data import data_folder
from lastmile.study.runs.own_code import is_installed

# What is read in these places is no input of an experiment.
IGNORED_FOLDERS = [
    Path(folder).resolve()
    for folder in (Path(__file__).parents[2], user_cache_dir(), "/dev", "/etc", "/proc", "/sys")
]
KERNEL_CACHE_SUFFIXES = (".nbi", ".nbc")
PUBLIC, WORKBOOK = "public:", "workbook:"


@dataclass
class FilesRead:
    """The digest of each file that was read and each folder that was listed, by its path."""

    digests: dict[Path, str] = field(default_factory=dict)
    written: set[Path] = field(default_factory=set)

    def as_text(self) -> str:
        """The inputs as a saved run lists them. What the run itself wrote is no input."""
        inputs = {
            # A folder may have gained the run's own output since it was listed.
            portable_name(path): _content(path) if path.is_dir() else content
            for path, content in self.digests.items()
            if path.exists() and path.resolve() not in self.written
        }
        return json.dumps(inputs, sort_keys=True) if inputs else ""


_current: ContextVar[FilesRead | None] = ContextVar("files read", default=None)


@lru_cache(maxsize=1)
def _read_so_far(batch: str) -> FilesRead:
    """What this process has read for the runs of one sweep."""
    return FilesRead()


@contextmanager
def watched(batch: str) -> Iterator[FilesRead]:
    """Collect what this thread opens through Python. A library's own C code is not seen.

    A run that opens nothing may have its input from a cache. So it is given the files that this
    process has read for the earlier runs of the same `batch`.
    """
    _install_hook()
    token = _current.set(files := FilesRead())
    try:
        yield files
    finally:
        _current.reset(token)
    so_far = _read_so_far(batch)
    so_far.digests |= files.digests
    so_far.written |= files.written
    if not files.digests:
        files.digests, files.written = dict(so_far.digests), set(so_far.written)


def are_unchanged(listed: str) -> bool:
    """Whether the files that a saved run lists are as they were. An absent public file counts as
    unchanged, so that saved runs serve a reader who has not downloaded it.
    """
    for name, content in json.loads(listed or "{}").items():
        now = _content(_path(name))
        if now != content and not (now is None and name.startswith(PUBLIC)):
            return False
    return True


def portable_name(path: PurePath) -> str:
    """A path as every machine would spell it, if it is in the public data or in the workbook."""
    for prefix, folder in ((PUBLIC, data_folder), (WORKBOOK, find_root)):
        with suppress(ValueError):
            return prefix + path.relative_to(folder()).as_posix()
    return path.as_posix()


def _path(name: str) -> Path:
    for prefix, folder in ((PUBLIC, data_folder), (WORKBOOK, find_root)):
        if name.startswith(prefix):
            with suppress(InputError):
                return folder() / name.removeprefix(prefix)
    return Path(name)


def _content(path: Path) -> str | None:
    """A digest of a file, or of the names in a folder. None if there is neither."""
    with suppress(OSError):
        if path.is_dir():
            names = sorted(entry.name for entry in path.iterdir() if entry.name[0] != ".")
            return digest(str(names).encode())[:10]
        if path.is_file():
            status = path.stat()
            return _file_digest(path.resolve(), status.st_size, status.st_mtime_ns)
    return None


@lru_cache(maxsize=4096)
def _file_digest(path: Path, size: int, modified: int) -> str:
    # git changes the line endings of a checkout on Windows.
    return digest(path.read_bytes().replace(b"\r\n", b"\n"))[:10]


@cache
def _install_hook() -> None:
    sys.addaudithook(_hear)  # Python can't remove a hook, so it idles between runs.


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.listdir", "os.scandir") or (files := _current.get()) is None:
        return
    if not isinstance(arguments[0], str | bytes | os.PathLike):
        return
    token = _current.set(None)  # Taking a digest opens the file too.
    try:
        path = Path(os.fsdecode(arguments[0]))
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            files.written.add(path.resolve())
        elif path not in files.digests and _is_input(path) and (content := _content(path)):
            files.digests[path] = content
    finally:
        _current.reset(token)


def _is_input(path: Path) -> bool:
    place = path.resolve()
    if is_installed(place) or place.suffix in KERNEL_CACHE_SUFFIXES:
        return False
    if any(map(place.is_relative_to, IGNORED_FOLDERS)):
        return False
    # Python reads files of its own accord to import a module or to show a warning.
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__") != "lastmile.study.runs.sweep":
        if frame.f_globals.get("__name__", "").partition(".")[0] in ("importlib", "linecache"):
            return False
        frame = frame.f_back
    return True
