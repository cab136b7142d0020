"""How one vehicle passes from PX4's own modes to the bridge, and back."""

from collections.abc import Collection, Mapping

from swarm_beam.px4 import commands, modes
from swarm_beam.px4.offboard import Offboard
from swarm_beam.px4.vehicle import Vehicle
from swarm_beam.swarm.following.steps import RefusedError, Steps, together

_PRIMING_S = 1.5  # PX4 wants over a second of setpoints first, on a clock that may be slow.


def require_free(vehicle: Vehicle) -> None:
    """Refuse an armed vehicle unless it is in Hold or Offboard mode, so that none is taken from a pilot's sticks."""
    if vehicle.armed and not vehicle.is_free:
        remedy = "a failsafe has control" if vehicle.in_failsafe else "switch it to Hold to hand it over"
        raise RefusedError(f"is in {modes.name(vehicle.mode)}; {remedy}")


class Handover:
    """Takes vehicles and gives them back. It remembers which it told to land, since only those may be stopped."""

    def __init__(self, vehicles: Mapping[str, Vehicle], offboard: Offboard) -> None:
        self._vehicles, self._offboard = vehicles, offboard
        self._told_to_land: set[str] = set()

    def take(self, name: str) -> Steps[None]:
        """Stream to a vehicle, and have it in Offboard mode."""
        vehicle = self._vehicles[name]
        if fault := vehicle.fault:
            raise RefusedError(fault)
        yield from self._prime(name)
        self._told_to_land.discard(name)
        if vehicle.armed and vehicle.mode == modes.OFFBOARD:
            return
        try:
            yield from commands.set_mode(vehicle, modes.OFFBOARD)
        except RefusedError:
            self._offboard.release(name)
            raise

    def land(self, name: str, patience_s: float) -> Steps[None]:
        """Have PX4 land a vehicle where it is, and wait until it has disarmed."""
        vehicle = self._vehicles[name]
        if vehicle.airborne and vehicle.mode != modes.LAND:
            yield from self._begin_landing(name)
        deadline_s = vehicle.now_s + patience_s
        while vehicle.armed:
            if vehicle.airborne and vehicle.mode != modes.LAND:
                self._told_to_land.discard(name)
                cause = " by a failsafe" if vehicle.in_failsafe else ""
                raise RefusedError(f"was put in {modes.name(vehicle.mode)}{cause} on the way down")
            if vehicle.now_s > deadline_s:
                raise RefusedError(f"{vehicle.fault or 'is still armed'}, so may not have landed")
            yield
        self._told_to_land.discard(name)

    def stop_landings(self, but: Collection[str]) -> Steps[dict[str, str]]:
        """Put the vehicles that were told to land in Hold mode, `but` some. Returns why each one failed that did."""
        self._told_to_land.difference_update(but)
        airborne = [self._vehicles[name] for name in self._told_to_land if self._vehicles[name].airborne]
        landing = [vehicle.name for vehicle in airborne if vehicle.mode in (modes.LAND, modes.OFFBOARD)]
        failures = yield from self._put_in_hold(landing)
        self._told_to_land = set(failures)
        return failures

    def give_all_back(self) -> Steps[dict[str, str]]:
        """Put the vehicles that the bridge has in Hold mode. Returns why each one failed that did."""
        ours = [name for name in self._offboard.streams if self._vehicles[name].mode == modes.OFFBOARD]
        return (yield from self._put_in_hold(ours))

    def stand_down(self) -> Steps[None]:
        """Disarm what the bridge has on the ground, and release all that it has not yet got."""
        offboard, vehicles = self._offboard, self._vehicles
        for name in list(offboard.streams):
            if vehicles[name].mode != modes.OFFBOARD:
                offboard.release(name)
        grounded = [name for name in offboard.streams if not vehicles[name].airborne]
        yield from together(grounded, lambda name: commands.set_armed(vehicles[name], False))
        for name in grounded:
            if not vehicles[name].airborne:
                offboard.release(name)

    def _prime(self, name: str) -> Steps[None]:
        """Stream to a vehicle for as long as PX4 needs to accept Offboard mode.

        This also tells the Hold that the bridge's silence caused from any other failsafe: only that one
        ends when setpoints come again, and setpoints are no takeover.
        """
        vehicle = self._vehicles[name]
        require_free(vehicle)
        self._offboard.take(name)
        for _ in commands.wait(vehicle, _PRIMING_S):
            yield
            if name not in self._offboard.streams:
                raise RefusedError(vehicle.fault or f"was put in {modes.name(vehicle.mode)}")

    def _begin_landing(self, name: str) -> Steps[None]:
        vehicle = self._vehicles[name]
        if name not in self._offboard.streams:
            yield from self._prime(name)
            if vehicle.mode != modes.OFFBOARD:
                self._offboard.release(name)
        require_free(vehicle)
        self._told_to_land.add(name)
        yield from commands.set_mode(vehicle, modes.LAND)

    def _put_in_hold(self, ids: list[str]) -> Steps[dict[str, str]]:
        for name in ids:
            self._offboard.release(name)
        return (yield from together(ids, lambda name: commands.set_mode(self._vehicles[name], modes.HOLD)))
