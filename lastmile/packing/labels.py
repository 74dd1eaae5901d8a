"""Between packings and labels: for each item its (bin type, number within the type), or None."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.packing.problem import LEFT_OUT, Packing, without_empty_bins

Label = tuple[int, int] | None


def to_labels(packing: Packing) -> list[Label]:
    """Bins are numbered from 1 within each type."""
    bin_of, type_of = without_empty_bins(packing)
    seen: Counter[int] = Counter()
    labels: list[Label] = []
    for kind in type_of.tolist():
        seen[kind] += 1
        labels.append((kind, seen[kind]))
    return [None if place == LEFT_OUT else labels[place] for place in bin_of.tolist()]


def from_labels(labels: Sequence[Label]) -> Packing:
    places = {label: place for place, label in enumerate(dict.fromkeys(filter(None, labels)))}
    return Packing(
        np.array([places[label] if label else LEFT_OUT for label in labels], np.int64),
        np.array([kind for kind, _ in places], np.int64),
    )


def from_pairs(items: int, pairs: Iterable[tuple[int, int]], type_of: Ints) -> Packing:
    """The packing that has each (item, bin) of `pairs`."""
    bin_of = np.full(items, LEFT_OUT)
    for item, place in pairs:
        bin_of[item] = place
    return without_empty_bins(Packing(bin_of, type_of))
