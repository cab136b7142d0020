"""The planner's health on `/diagnostics`, for `rqt_runtime_monitor`, Foxglove or an aggregator."""

from collections.abc import Mapping
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from swarm_beam.causes import naming
from swarm_beam.radio.calibration import Calibration
from swarm_beam.ros import topics
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.status import Report
from swarm_beam.swarm.tracking.states import MEMBER, NOT_HEARD_OF_LATE, State

DIAGNOSTICS = topics.Topic("/diagnostics", "diagnostic_msgs/DiagnosticArray")
OK, WARN, ERROR, STALE = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR, DiagnosticStatus.STALE
_PERIOD_S = 1.0
_PATIENCE_PERIODS = 3
_NO_CLOCK = "use_sim_time is true, and nothing has come on /clock; publish it, or set use_sim_time to false"
_OVERDUE_INTERVALS = 3
_SLOW_SHARE = 2 / 3  # Of `weights_rate_hz`.
_RATE_WINDOW = 4  # Weights that should fall in the time over which their rate is taken, at the least.


class Finding(NamedTuple):
    """How one part is doing."""

    level: bytes
    message: str
    values: Mapping[str, object] = {}


class _RateMeter:
    """How fast a count grows, over windows of time that are at least `window_s` long."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._start_s, self._start_count = 0.0, 0
        self._rate_hz: float | None = None

    def measure(self, now_s: float, count: int) -> float | None:
        """The rate in the last whole window. It is None until one has passed since the clock began or jumped back."""
        elapsed_s = now_s - self._start_s
        if self._start_s <= 0 or elapsed_s < 0:
            self._rate_hz = None
        elif elapsed_s >= self._window_s:
            self._rate_hz = (count - self._start_count) / elapsed_s
        else:
            return self._rate_hz
        self._start_s, self._start_count = now_s, count
        return self._rate_hz


class Diagnostics:
    """Publishes once a second of real time, so a simulated clock that stops is reported too.

    Attributes
    ----------
    report, calibration
        The newest of each. The planner sets them.
    weights_sent
        How many weights messages have gone out. The planner counts them.
    """

    def __init__(self, node: Node, core: Core) -> None:
        self.report: Report | None = None
        self.calibration: Calibration | None = None
        self.weights_sent = 0
        self._node, self._core, self._publisher = node, core, DIAGNOSTICS.publisher(node)
        self._write = topics.writer(core.settings.frame_id)
        self._last_s = topics.now_s(node)
        self._weights_rate = _RateMeter(window_s=_RATE_WINDOW / core.settings.weights_rate_hz)
        self._periods_without_clock = 0
        topics.steady_timer(node, _PERIOD_S, self._publish)

    def _publish(self) -> None:
        now_s, node = topics.now_s(self._node), self._node
        findings = {"plan": self._plan(now_s), "drones": self._drones(now_s), "weights": self._weights(now_s)}
        if self._core.settings.beacons:
            findings["calibration"] = self._calibration()
        self._periods_without_clock = self._periods_without_clock + 1 if now_s == 0 else 0
        if self._periods_without_clock == _PATIENCE_PERIODS:
            node.get_logger().warning(_NO_CLOCK)
        if now_s == self._last_s:
            findings = dict.fromkeys(findings, Finding(STALE, "the clock stands still; is /clock being published?"))
        self._last_s = now_s
        statuses = [
            DiagnosticStatus(
                level=finding.level,
                name=f"{node.get_fully_qualified_name().lstrip('/')}: {part}",
                message=finding.message,
                hardware_id=node.get_namespace(),
                values=[KeyValue(key=key, value=_text(value)) for key, value in finding.values.items()],
            )
            for part, finding in findings.items()
        ]
        self._publisher.publish(DiagnosticArray(header=self._write.header(now_s), status=statuses))

    def _plan(self, now_s: float) -> Finding:
        report = self.report
        if report is None:
            return Finding(WARN, "waiting for the first interval")
        age_s = now_s - report.time_s
        if age_s > _OVERDUE_INTERVALS * self._core.settings.interval_s:
            return Finding(STALE, f"no status for {age_s:.0f} s")
        message = f"{report.state}: {'; '.join(report.lines)}" if report.causes else report.state
        plan = report.plan
        if plan is None:
            return Finding(WARN if report.departed else ERROR, message)
        values = {name: getattr(plan, name) for name in ("psl_db", "predicted_psl_db", "gain_loss_db", "solve_time_s")}
        if plan.links:
            worst = min(plan.links, key=lambda link: link.margin_db)
            values = {name: getattr(worst, name) for name in ("margin_db", "predicted_sinr_db", "gain_dbi")}
            values["solve_time_s"] = plan.solve_time_s
        elif plan.predicted_null_depths_db:
            values["predicted_worst_null_db"] = max(plan.predicted_null_depths_db)
        return Finding(OK if report.state == "ok" else WARN, message, values | {"mode": report.mode})

    def _drones(self, now_s: float) -> Finding:
        with self._core.tracker() as tracker:
            fleet = tracker.state(now_s)
            known = fleet.poses.ids_of(fleet.are(MEMBER))
            silent = fleet.poses.ids_of(fleet.are(NOT_HEARD_OF_LATE | State.UNHEARD))
        values = {"known": len(known), "silent": len(silent)}
        if silent == known:
            return Finding(ERROR, "no drone has a fresh pose", values)
        if silent:
            return Finding(WARN, naming("silent", silent), values)
        return Finding(OK, "every known drone is heard", values)

    def _calibration(self) -> Finding:
        calibration = self.calibration
        if calibration is None or not calibration.calibrated.any():
            return Finding(ERROR, "no radio is calibrated")
        count, radios = int(calibration.calibrated.sum()), len(calibration.ids)
        phase_deg, position_m = calibration.rms_errors(calibration.calibrated)
        values = {"phase_sigma_deg": phase_deg, "position_sigma_m": position_m}
        return Finding(OK if count == radios else WARN, f"{count} of {radios} radios are calibrated", values)

    def _weights(self, now_s: float) -> Finding:
        wanted_hz = self._core.settings.weights_rate_hz
        rate_hz = self._weights_rate.measure(now_s, self.weights_sent)
        if rate_hz is None:
            return Finding(WARN, "measuring the rate")
        values = {"rate_hz": rate_hz, "weights_rate_hz": wanted_hz}
        if not rate_hz:
            return Finding(ERROR, "no weights are going out", values)
        return Finding(WARN if rate_hz < _SLOW_SHARE * wanted_hz else OK, f"{rate_hz:.1f} of {wanted_hz:g} Hz", values)


def _text(value: object) -> str:
    return f"{value:.2f}" if isinstance(value, float) else str(value)
