"""Variables that share a name, and are looked up by the ids in the user's tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, listing, unknown
from lastmile.mip.highs_internals import Expression, is_variable
from lastmile.mip.model import Key, as_tuple, total

# The name of each part of a key, with all the ids that this part can take.
Axes = Mapping[str, Iterable[Key]]
TextKey = tuple[str, ...]


def as_text(key: Key) -> TextKey:
    """Return the parts of a `key` as text, as ids are in tables even if a user typed numbers."""
    return tuple(map(str, as_tuple(key)))


class Family(Mapping[Key, Expression]):
    """A mapping from ids to the variables of one symbol, or to expressions in variables.

    ``model[name]`` gives a family of a `PaperModel`. An id may be typed as a number. Looking up a
    key that has no variable raises an `InputError` that says why.

    Parameters
    ----------
    name
        The symbol, such as ``"x"``.
    axes
        The name of each part of a key, with its ids. Ids that have no variable are listed too,
        so that they can be told from misspelt ones.
    members
        The variables or expressions, by key.
    unit
        The unit in which the solver gets these variables, measured in the user's unit. The
        default is 1. NaN lets the model choose a unit from the coefficients.

    Examples
    --------
    >>> from lastmile import lockers
    >>> model = lockers.build_model(lockers.generate(customers=3, lockers=1, seed=1))
    >>> X = model["X"]
    >>> list(X.axes)
    ['origin', 'destination']
    >>> model.require("two vans", X.sum(origin=0) == 2)
    >>> X.get((1, 1), 0)
    0
    """

    def __init__(
        self,
        name: str,
        axes: Axes,
        members: Mapping[Key, Expression],
        unit: float = 1.0,
    ) -> None:
        self.name = name
        self.unit = unit
        self.axes = {axis: dict.fromkeys(map(str, ids)) for axis, ids in axes.items()}
        self._members = members

    @cached_property
    def _key_by_text(self) -> dict[TextKey, Key]:
        return {as_text(key): key for key in self._members}

    @cached_property
    def _keys_by_id(self) -> dict[tuple[str, str], list[TextKey]]:
        """For each (axis, id), the keys that have this id on this axis."""
        keys = defaultdict(list)
        for key in self._key_by_text:
            for axis_and_id in zip(self.axes, key, strict=True):
                keys[axis_and_id].append(key)
        return dict(keys)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, key: object) -> bool:
        return as_text(key) in self._key_by_text

    def __getitem__(self, key: Key) -> Expression:
        if key not in self:
            raise InputError(self._explain_missing_key(as_text(key)))
        member = self._members[self._key_by_text[as_text(key)]]
        # The user's `+=` would change an expression in place, so the user gets a copy.
        return member if is_variable(member) else member.copy()

    def get(self, key: Key, default: Expression = None) -> Expression:
        """Look up a member that the model may have left out.

        Parameters
        ----------
        key
            An id, or a tuple with an id for each axis.
        default
            What stands in for a missing member; the default is None. Pass 0 to use it in a sum.

        Returns
        -------
        Expression
            The member, or `default`.
        """
        if key not in self:
            return default
        return self[key]

    def sum(self, **ids: object) -> Expression:
        """Add up the members that have certain ids, as in ``X.sum(origin="depot")``.

        Parameters
        ----------
        **ids
            For some of the axes, an id or a list of ids. A member counts if it has one of the
            given ids on each of these axes. By default, all the members count.

        Returns
        -------
        Expression
            The total, which has no terms if no member matches.

        Raises
        ------
        InputError
            If an axis or an id is unknown.
        """
        wanted = {axis: self._validate_ids(axis, given) for axis, given in ids.items()}
        return total(self._members[self._key_by_text[key]] for key in self._select_keys(wanted))

    def series(self, values: Sequence[float] | Floats) -> pd.Series:
        """Label values with the family's keys.

        Parameters
        ----------
        values
            A number for each member, in the family's order.

        Returns
        -------
        pandas.Series
            The values, with a level of the index for each axis.
        """
        keys = [as_tuple(key) for key in self._members]
        index: pd.Index = pd.MultiIndex.from_tuples(keys, names=list(self.axes))
        if len(self.axes) == 1:
            index = index.get_level_values(0)
        return pd.Series(values, index=index, dtype=float, name=self.name)

    def _validate_ids(self, axis: str, given: object) -> dict[str, None]:
        """Return an id or several as distinct texts in their order, if the axis has them all."""
        if axis not in self.axes:
            raise InputError(f"{self._signature()}: {unknown('index', axis, self.axes)}")
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        ids = dict.fromkeys(map(str, listed))
        if message := self._explain_unknown_id((axis, name) for name in ids):
            raise InputError(message)
        return ids

    def _select_keys(self, wanted: Mapping[str, Mapping[str, None]]) -> list[TextKey]:
        """Find the keys that have one of the wanted ids on each of the given axes."""
        if not wanted:
            return list(self._key_by_text)

        # Looking the first axis up in an index saves a pass over all the members.
        first_axis, *other_axes = wanted
        keys = []
        for name in wanted[first_axis]:
            keys += self._keys_by_id.get((first_axis, name), [])
        for axis in other_axes:
            position = list(self.axes).index(axis)
            keys = [key for key in keys if key[position] in wanted[axis]]
        return keys

    def _signature(self) -> str:
        """The name with the axes, as in ``X[origin, destination]``."""
        return f"{self.name}[{', '.join(self.axes)}]"

    def _explain_unknown_id(self, axes_and_ids: Iterable[tuple[str, str]]) -> str | None:
        for axis, name in axes_and_ids:
            if name not in self.axes[axis]:
                return f"{self._signature()}: {unknown(axis, name, self.axes[axis])}"
        return None

    def _explain_missing_key(self, key: TextKey) -> str:
        if len(key) != len(self.axes):
            examples = listing(map(repr, self._members), 3) or "none"
            return f"{self._signature()} has no key {key}; its keys are {examples}"

        axes_and_ids = list(zip(self.axes, key, strict=True))
        if message := self._explain_unknown_id(axes_and_ids):
            return message

        similar_keys = self._keys_by_id.get(axes_and_ids[0], ())
        examples = listing((repr(self._key_by_text[other]) for other in similar_keys), 5) or "none"
        return (
            f"{self._signature()} has no variable for {key}: the model leaves it out, and "
            f".get(key, 0) counts it as 0. For '{key[0]}' it has {examples}"
        )

    def __repr__(self) -> str:
        return f"{self._signature()}, {len(self):,} in all: {listing(map(repr, self), 5)}"
