"""Let Ctrl-C end a solve as its time limit would, so that the best plan is not lost."""

import signal
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from lastmile.core.run import Interruption, clock, current_interruption

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a solve. `result` is the checked result of the search until then."""

    result: Any = None


def keeps_best_plan(solve: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Decorate `solve`, so that Ctrl-C uses up its time and raises `Interrupted` with its answer.

    Put it on the outermost function, `Problem.solve`, so that the answer is checked and in the
    caller's units. Every `Run` made inside then has no time `remaining`. A step that takes its
    time limit from `run.seconds`, as the final check does, must look at `run.interrupted`.

    A second Ctrl-C raises at once. A solve inside another returns early, and the outer one raises.
    Other threads' solves, and programs that handle or ignore the signal, are left alone.
    """

    @wraps(solve)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        clock.release()
        is_main_thread = threading.current_thread() is threading.main_thread()
        has_default_handler = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not (is_main_thread and has_default_handler):
            return solve(*arguments, **keywords)
        interruption = Interruption()

        def on_ctrl_c(signal_number: int, frame: object) -> None:
            is_second = interruption.requested
            interruption.requested = True
            # Compiling can take a minute, which is not worth the wait with no plan to keep.
            if is_second or (clock.stopped and not interruption.has_plan):
                raise KeyboardInterrupt

        token = current_interruption.set(interruption)
        try:
            signal.signal(signal.SIGINT, on_ctrl_c)
            answer = solve(*arguments, **keywords)
        except Exception as error:
            if (
                interruption.requested
            ):  # A caller that catches errors and carries on must still stop.
                raise KeyboardInterrupt from error
            raise
        finally:
            current_interruption.reset(token)
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if interruption.requested:
            stop = Interrupted("a KeyboardInterrupt whose .result is the best so far")
            stop.result = answer
            raise stop
        return answer

    return guarded
