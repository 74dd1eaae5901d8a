"""Download the public data sets: `python -m lastmile.workbook.downloads`, or `make data`.

`data_files.csv` has each file's hash and its place in a pinned commit on GitHub.
"""

import argparse
import csv
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pooch

from lastmile.core.errors import InputError, unknown
from lastmile.core.files import replacing
from lastmile.core.locations import data_folder

DEFAULT_SERVER = "https://raw.githubusercontent.com"
NUM_RETRIES = 3
REGISTRY = Path(__file__).with_name("data_files.csv")


class DataFile(NamedTuple):
    """A file of the public data.

    Attributes
    ----------
    name
        Its path within the data folder.
    sha256
        The hash of its contents.
    source
        Its path on the server, or that of a RAR archive that holds it.
    """

    name: str
    sha256: str
    source: str

    @property
    def data_set(self) -> str:
        """The name of its data set, which is its top folder."""
        return self.name.split("/")[0]


def read_registry() -> list[DataFile]:
    """Return all the files of the public data."""
    with REGISTRY.open(encoding="utf-8", newline="") as file:
        return [DataFile(**row) for row in csv.DictReader(file)]


def download(files: Iterable[DataFile], folder: Path, server: str) -> list[str]:
    """Fetch each file that is absent or does not match its hash.

    Parameters
    ----------
    files
        The files. After one fails, the rest of its data set is skipped.
    folder
        The data folder.
    server
        The address of GitHub's raw files, or of a mirror with the same paths.

    Returns
    -------
    list
        A message for each data set that failed.
    """
    failures: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for file in files:
            target = folder / file.name
            if file.data_set in failures or _has_hash(target, file.sha256):
                continue

            url = f"{server}/{quote(file.source)}"
            try:
                if url.endswith(".rar"):
                    _extract_from_archive(url, file.sha256, target, Path(scratch))
                else:
                    _fetch(url, file.sha256, target)
            except (OSError, ValueError, subprocess.CalledProcessError) as error:
                failures[file.data_set] = (
                    f"{file.name}: {error}\n  To place it by hand, take it from {url}, "
                    f"save it as {target}, and run this again."
                )
    return list(failures.values())


def _has_hash(path: Path, sha256: str) -> bool:
    return path.exists() and pooch.file_hash(path) == sha256


def _fetch(url: str, sha256: str | None, target: Path) -> Path:
    """Download one file, check its hash if one is given, and return its path."""
    name = target.name
    downloader = pooch.create(
        target.parent, "", registry={name: sha256}, urls={name: url}, retry_if_failed=NUM_RETRIES
    )
    return Path(downloader.fetch(name))


def _extract_from_archive(url: str, sha256: str, target: Path, scratch: Path) -> None:
    """Copy one file out of a RAR archive, which is downloaded and unpacked only once."""
    unpacked = scratch / Path(url).stem
    if not unpacked.exists():
        bsdtar = shutil.which("bsdtar")
        if bsdtar is None:
            raise OSError("it comes in a RAR archive; install bsdtar (libarchive-tools) to open it")
        # The registry has the hashes of the files inside, and none for the archive.
        archive = _fetch(url, None, scratch / Path(url).name)
        unpacked.mkdir()
        subprocess.run([bsdtar, "-xf", archive, "-C", unpacked], check=True)

    matches = [path for path in unpacked.rglob(target.name) if _has_hash(path, sha256)]
    if not matches:
        raise ValueError("the archive has no file of that name with the known hash")
    with replacing(target) as copy:
        shutil.copyfile(matches[0], copy)


def _select_files(data_sets: Sequence[str]) -> list[DataFile]:
    """Return the files of the named data sets, or all files if none is named."""
    files = read_registry()
    if not data_sets:
        return files

    known_sets = dict.fromkeys(file.data_set for file in files)
    for name in data_sets:
        if name not in known_sets:
            raise InputError(unknown("data set", name, known_sets))
    return [file for file in files if file.data_set in data_sets]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments`, or those of the process, and return its exit code."""
    parser = argparse.ArgumentParser(
        prog="python -m lastmile.workbook.downloads",
        description="Download public data sets and check their hashes.",
    )
    parser.add_argument("sets", nargs="*", help="folder names (default: all)")
    parser.add_argument(
        "--server", default=DEFAULT_SERVER, help="a mirror with GitHub's raw file paths"
    )
    options = parser.parse_args(arguments)

    try:
        folder = data_folder()
        files = _select_files(options.sets)
    except InputError as error:
        parser.error(str(error))

    pooch.get_logger().setLevel("WARNING")
    failures = download(files, folder, options.server)
    for failure in failures:
        print(f"could not fetch {failure}", file=sys.stderr)
    if failures:
        return 1

    print(f"{len(files)} files in {folder} match their hashes")
    return 0


if __name__ == "__main__":
    # No module runs its own definitions as `__main__`. The end of `notebooks.py` says why.
    from lastmile.workbook import downloads

    raise SystemExit(downloads.main())
