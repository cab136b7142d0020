"""Take a sweep through its cases."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from swarm_beam.errors import InputError
from swarm_beam.library.sweep.cases import Sweep
from swarm_beam.library.sweep.evaluate import FAILED, Job, Outcome
from swarm_beam.library.sweep.journal import Journal
from swarm_beam.library.sweep.workers import Results

Runner: TypeAlias = Callable[[Iterable[tuple[int, Job]]], Results]

_ATTEMPTS = 2
_WORKER_DIED = Outcome(FAILED, causes=("its worker died each time, perhaps for lack of memory",))


@dataclass(frozen=True)
class CaseBudget:
    """The work that each case gets. See `Job`."""

    iterations: int | None
    intervals: int | None


class Progress:
    """The outcomes so far, by the case's number. They start with those in the journal."""

    def __init__(self, sweep: Sweep, budget: CaseBudget, journal: Journal) -> None:
        self._sweep, self._budget, self._journal = sweep, budget, journal
        found = {number: journal.find(case) for number, case in enumerate(sweep.cases)}
        self.outcomes = {number: outcome for number, outcome in found.items() if outcome is not None}

    def finish(self, runner: Runner, on_case: Callable[[], None]) -> None:
        """Give every case an outcome. One whose worker died is tried again."""
        for _ in range(_ATTEMPTS):
            if not self._open_cases():
                return
            with contextlib.closing(runner(self._jobs())) as results:
                for number, outcome in results:
                    if outcome is not None:
                        self._journal.add(self._sweep.cases[number], outcome)
                        self.outcomes[number] = outcome
                        on_case()
        self.outcomes |= dict.fromkeys(self._open_cases(), _WORKER_DIED)

    def _open_cases(self) -> list[int]:
        return [number for number in range(len(self._sweep.cases)) if number not in self.outcomes]

    def _jobs(self) -> Iterator[tuple[int, Job]]:
        """The open cases as jobs. One whose values make no scenario fails here."""
        for number in self._open_cases():
            case = self._sweep.cases[number]
            try:
                scenario = self._sweep.scenario(case)
            except InputError as error:
                self.outcomes[number] = Outcome(FAILED, causes=(str(error),))
            else:
                yield number, Job(scenario, case.seed, self._budget.iterations, self._budget.intervals)
