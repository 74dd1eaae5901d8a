"""Tell the user's own code from installed libraries, and name what belongs to a library.

A run's key covers the user's code in full, but a library's code only by its name and version.
"""

import sys
import sysconfig
from functools import cache
from importlib import metadata
from pathlib import Path

# The versions of these libraries are not in a key, or an upgrade would discard every saved run.
# The audit tests whether the saved results still hold.
AUDITED_LIBRARIES = frozenset(
    ["lastmile", "numpy", "scipy", "pandas", "numba", "highspy", "gurobipy", "matplotlib", "joblib"]
)
# The notebook or script has the second name in a process that `multiprocessing` spawns.
MAIN_MODULES = ("__main__", "__mp_main__")
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def is_installed(path: Path) -> bool:
    """Return whether a resolved `path` belongs to Python or to a package that pip installed."""
    in_packages = "site-packages" in path.parts or "dist-packages" in path.parts
    return in_packages or path.is_relative_to(STANDARD_LIBRARY)


def is_user_module(module_name: str | None, file: str | None = None) -> bool:
    """Decide whether a module is the notebook, the script, or another file that the user can edit.

    Parameters
    ----------
    module_name
        The module's full name. None stands for the notebook or script.
    file
        The module's file. By default it is looked up among the loaded modules.

    Returns
    -------
    bool
        False for lastmile, the standard library and installed packages.
    """
    package = (module_name or "__main__").partition(".")[0]
    if package in MAIN_MODULES:
        return True
    if package in AUDITED_LIBRARIES:
        return False

    location = file or _location_of(package)
    if location is None:
        return package not in sys.stdlib_module_names
    return not is_installed(Path(location).resolve())


def _location_of(package: str) -> str | None:
    """Return the file of a loaded package, or its first folder if it is a namespace package."""
    module = sys.modules.get(package)
    folders = getattr(module, "__path__", ())
    return getattr(module, "__file__", None) or next(iter(folders), None)


def library_name(module_name: str, name: str = "") -> str:
    """Name a library's module, function or class as a run's key does.

    Parameters
    ----------
    module_name
        The full name of the module.
    name
        The name of a function or class in that module, or empty for the module itself.

    Returns
    -------
    str
        The public dotted name, followed by the library's version unless the audit covers that
        library. A function of lastmile is named by its top folder alone, as in
        ``lastmile.study.measure``, so it can move within that folder.
    """
    package, *submodules = module_name.split(".")
    if not name:
        return module_name + _version_text(package)

    # Which private file defines a function changes from one version of a library to the next.
    submodules = [part for part in submodules if not part.startswith("_")]
    if package == "lastmile":
        submodules = submodules[:1]
    return ".".join([package, *submodules, name]) + _version_text(package)


@cache
def _version_text(package: str) -> str:
    """Return the versions of the distributions that provide a package, each after a space."""
    if package in AUDITED_LIBRARIES or package in sys.stdlib_module_names:
        return ""

    parts = []
    for name in sorted(metadata.packages_distributions().get(package, ())):
        distribution = metadata.distribution(name)
        parts.append(f" {distribution.version}")
        # One that was installed from a folder or from git can change without a new version.
        if distribution.read_text("direct_url.json"):
            files = [file for file in distribution.files or () if file.suffix == ".py"]
            parts += [file.hash.value for file in files if file.hash]
    return "".join(parts)
