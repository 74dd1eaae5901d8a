"""Keep Python's management of memory from slowing down imports and compilation."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Argument = TypeVar("Argument")
Value = TypeVar("Value")

# Python's own threshold is between 700 and 2,000 objects, depending on its version.
NEW_OBJECTS_PER_COLLECTION = 100_000
# Python rounds a block of its stack up to a power of two, so about as many words again stay free.
LARGE_FRAME_WORDS = 2**15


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


def call_with_deep_stack(function: Callable[[Argument], Value], argument: Argument) -> Value:
    """Return ``function(argument)``, with room on Python's stack for deeply nested calls.

    Python keeps its stack in small blocks, and gives a block back to the system as soon as it is
    empty. A compiler's calls cross the end of a block all the time, and pay for a new one each
    time. This function claims a large frame, which makes Python start one large block instead.
    """
    return function(argument)


call_with_deep_stack.__code__ = call_with_deep_stack.__code__.replace(
    co_stacksize=LARGE_FRAME_WORDS
)
