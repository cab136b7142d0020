"""Stopping on Ctrl-C, SIGTERM or a closed terminal's SIGHUP, with no work lost."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator

STOP_SIGNALS = tuple(number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP"))


@contextlib.contextmanager
def handled_by(handler: Callable[[int, object], None], *, even_if_ignored: Collection[int] = ()) -> Iterator[None]:
    """Give the stop signals to a handler. One that is ignored, as SIGHUP is under ``nohup``, stays ignored."""
    is_main_thread = threading.current_thread() is threading.main_thread()  # No other thread gets a signal.
    with contextlib.ExitStack() as stack:
        for number in STOP_SIGNALS if is_main_thread else ():
            if number in even_if_ignored or signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back the stop signals until the end of the block, so that nothing is left half written."""
    caught: list[int] = []
    try:
        with handled_by(lambda number, _: caught.append(number)):
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])


@contextlib.contextmanager
def saving_afterwards(save: Callable[[], None]) -> Iterator[None]:
    """Let each stop signal end the block with `KeyboardInterrupt`. However it ends, `save` then runs to its end."""
    with handled_by(_interrupt):
        try:
            yield
        finally:
            with uninterrupted():
                save()


def _interrupt(*_: object) -> None:
    """Raise `KeyboardInterrupt`, unless the command is already on its way to the save."""
    if not isinstance(sys.exc_info()[1], KeyboardInterrupt | BrokenPipeError):
        raise KeyboardInterrupt
