"""The digests that must never change: seeds, and the fingerprint of an experiment.

Release 0.2 found a saved run by its fingerprint. That digest covers the code of the notebook's
functions, without comments and layout, and most of the values that they read. It misses imported
code, so newer runs are found by the key in `keys.py`.

Each digest here is the same on every machine and in every version of Python. All of them are hashes
of the text that `_describe` gives, so a change to that text orphans the runs that users have saved.
"""

import dataclasses
import hashlib
import inspect
import sys
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType
from typing import Protocol, TypeGuard

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError
from lastmile.core.locations import find_root
from lastmile.study.runs.code_text import global_names_read, normalise_source
from lastmile.study.runs.storage import format_cell

DIGEST_LENGTH = 10
SEED_HEX_DIGITS = 7
# Stands for an imported module or function, which adds nothing to the text.
_PLAIN_IMPORT = object()

# In release 0.2, each problem's `solve` was a bound method of a dataclass, and a fingerprint listed
# the fields of that dataclass. These are the texts of that release. They must stay as they are
# when a problem gains a method, and a new problem needs none.
SOLVE_TEXTS_OF_RELEASE_0_2 = {
    "lastmile.carriers.methods": (
        "[solve,[Problem,['carriers',Instance,"
        "[['default',solve],['mip',solve],['bfd',bfd],['bp',bp],['ba',ba],['gasp',gasp],"
        "['mbm',mbm],['courier',courier]],"
        "check,plot_plan,diagnose,'False','True']]]"
    ),
    "lastmile.satellite.methods": (
        "[solve,[Problem,['satellite',Instance,"
        "[['default',solve],['mip',solve],['ffd',ffd],['bfd',bfd],['ffd+ls',ffd_ls],"
        "['bfd+ls',bfd_ls]],"
        "check,plot_plan,<lambda>,'False','True']]]"
    ),
    "lastmile.tariffs.methods": (
        "[solve,[Problem,['tariffs',Instance,"
        "[['default',solve],['m1',m1],['m2',m2]],"
        "check,plot_plan,diagnose,'True','False']]]"
    ),
    "lastmile.lockers.methods": (
        "[solve,[Problem,['lockers',Instance,"
        "[['default',solve],['exact',solve],['mip',solve],['mh',mh],['ils',ils]],"
        "check,plot_plan,diagnose,'False','True']]]"
    ),
    "lastmile.crowd.methods": (
        "[solve,[Problem,['crowd',Instance,"
        "[['default',solve],['lns',lns],['myopic',myopic],['hindsight',hindsight]],"
        "check,plot_plan,<lambda>,'False','True']]]"
    ),
    "lastmile.routing.methods": (
        "[solve,[Problem,['routing',Instance,"
        "[['default',solve]],"
        "check,plot_plan,<lambda>,'False','True']]]"
    ),
}


class _Verbatim(str):
    """A text that goes into a description as it is, without quotation marks."""


class HasTables(Protocol):
    """An instance or a plan."""

    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Return the object's tables by name."""


def has_tables(value: object) -> TypeGuard[HasTables]:
    """Return whether `value` is an instance or a plan."""
    return callable(getattr(value, "tables", None)) and not inspect.isclass(value)


def fingerprint(experiment: Callable[..., object]) -> str:
    """Return the digest that release 0.2 had for `experiment`, or "" if it is imported."""
    return "" if _parts(experiment) is None else _short_digest(experiment)


def parameter_as_saved(value: object) -> object:
    """Return a parameter's `value`, or its type and digest if it is too large for one cell."""
    is_large = isinstance(value, pd.DataFrame | pd.Series | np.ndarray) or has_tables(value)
    return f"{type(value).__name__} {_short_digest(value)}" if is_large else value


def seed_for(*labels: object) -> int:
    """Derive a seed from labels, so that the cells of a grid do not share their random draws.

    Parameters
    ----------
    *labels
        Whatever identifies the run, such as the notebook's seed, a size and a replicate's number.
        Their order matters. The numbers 2 and 2.0 are the same label.

    Returns
    -------
    int
        A seed from 0 to ``2**28 - 1``. It is the same on every machine and in every release.

    Examples
    --------
    >>> from lastmile.study import seed_for
    >>> seed_for(0, "P1", 25, 2)
    135677234
    """
    return int(_hash(_describe(labels, set()))[:SEED_HEX_DIGITS], 16)


