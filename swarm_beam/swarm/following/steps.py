"""Jobs that take time. Each is a generator, which is advanced once after every round of setpoints."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TypeVar

_T = TypeVar("_T")
Steps = Generator[None, None, _T]

_MOST_CAUSES = 3


class RefusedError(Exception):
    """What was asked cannot be done. The message has the cause."""


def advance(running: dict[str, Steps[None]]) -> dict[str, str]:
    """Take each job a step further, and remove those that end. Returns why each one failed that did."""
    failures = {}
    for name, steps in list(running.items()):
        try:
            next(steps)
        except StopIteration:
            del running[name]
        except RefusedError as error:
            del running[name]
            failures[name] = str(error)
    return failures


def together(ids: Iterable[str], job: Callable[[str], Steps[None]]) -> Steps[dict[str, str]]:
    """Run a job for each vehicle, side by side. Returns why each one failed that did."""
    running = {name: job(name) for name in ids}
    failures = advance(running)
    while running:
        yield
        failures |= advance(running)
    return failures


def sentences(findings: Iterable[tuple[str, str]]) -> list[str]:
    """Each finding once. It is a vehicle's name, and the words to follow that."""
    ids_by_words = defaultdict(list)
    for name, words in findings:
        ids_by_words[words].append(name)
    return [
        f"drone {first!r} (and {len(others)} more) {words}" if others else f"drone {first!r} {words}"
        for words, (first, *others) in ids_by_words.items()
    ]


def summarise(failures: Mapping[str, str]) -> str:
    """One line on the first few causes. `failures` has words to follow each vehicle's name."""
    told = sentences(failures.items())
    if len(told) > _MOST_CAUSES:
        told[_MOST_CAUSES:] = [f"And {len(told) - _MOST_CAUSES} more"]
    return ". ".join(told)


def require_none(failures: Mapping[str, str]) -> None:
    """Raise `RefusedError` if any vehicle failed."""
    if failures:
        raise RefusedError(summarise(failures))


def require_all(ids: Iterable[str], job: Callable[[str], Steps[None]]) -> Steps[None]:
    """Run a job for each vehicle to its end, and raise `RefusedError` if any failed."""
    failures = yield from together(ids, job)
    require_none(failures)
