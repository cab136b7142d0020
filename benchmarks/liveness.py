"""An audit of whether a loop goes on. It knows the faults, and of the loop only what that publishes."""

import numpy as np

from benchmarks.faults import DOWNINGS, FaultyLoop
from swarm_beam.swarm.flight import Flight
from swarm_beam.swarm.status import Mode, Report
from swarm_beam.swarm.tracking.fleet_state import LONGEST_DRIFT_S

MOST_HELD = 10
"""The intervals by which a hold or a wait may outlast its cause."""
_CALM_S = 5.5  # After a disturbance. By then a body that passed has been forgotten.


class Liveness:
    """Judges each report and each waypoint message.

    Attributes
    ----------
    failures
        A line for each hold that lasted too long or had no cause, and for each move of a settled swarm.
    longest_hold
        The most intervals in a row that were held or waited out after the last fault had ended.
    settled
        For how many intervals the swarm has been settled, with nothing to disturb it.
    """

    def __init__(self) -> None:
        self.failures: list[str] = []
        self.longest_hold = self.settled = self._held = 0
        self._disturbed_s = 0.0

    def disturb(self, time_s: float) -> None:
        """Note a new order, or a fault that is going on."""
        self._disturbed_s, self.settled = time_s, 0

    def hear(self, event: object, loop: FaultyLoop, is_goal_taken: bool) -> None:
        """Take in what the loop publishes. While a lost drone has taken the goal, a wait has its cause."""
        time_s = loop.simulator.time_s
        is_faulty = any(
            fault.start_s <= time_s and (fault.kind not in DOWNINGS or time_s < fault.start_s + fault.delay_s + 0.1)
            for fault in loop.faults
        )
        if is_faulty:
            self.disturb(time_s)
            self._held = 0
        if isinstance(event, Flight) and self.settled and not np.array_equal(event.start_m, event.end_m):
            is_down = np.isin(event.ids, [name for fault in loop.active(*DOWNINGS) for name in fault.ids])
            if not np.array_equal(event.start_m[~is_down], event.end_m[~is_down]):
                self._fail(time_s, "a settled swarm was moved")
        if isinstance(event, Report):
            self._judge(event, time_s, is_goal_taken)

    def _judge(self, report: Report, time_s: float, is_goal_taken: bool) -> None:
        is_held = report.mode is Mode.HOLDING or (report.mode is Mode.WAITING and not is_goal_taken)
        self._held = self._held + 1 if is_held else 0
        self.longest_hold = max(self.longest_hold, self._held)
        if self._held == MOST_HELD + 1:
            self._fail(time_s, f"a hold outlasts its cause: {report.lines}")
        if is_held and not report.causes:
            self._fail(time_s, f"{report.mode} with no cause")
        if np.any((report.time_s - report.bodies.since_s < LONGEST_DRIFT_S) & np.isin(report.bodies.states, ["lost"])):
            self.disturb(time_s)  # The room that is kept around it is still growing.
        is_calm = time_s > self._disturbed_s + _CALM_S
        self.settled = self.settled + 1 if self.settled or (report.mode is Mode.SETTLED and is_calm) else 0

    def _fail(self, time_s: float, line: str) -> None:
        self.failures.append(f"at {time_s:.1f} s: {line}")
