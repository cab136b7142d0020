"""The setpoint streams: which vehicles the bridge steers, and when it must let one go."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from swarm_beam.px4 import modes
from swarm_beam.px4.vehicle import LINK_TIMEOUT_S, Vehicle
from swarm_beam.swarm.following.follower import Follower
from swarm_beam.swarm.following.life_cycle import Telemetry

_FAILSAFE_DELAY_S = 10.0  # Twice the time for which PX4 holds, by default, before a failsafe acts.


@dataclass
class Stream:
    """The setpoint stream to one vehicle.

    Attributes
    ----------
    mode
        The mode that the vehicle was last seen in. It may change to Offboard, and to no other.
    heading_rad
        The heading that it keeps.
    """

    mode: modes.Mode
    heading_rad: float = 0.0


class Offboard:
    """Streams the follower's setpoints to the vehicles that it was given, until somebody else takes them.

    A vehicle that it releases gets nothing more, because PX4 would return to Offboard mode by itself.
    """

    def __init__(self, vehicles: Mapping[str, Vehicle], follower: Follower, warn: Callable[[str], None]) -> None:
        self.streams: dict[str, Stream] = {}
        self._vehicles, self._follower, self._warn = vehicles, follower, warn
        self._last_step_s = -math.inf

    def take(self, name: str) -> None:
        """Begin a vehicle's stream."""
        self.streams.setdefault(name, Stream(self._vehicles[name].mode))

    def release(self, name: str) -> None:
        """End a vehicle's stream."""
        self.streams.pop(name, None)

    def step(self, now_s: float) -> None:
        """Release the vehicles that are no longer ours, and send each of the others its setpoint."""
        gap_s, self._last_step_s = now_s - self._last_step_s, now_s
        if gap_s > LINK_TIMEOUT_S and self.streams:
            self._warn(f"the bridge stalled for {gap_s:.1f} s, and leaves the drones to PX4; call engage or land")
            self.streams.clear()
        self._release_taken()

        setpoints = self._follower.step(now_s, {name: self._telemetry(name) for name in self._vehicles})
        for name, stream in self.streams.items():
            vehicle = self._vehicles[name]
            if name in setpoints:
                vehicle.send_setpoint(*setpoints[name], stream.heading_rad)
            else:
                stream.heading_rad = vehicle.estimate.heading_rad
                vehicle.send_standstill()

    def _telemetry(self, name: str) -> Telemetry:
        vehicle, control_fault = self._vehicles[name], None
        if name not in self.streams or vehicle.mode != modes.OFFBOARD:
            control_fault = f"is in {modes.name(vehicle.mode)}, and does not take the bridge's setpoints"
        elif not vehicle.armed:
            control_fault = "is not armed"
        is_heard_flying = vehicle.airborne and not vehicle.lost
        return Telemetry(
            vehicle.estimate.pose,
            pose_fault=vehicle.fault,
            control_fault=control_fault,
            is_airborne=vehicle.airborne,
            is_free=vehicle.airborne and vehicle.is_free and not vehicle.fault,
            is_landing=vehicle.armed and vehicle.mode == modes.LAND,
            may_land_soon=vehicle.in_failsafe and vehicle.now_s - vehicle.no_failsafe_s < _FAILSAFE_DELAY_S,
            is_adrift=is_heard_flying and vehicle.estimate.is_adrift(vehicle.now_s),
            fix="" if vehicle.lost else vehicle.estimate.fix,
        )

    def _release_taken(self) -> None:
        for name, stream in list(self.streams.items()):
            vehicle = self._vehicles[name]
            if vehicle.lost:
                cause = vehicle.fault
            elif vehicle.mode not in (stream.mode, modes.OFFBOARD):
                cause = f"was put in {modes.name(vehicle.mode)}"
            else:
                stream.mode = vehicle.mode
                continue
            self.release(name)
            if vehicle.mode != modes.LAND:
                self._warn(f"drone {name!r} {cause}; the bridge lets it go")
