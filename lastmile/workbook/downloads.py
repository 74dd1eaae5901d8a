"""Download the public data sets: `python -m lastmile.workbook.downloads`, or `make data`.

`data_files.csv` has each file's hash and its place in a pinned commit on GitHub.
"""

import argparse
import csv
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

import pooch

from lastmile.core.errors import InputError, unknown
from lastmile.core.files import replacing
from lastmile.study.public_data import data_folder

GITHUB = "https://raw.githubusercontent.com"
RETRIES = 3
REGISTRY = Path(__file__).with_name("data_files.csv")


def registry() -> list[dict[str, str]]:
    with REGISTRY.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def download(files: Iterable[Mapping[str, str]], folder: Path, server: str) -> list[str]:
    """Fetch each file that is absent or differs from its hash. Returns what went wrong."""
    failures: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for file in files:
            data_set, target = file["name"].split("/")[0], folder / file["name"]
            if data_set in failures or (
                target.exists() and pooch.file_hash(target) == file["sha256"]
            ):
                continue
            url = f"{server}/{quote(file['source'])}"
            try:
                if url.endswith(".rar"):
                    _take_from_archive(url, file["sha256"], target, Path(scratch))
                else:
                    _fetch(url, file["sha256"], target)
            except (OSError, ValueError, subprocess.CalledProcessError) as error:
                failures[data_set] = (
                    f"{file['name']}: {error}\n  To place it by hand, take it from {url}, "
                    f"save it as {target}, and run this again."
                )
    return list(failures.values())


def _fetch(url: str, sha256: str | None, target: Path) -> Path:
    name = target.name
    store = pooch.create(
        target.parent, "", registry={name: sha256}, urls={name: url}, retry_if_failed=RETRIES
    )
    return Path(store.fetch(name))


def _take_from_archive(url: str, sha256: str, target: Path, scratch: Path) -> None:
    unpacked = scratch / Path(url).stem
    if not unpacked.exists():
        if not (bsdtar := shutil.which("bsdtar")):
            raise OSError("it comes in a RAR archive; install bsdtar (libarchive-tools) to open it")
        # The hashes are those of the files inside.
        archive = _fetch(url, None, scratch / Path(url).name)
        unpacked.mkdir()
        subprocess.run([bsdtar, "-xf", archive, "-C", unpacked], check=True)
    matches = [path for path in unpacked.rglob(target.name) if pooch.file_hash(path) == sha256]
    if not matches:
        raise ValueError("the archive has no file of that name with the known hash")
    with replacing(target) as copy:
        shutil.copyfile(matches[0], copy)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m lastmile.workbook.downloads",
        description="Download public data sets and check their hashes.",
    )
    parser.add_argument("sets", nargs="*", help="folder names (default: all)")
    parser.add_argument("--server", default=GITHUB, help="a mirror with GitHub's raw file paths")
    options = parser.parse_args(arguments)
    files = [(file["name"].split("/")[0], file) for file in registry()]
    known = dict.fromkeys(data_set for data_set, _ in files)
    try:
        folder = data_folder()
        if strangers := [name for name in options.sets if name not in known]:
            raise InputError(unknown("data set", strangers[0], known))
    except InputError as error:
        parser.error(str(error))
    wanted = [file for data_set, file in files if data_set in (options.sets or known)]
    pooch.get_logger().setLevel("WARNING")
    failures = download(wanted, folder, options.server)
    for failure in failures:
        print(f"could not fetch {failure}", file=sys.stderr)
    if not failures:
        print(f"{len(wanted)} files in {folder} match their hashes")
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
