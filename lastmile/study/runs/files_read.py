"""Note which files a run reads, so that it is computed again when one of them changes.

Python calls an audit hook (see `sys.addaudithook`) whenever it opens a file or lists a folder. Our
hook takes a digest of each such input, and the digests are saved with the run.
"""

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
from lastmile.core.locations import data_folder, find_root
from lastmile.study.runs.storage import PACKAGE_FOLDER
from lastmile.study.runs.user_code import is_installed

DIGEST_LENGTH = 10
WATCHED_EVENTS = ("open", "os.listdir", "os.scandir")

# What is read in these folders is no input of an experiment.
IGNORED_FOLDERS = [
    Path(folder).resolve()
    for folder in (PACKAGE_FOLDER, user_cache_dir(), "/dev", "/etc", "/proc", "/sys")
]
KERNEL_CACHE_SUFFIXES = (".nbi", ".nbc")
# These packages read files to import a module or to show a warning.
IGNORED_READERS = ("importlib", "linecache")
# The module that calls an experiment. The frames above it on the stack are not part of the run.
CALLER_OF_EXPERIMENTS = "lastmile.study.runs.compute"

# In a saved run, a prefix stands for a folder whose place differs from one machine to the next.
PUBLIC_PREFIX = "public:"
FOLDER_FINDERS = {PUBLIC_PREFIX: data_folder, "workbook:": find_root}


@dataclass
class FilesRead:
    """The files that a run has opened, and the folders that it has listed.

    Attributes
    ----------
    digests
        The digest of each file that was read and each folder that was listed, by its path.
    written
        The resolved paths of the files that were opened for writing.
    """

    digests: dict[Path, str] = field(default_factory=dict)
    written: set[Path] = field(default_factory=set)

    def to_json(self) -> str:
        """Return the inputs as a saved run lists them. What the run itself wrote is no input."""
        inputs = {}
        for path, digest_when_read in self.digests.items():
            if path.exists() and path.resolve() not in self.written:
                # A folder may have gained the run's own output since it was listed.
                path_digest = _path_digest(path) if path.is_dir() else digest_when_read
                inputs[portable_name(path)] = path_digest
        return json.dumps(inputs, sort_keys=True) if inputs else ""


_current_run: ContextVar[FilesRead | None] = ContextVar("files read", default=None)


@lru_cache(maxsize=1)
def _files_of_sweep(sweep_id: str) -> FilesRead:
    """Return what this process has read so far for the runs of one sweep."""
    return FilesRead()


@contextmanager
def watch(sweep_id: str) -> Iterator[FilesRead]:
    """Collect what this thread opens through Python. A library's own C code is not seen.

    Parameters
    ----------
    sweep_id
        A text that is the same for all the runs of one sweep. A run that opens nothing may have its
        input from a cache, so it is given the files that this process read for the earlier runs.

    Yields
    ------
    FilesRead
        The run's files. They are complete once the ``with`` block has ended.
    """
    _install_hook()
    files = FilesRead()
    token = _current_run.set(files)
    try:
        yield files
    finally:
        _current_run.reset(token)

    sweep_files = _files_of_sweep(sweep_id)
    sweep_files.digests |= files.digests
    sweep_files.written |= files.written
    if not files.digests:
        files.digests = dict(sweep_files.digests)
        files.written = set(sweep_files.written)


def are_unchanged(listed_files: str) -> bool:
    """Return whether the `listed_files` of a saved run, from `FilesRead.to_json`, are unchanged.

    An absent public file counts as unchanged, so that saved runs serve a reader who has not
    downloaded it.
    """
    for name, saved_digest in json.loads(listed_files or "{}").items():
        current_digest = _path_digest(_local_path(name))
        is_not_downloaded = current_digest is None and name.startswith(PUBLIC_PREFIX)
        if current_digest != saved_digest and not is_not_downloaded:
            return False
    return True


def portable_name(path: PurePath) -> str:
    """Return a name for `path`. In the public data or the workbook, it suits every machine."""
    for prefix, find_folder in FOLDER_FINDERS.items():
        with suppress(ValueError):
            return prefix + path.relative_to(find_folder()).as_posix()
    return path.as_posix()


def _local_path(name: str) -> Path:
    """Return the path on this machine for a name that `portable_name` gave."""
    for prefix, find_folder in FOLDER_FINDERS.items():
        if name.startswith(prefix):
            with suppress(InputError):
                return find_folder() / name.removeprefix(prefix)
    return Path(name)


def _path_digest(path: Path) -> str | None:
    """Return a digest of a file or of the names in a folder, or None if there is neither."""
    with suppress(OSError):
        if path.is_dir():
            names = sorted(entry.name for entry in path.iterdir() if not entry.name.startswith("."))
            return digest(str(names).encode())[:DIGEST_LENGTH]
        if path.is_file():
            status = path.stat()
            return _file_digest(path.resolve(), status.st_size, status.st_mtime_ns)
    return None


@lru_cache(maxsize=4096)
def _file_digest(path: Path, size: int, modified_ns: int) -> str:
    """Return a digest of a file. The other arguments make the cache notice a change to it."""
    # git changes the line endings of a checkout on Windows.
    return digest(path.read_bytes().replace(b"\r\n", b"\n"))[:DIGEST_LENGTH]


@cache
def _install_hook() -> None:
    """Install the hook, once. Python can't remove a hook, so ours does nothing between runs."""
    sys.addaudithook(_audit_hook)


def _audit_hook(event: str, arguments: tuple[Any, ...]) -> None:
    """Note a file that is opened or a folder that is listed during a run."""
    if event not in WATCHED_EVENTS:
        return
    files = _current_run.get()
    if files is None or not isinstance(arguments[0], str | bytes | os.PathLike):
        return

    token = _current_run.set(None)  # Taking a digest opens the file too, and calls this hook.
    try:
        path = Path(os.fsdecode(arguments[0]))
        # The arguments of the event "open" are the path, the mode and the flags.
        is_writing = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if is_writing:
            files.written.add(path.resolve())
        elif path not in files.digests and _is_input(path):
            path_digest = _path_digest(path)
            if path_digest is not None:
                files.digests[path] = path_digest
    finally:
        _current_run.reset(token)


def _is_input(path: Path) -> bool:
    """Return whether the file that is being opened is data for the experiment."""
    path = path.resolve()
    if is_installed(path) or path.suffix in KERNEL_CACHE_SUFFIXES:
        return False
    if any(path.is_relative_to(folder) for folder in IGNORED_FOLDERS):
        return False
    return not _is_python_reading_for_itself()


def _is_python_reading_for_itself() -> bool:
    """Return whether the run is in the middle of importing a module or showing a warning."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        module_name = frame.f_globals.get("__name__", "")
        if module_name == CALLER_OF_EXPERIMENTS:
            return False
        if module_name.partition(".")[0] in IGNORED_READERS:
            return True
        frame = frame.f_back
    return False
