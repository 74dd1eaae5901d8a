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
    """After Ctrl-C, let `solve` finish without time, and raise `Interrupted` with its answer.

    Put it on the outermost function, `Problem.solve`, so that the answer is checked and in the
    caller's units. Every `Run` made inside then has no time `remaining`; a step that takes its
    seconds from `run.seconds`, such as a checker's grace, must look at `run.interrupted`.

    A second Ctrl-C raises at once. A solve inside another returns early, and the outer one raises.
    Other threads' solves, and programs that handle or ignore the signal, are left alone.
    """

    @wraps(solve)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        clock.release()
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            return solve(*arguments, **keywords)
        interruption = Interruption()

        def hear(number: int, frame: object) -> None:
            again, interruption.asked = interruption.asked, True
            # Compiling can take a minute, which is not worth the wait with no plan to keep.
            if again or (clock.stopped and not interruption.has_plan):
                raise KeyboardInterrupt

        token = current_interruption.set(interruption)
        try:
            signal.signal(signal.SIGINT, hear)
            answer = solve(*arguments, **keywords)
        except Exception as error:
            if interruption.asked:  # A caller that catches errors and carries on must still stop.
                raise KeyboardInterrupt from error
            raise
        finally:
            current_interruption.reset(token)
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if interruption.asked:
            stop = Interrupted("a KeyboardInterrupt whose .result is the best so far")
            stop.result = answer
            raise stop
        return answer

    return guarded
