"""The digests that must never change: seeds, and the key of a run that release 0.2 saved.

That key, the fingerprint, covers the code of the notebook's functions, less comments and layout,
and most of the values that they read. It misses imported code, so newer runs are found by the key
in `keys.py`. Each digest here is the same on every machine and every version of Python.
"""

import ast
import dataclasses
import dis
import hashlib
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError
from lastmile.study.locations import find_root
from lastmile.study.runs.record import cell

_IMPORTED = object()


def fingerprint(experiment: Callable[..., Any]) -> str:
    """Empty for an imported function."""
    return "" if _parts(experiment) is None else _digest(experiment)


def as_recorded(value: Any) -> Any:
    """A run's parameter, or a digest of it if its text would leave most of it out."""
    is_large = isinstance(value, pd.DataFrame | pd.Series | np.ndarray) or has_tables(value)
    return f"{type(value).__name__} {_digest(value)}" if is_large else value


def seed_for(*labels: Any) -> int:
    """A seed of its own for each combination of labels, so that no two runs share their draws."""
    return int(hashlib.sha256(_spelt(labels, set()).encode()).hexdigest()[:7], 16)


def digest_of(path: str | Path) -> str:
    """A short digest of a file or a folder. As a run's parameter, it puts them into its key."""
    if not (path := Path(path)).exists():
        raise InputError(f"{path}: no such file or folder")
    files = [path] if path.is_file() else [file for file in path.rglob("*") if file.is_file()]
    contents = sorted((file.relative_to(path).as_posix(), file.read_bytes()) for file in files)
    return hashlib.sha256(repr(contents).encode()).hexdigest()[:10]


def _digest(value: Any) -> str:
    return hashlib.sha256(_spelt(value, set()).encode()).hexdigest()[:10]


def has_tables(value: Any) -> bool:
    """An instance or a plan."""
    return callable(getattr(value, "tables", None)) and not inspect.isclass(value)


def _spelt(value: Any, seen: set[int]) -> str:
    if value is _IMPORTED:
        return ""
    if value is None or isinstance(value, str | int | float | np.generic):
        return repr(cell(value))
    if isinstance(value, PurePath):
        with suppress(ValueError):
            value = value.relative_to(find_root())
        # The rest of an absolute path differs from one machine to the next.
        return value.name if value.is_absolute() else value.as_posix()
    if isinstance(value, range | bytes):
        return repr(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv(float_format="%.12g", lineterminator="\n")
    if isinstance(value, set | frozenset):
        return str(sorted(_spelt(part, seen) for part in value))
    if isinstance(value, np.ndarray | pd.Index):
        return _spelt(value.tolist(), seen)
    if isinstance(value, Mapping):
        return _spelt(list(value.items()), seen)
    if isinstance(value, list | tuple):
        return f"[{','.join(_spelt(part, seen) for part in value)}]"
    if id(value) in seen:
        return ""
    if (parts := _parts(value)) is not None:
        return _spelt(parts, seen | {id(value)})
    text = getattr(value, "__name__", None) or repr(value)
    return "" if " at 0x" in text else text


def _parts(value: Any) -> Any:
    """What an object consists of, or None if that is not the notebook's doing."""
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.ismodule(value):
        return None
    if inspect.isclass(value):
        members = {
            name: member
            for name, member in vars(value).items()
            if not name.startswith("__") or _is_written(member)
        }
        return members if value.__module__ == "__main__" else None
    if callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        return _function(function) if function.__module__ == "__main__" else None
    if has_tables(value):
        return value.tables()
    if dataclasses.is_dataclass(value):
        return type(value), [getattr(value, field.name) for field in dataclasses.fields(value)]
    own = type(value).__module__ == "__main__"
    return (type(value), getattr(value, "__dict__", None)) if own else None


def _is_written(member: Any) -> bool:
    """Whether it is a method with source, unlike those that `dataclass` makes."""
    return isinstance(member, FunctionType) and member.__code__.co_filename != "<string>"


def _function(function: FunctionType) -> list[Any]:
    code = _code(function)
    # pandas reads a variable that a query names with "@".
    names = {*globals_read(function.__code__), *re.findall(r"@(\w+)", code)}
    read = {name: function.__globals__[name] for name in sorted(names & set(function.__globals__))}
    # A plain import says no more than the code does.
    read |= {
        name: _IMPORTED
        for name, value in read.items()
        if inspect.ismodule(value)
        or (callable(value) and getattr(value, "__name__", "") == name and _is_imported(value))
    }
    enclosed = [variable.cell_contents for variable in function.__closure__ or ()]
    return [code, read, enclosed, function.__defaults__, function.__kwdefaults__]


def _is_imported(value: Any) -> bool:
    """A function of the notebook is not taken apart here, because it may call itself."""
    function = inspect.unwrap(value)
    is_own = isinstance(function, FunctionType) and function.__module__ == "__main__"
    return not is_own and _parts(value) is None


def globals_read(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from globals_read(inner)


def _code(function: FunctionType) -> str:
    try:
        source = textwrap.dedent(inspect.getsource(function))
    except OSError:  # Typed at a prompt.
        constants = [c for c in function.__code__.co_consts if not isinstance(c, CodeType)]
        return f"{function.__code__.co_code!r}{function.__code__.co_names}{constants}"
    try:
        return syntax_text(ast.parse(source))
    except SyntaxError:  # A lambda amid a longer statement.
        return "".join(source.split())


def syntax_text(node: Any) -> str:
    """Like `ast.dump`, whose text changes with Python's version."""
    if isinstance(node, list):
        return ",".join(filter(None, map(syntax_text, node)))
    if not isinstance(node, ast.AST):
        return "" if node is None else repr(node)
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if is_docstring or (isinstance(node, ast.Constant) and node.value == ""):
        return ""
    fields = ((name, syntax_text(value)) for name, value in ast.iter_fields(node))
    return f"{type(node).__name__}({';'.join(f'{k}={v}' for k, v in fields if v)})"
