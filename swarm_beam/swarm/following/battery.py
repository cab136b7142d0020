"""One vehicle's charge, the flight time that it leaves, and when the vehicle has to come down."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice
from statistics import linear_regression, median

from swarm_beam.swarm.settings import Settings

DESCENT_MPS = 0.7
"""How fast a vehicle is taken to land. It is PX4's default."""

_TOUCHDOWN_S = 15.0  # To brake, to change mode, and to creep down the last metre.
_FAILSAFE_SPARE, _WARNING_SPARE = 0.03, 0.1  # Of a full charge: over the failsafe's level, and over the landing's.
_READING_STEP = 0.01  # Autopilots tell a charge in whole per cent.
_TIMEOUT_S = 10.0
_HISTORY_S, _LEAST_HISTORY_S, _HISTORY_STEP_S = 60.0, 15.0, 0.5
_THIRD_LENGTH = round(_HISTORY_S / _HISTORY_STEP_S / 3)
_STEADY_SHARE = 0.75  # Of the whole history's drain, in each third of it.


def _drain_per_s(history: Iterable[tuple[float, float]]) -> float:
    return -linear_regression(*zip(*history, strict=True)).slope


class Battery:
    """A charge is a share of a full one, and NaN if it is not known.

    Attributes
    ----------
    charge
        The median of the last three readings, so that one wild reading lands nothing.
    failsafe_charge
        The level at which the vehicle's own failsafe acts.
    is_low
        Whether to warn. The warning comes ahead of the landing, also when height or a fast drain brings that forward.
    is_spent
        Whether the vehicle has to land. That lasts until it has, since a cell recovers when its load falls.
    time_left_s
        How long until then, or NaN if the charge has not been seen to fall.
    """

    def __init__(self, settings: Settings) -> None:
        self.charge = self.time_left_s = math.nan
        self.failsafe_charge, self.is_low, self.is_spent = 0.0, False, False
        self._settings, self._heard_s, self._told_drain_per_s = settings, -math.inf, math.nan
        self._readings: deque[float] = deque(maxlen=3)
        self._history: deque[tuple[float, float]] = deque(maxlen=3 * _THIRD_LENGTH)
        self._seen_drain_per_s, self._steady_drain_per_s = math.nan, 0.0
        self._recovered_charge = 0.0

    @property
    def landing_charge(self) -> float:
        """The level at which the vehicle lands, however low it flies."""
        return max(self._settings.landing_charge, self.failsafe_charge + _FAILSAFE_SPARE)

    @property
    def low_charge(self) -> float:
        """The lowest level for the warning, and the highest for a landing that no steady drain calls for."""
        return max(self._settings.low_charge, self.landing_charge + _WARNING_SPARE)

    @property
    def takeoff_charge(self) -> float:
        """The least charge for a take-off."""
        return max(self._settings.takeoff_charge, self.low_charge)

    def hear(self, charge: float, now_s: float, time_to_empty_s: float = math.nan) -> None:
        """Take a reading, with the vehicle's own estimate of how long it lasts. One out of range says nothing."""
        if 0 <= charge <= 1:
            self._readings.append(charge)
            self._heard_s = now_s
            self._told_drain_per_s = charge / time_to_empty_s if time_to_empty_s > 0 else math.nan

    def step(self, now_s: float, is_airborne: bool, height_m: float) -> None:
        """Work out the time that is left at this height."""
        if abs(now_s - self._heard_s) > _TIMEOUT_S:
            self._readings.clear()
        self.charge = median(self._readings) if len(self._readings) == self._readings.maxlen else math.nan
        self._follow_drain(now_s, is_airborne)
        drain_per_s = self._told_drain_per_s if self._told_drain_per_s > 0 else self._seen_drain_per_s
        level = self.landing_charge
        if drain_per_s > 0:
            descent_s = max(height_m, 0) / DESCENT_MPS + _TOUCHDOWN_S
            reserve = self.failsafe_charge + _READING_STEP
            needed = reserve + drain_per_s * descent_s
            # A charge that is read from the voltage sags under load. So only a steady drain lands one that is not low.
            highest = max(self.low_charge, reserve + self._steady_drain_per_s * descent_s)
            level = min(max(level, needed), highest)
        self.time_left_s = max(self.charge - level, 0) / drain_per_s if drain_per_s > 0 else math.nan
        if not self.is_spent:
            self._recovered_charge = max(self.takeoff_charge, self.charge + _WARNING_SPARE)
        stays_spent = self.is_spent and not self.charge >= self._recovered_charge
        self.is_spent = is_airborne and (stays_spent or self.charge <= level)
        self.is_low = is_airborne and not self.is_spent and self.charge <= max(self.low_charge, level + _WARNING_SPARE)

    def _follow_drain(self, now_s: float, is_airborne: bool) -> None:
        """The drain is the slope of the last minute of flight. It is steady if each third of that minute shows it."""
        history = self._history
        if not is_airborne or math.isnan(self.charge) or (history and now_s < history[-1][0]):
            history.clear()
            self._seen_drain_per_s, self._steady_drain_per_s = math.nan, 0.0
        elif not history or now_s >= history[-1][0] + _HISTORY_STEP_S:
            history.append((now_s, self.charge))
            is_known = now_s - history[0][0] >= _LEAST_HISTORY_S and self.charge < history[0][1]
            self._seen_drain_per_s = _drain_per_s(history) if is_known else math.nan
            if len(history) == history.maxlen:
                readings = iter(history)
                least_per_s = min(_drain_per_s(islice(readings, _THIRD_LENGTH)) for _ in range(3))
                is_steady = least_per_s > _STEADY_SHARE * self._seen_drain_per_s
                self._steady_drain_per_s = self._seen_drain_per_s if is_steady else 0.0
