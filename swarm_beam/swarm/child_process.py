"""A child process that runs one function of the package, and ends when its parent does, however that ends."""

import contextlib
import importlib
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

# The child leaves the stop signals to the parent. It imports from the parent's path, and not from the working folder.
_PROGRAM = f"""
import signal, sys
for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
    signal.signal(number, signal.SIG_IGN)
sys.path[:] = sys.argv[4:]
from {__name__} import run
run(*sys.argv[1:4])
"""


class ChildProcess:
    """Starts `serve`, which is a module's own function, with the other end of `connection`."""

    def __init__(self, serve: Callable[[Connection], None]) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, serve.__module__, serve.__name__, str(theirs.fileno()), *sys.path],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        self.connection = Connection(ours.detach())

    def receive(self, timeout_s: float) -> Any:
        """The child's next message. Raises `TimeoutError`, or `ChildProcessError` if it has ended."""
        if not self.connection.poll(timeout_s):
            raise TimeoutError(f"it did not answer for {timeout_s:.0f} s")
        try:
            return self.connection.recv()
        except (EOFError, ConnectionError):
            raise ChildProcessError(f"it ended with status {self.process.wait()}") from None

    def end(self) -> None:
        """Kill the child. It holds nothing that needs saving."""
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        """Kill the child, and close the pipes. No other thread may be using them."""
        with self.process, self.connection:
            self.end()


def run(module: str, function: str, descriptor: str) -> None:
    """The child's side: call the function with the socket that has this descriptor."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        getattr(importlib.import_module(module), function)(Connection(int(descriptor)))


def _exit_with_parent() -> None:
    """The parent never writes to standard input, so reading it returns only when the parent has ended."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
