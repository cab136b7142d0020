"""Keeps BLAS on one thread. At these sizes more threads are slower, and change the rounding."""

import contextlib
import functools
import importlib.util
from typing import Any


@functools.cache
def _controller() -> Any:
    if importlib.util.find_spec("threadpoolctl") is None:
        return None
    return importlib.import_module("threadpoolctl").ThreadpoolController()


def one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """A context with one BLAS thread. Without threadpoolctl, set ``OPENBLAS_NUM_THREADS=1``."""
    controller = _controller()
    return contextlib.nullcontext() if controller is None else controller.limit(limits=1, user_api="blas")
