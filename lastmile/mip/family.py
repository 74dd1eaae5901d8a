"""Variables that share a name, found by the ids of the caller's tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from lastmile.core.errors import InputError, listing, unknown
from lastmile.mip.model import Expression, total

Axes = Mapping[str, Iterable[Any]]


def parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _text(key: Any) -> tuple[str, ...]:
    """The tables' ids are text, also where the caller typed numbers."""
    return tuple(map(str, parts(key)))


class Family(Mapping[Any, Expression]):
    """Variables, or expressions in them, by key.

    `axes` names each part of a key and lists its ids, also those that have no variable.
    `unit` is the size of the unit in which the solver gets these variables.
    """

    def __init__(
        self,
        name: str,
        axes: Axes,
        members: Mapping[Any, Expression],
        unit: float = 1.0,
    ) -> None:
        self.name, self.unit, self._members = name, unit, members
        self.axes = {axis: dict.fromkeys(map(str, ids)) for axis, ids in axes.items()}

    @cached_property
    def _key_of(self) -> dict[tuple[str, ...], Any]:
        return {_text(key): key for key in self._members}

    @cached_property
    def _keys_with(self) -> dict[tuple[str, str], list[tuple[str, ...]]]:
        keys = defaultdict(list)
        for key in self._key_of:
            for pair in zip(self.axes, key, strict=True):
                keys[pair].append(key)
        return dict(keys)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, key: object) -> bool:
        return _text(key) in self._key_of

    def __getitem__(self, key: Any) -> Expression:
        if key not in self:
            raise InputError(self._why_missing(_text(key)))
        member = self._members[self._key_of[_text(key)]]
        # `+=` changes an expression in place.
        return member if hasattr(member, "index") else member.copy()

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def sum(self, **ids: Any) -> Expression:
        """The total of the members with these ids, as in `sum(origin="depot")`. A list of ids
        takes any of them."""
        keys = list(self._key_of) if not ids else None
        for axis, given in ids.items():
            if axis not in self.axes:
                raise InputError(f"{self._form()}: {unknown('index', axis, self.axes)}")
            several = isinstance(given, Iterable) and not isinstance(given, str)
            names = dict.fromkeys(map(str, given if several else [given]))
            if wrong := self._unknown_id((axis, name) for name in names):
                raise InputError(wrong)
            if keys is None:
                keys = [key for name in names for key in self._keys_with.get((axis, name), ())]
            else:
                place = list(self.axes).index(axis)
                keys = [key for key in keys if key[place] in names]
        return total(self._members[self._key_of[key]] for key in keys or ())

    def series(self, values: Any) -> pd.Series:
        """`values`, in the members' order, under their keys."""
        keys, names = [parts(key) for key in self._members], list(self.axes)
        index = pd.MultiIndex.from_tuples(keys, names=names)
        flat = index.get_level_values(0) if len(names) == 1 else index
        return pd.Series(values, flat, float, self.name)

    def _form(self) -> str:
        return f"{self.name}[{', '.join(self.axes)}]"

    def _unknown_id(self, pairs: Iterable[tuple[str, str]]) -> str | None:
        for axis, name in pairs:
            if name not in self.axes[axis]:
                return f"{self._form()}: {unknown(axis, name, self.axes[axis])}"
        return None

    def _why_missing(self, key: tuple[str, ...]) -> str:
        if len(key) != len(self.axes):
            some = listing(map(repr, self._members), 3) or "none"
            return f"{self._form()} has no key {key}; its keys are {some}"
        pairs = list(zip(self.axes, key, strict=True))
        near = (repr(self._key_of[other]) for other in self._keys_with.get(pairs[0], ()))
        return self._unknown_id(pairs) or (
            f"{self._form()} has no variable for {key}: the model leaves it out, and "
            f".get(key, 0) counts it as 0. For '{key[0]}' it has {listing(near, 5) or 'none'}"
        )

    def __repr__(self) -> str:
        return f"{self._form()}, {len(self):,} in all: {listing(map(repr, self), 5)}"