def digest_of(path: str | Path) -> str:
    """Compute a short digest of the contents of a file or a folder.

    A sweep notices a change to any file that the run's own Python code opens. For a file that it
    can't see, such as one that another program reads, give the run this digest as a parameter.
    The run is then computed again whenever the file changes.

    Parameters
    ----------
    path
        A file, or a folder whose files all count, with their names and those in its subfolders.

    Returns
    -------
    str
        Ten hexadecimal digits, which do not depend on where the file or the folder is.

    Raises
    ------
    InputError
        If nothing exists at `path`.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")

    files = [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]
    contents = sorted((file.relative_to(path).as_posix(), file.read_bytes()) for file in files)
    return _hash(repr(contents))[:DIGEST_LENGTH]


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _short_digest(value: object) -> str:
    return _hash(_describe(value, set()))[:DIGEST_LENGTH]


def _describe(value: object, ancestors: set[int]) -> str:
    """Return the text for a value. `ancestors` has the ids of the objects that contain it."""
    if (text := _describe_simple(value)) is not None:
        return text

    if isinstance(value, set | frozenset):
        return str(sorted(_describe(member, ancestors) for member in value))
    if isinstance(value, np.ndarray | pd.Index):
        return _describe(value.tolist(), ancestors)
    if isinstance(value, Mapping):
        return _describe(list(value.items()), ancestors)
    if isinstance(value, list | tuple):
        return f"[{','.join(_describe(item, ancestors) for item in value)}]"

    if id(value) in ancestors:
        return ""
    if (parts := _parts(value)) is not None:
        return _describe(parts, ancestors | {id(value)})

    text = getattr(value, "__name__", None) or repr(value)
    has_memory_address = " at 0x" in text
    return "" if has_memory_address else text


def _describe_simple(value: object) -> str | None:
    """Return the text for a value that need not be taken apart, or None for any other."""
    if value is _PLAIN_IMPORT:
        return ""
    if isinstance(value, _Verbatim):
        return value
    if value is None or isinstance(value, str | int | float | np.generic):
        return repr(format_cell(value))
    if isinstance(value, PurePath):
        return _describe_path(value)
    if isinstance(value, range | bytes):
        return repr(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv(float_format="%.12g", lineterminator="\n")
    return None


def _describe_path(path: PurePath) -> str:
    with suppress(ValueError):
        path = path.relative_to(find_root())
    # The rest of an absolute path differs from one machine to the next.
    return path.name if path.is_absolute() else path.as_posix()


def _parts(value: object) -> object | None:
    """Return what an object consists of, or None if it is only described by its name."""
    if (text := _solve_text(value)) is not None:
        return _Verbatim(text)
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.ismodule(value):
        return None
    if inspect.isclass(value):
        return _class_members(value) if _is_from_notebook(value) else None
    if (function := _underlying_function(value)) is not None:
        return _function_parts(function) if _is_from_notebook(function) else None
    if has_tables(value):
        return value.tables()
    if dataclasses.is_dataclass(value):
        return type(value), [getattr(value, field.name) for field in dataclasses.fields(value)]
    if _is_from_notebook(type(value)):
        return type(value), getattr(value, "__dict__", None)
    return None


def _solve_text(value: object) -> str | None:
    """Return the text of release 0.2 if the value is a problem's `solve`, and otherwise None."""
    if not isinstance(value, FunctionType) or value.__module__ not in SOLVE_TEXTS_OF_RELEASE_0_2:
        return None
    # A user's wrapper may have copied the name and the module of `solve`, so compare identities.
    if value is not getattr(sys.modules.get(value.__module__), "solve", None):
        return None
    return SOLVE_TEXTS_OF_RELEASE_0_2[value.__module__]


def _is_from_notebook(definition: type | FunctionType) -> bool:
    return definition.__module__ == "__main__"


def _underlying_function(value: object) -> FunctionType | None:
    """Return the Python function under a value's decorators, or None if there is none."""
    function = inspect.unwrap(value) if callable(value) else None
    return function if isinstance(function, FunctionType) else None


def _class_members(cls: type) -> dict[str, object]:
    return {
        name: member
        for name, member in vars(cls).items()
        if not name.startswith("__") or is_written_method(member)
    }


def is_written_method(member: object) -> bool:
    """Return whether a class's `member` has source code, unlike a method that `dataclass` adds."""
    return isinstance(member, FunctionType) and member.__code__.co_filename != "<string>"


def _function_parts(function: FunctionType) -> list[object]:
    """Return a function's code, the global and enclosed values that it reads, and its defaults."""
    text = _function_text(function)
    namespace = function.__globals__

    global_values = {}
    for name in sorted(global_names_read(function.__code__, text) & namespace.keys()):
        value = namespace[name]
        global_values[name] = _PLAIN_IMPORT if _is_plain_import(name, value) else value

    enclosed_values = [variable.cell_contents for variable in function.__closure__ or ()]
    return [text, global_values, enclosed_values, function.__defaults__, function.__kwdefaults__]


def _is_plain_import(name: str, value: object) -> bool:
    """Return whether a global is a module, or a function or class imported under its own name."""
    if inspect.ismodule(value):
        return True
    if not callable(value) or getattr(value, "__name__", "") != name:
        return False

    # Taking a function of the notebook apart here would never end if the function calls itself.
    function = _underlying_function(value)
    if function is not None and _is_from_notebook(function):
        return False
    return _parts(value) is None


def _function_text(function: FunctionType) -> str:
    try:
        source = textwrap.dedent(inspect.getsource(function))
    except OSError:  # A function that was typed at a prompt has no source.
        code = function.__code__
        constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
        return f"{code.co_code!r}{code.co_names}{constants}"
    return normalise_source(source)
