"""Keep Python's garbage collector from slowing down imports and compilation."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Python's own threshold is between 700 and 2,000 objects, depending on its version.
NEW_OBJECTS_PER_COLLECTION = 100_000


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collect garbage less often, during work that makes many small and long-lived objects."""
    young, *older = gc.get_threshold()
    if not 0 < young < NEW_OBJECTS_PER_COLLECTION:  # Collections are off, or already rare.
        yield
        return

    try:
        gc.set_threshold(NEW_OBJECTS_PER_COLLECTION, *older)
        yield
    finally:
        gc.set_threshold(young, *older)
