"""The errors that the package raises on purpose."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Something that the user supplied cannot be used. The message is one line with the cause."""


class MissingExtraError(ImportError):
    """A feature needs a library that is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional library, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is not installed; in the swarm_beam folder, run: pip install '.[{extra}]'"
        ) from error
