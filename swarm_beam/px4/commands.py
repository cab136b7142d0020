"""Exchanges with a vehicle that take time. Each is a generator, to be advanced after every poll."""

from collections.abc import Callable, Generator, Mapping
from typing import TypeVar

from swarm_beam.px4 import modes
from swarm_beam.px4.link import mavlink
from swarm_beam.px4.vehicle import LINK_TIMEOUT_S, Vehicle

_T = TypeVar("_T")
Steps = Generator[None, None, _T]

_RETRY_S = 0.4
_PATIENCE_S = 5.0  # Well inside the 10 s after which an armed, idle vehicle disarms itself.
_HOLD_ON_LOSS = 5
_LONGEST_LOSS_S = 2.0
_SPEED_LIMITS = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
_REFUSALS = {1: "rejected for now", 2: "denied", 3: "unsupported", 4: "failed", 6: "cancelled"}


class RefusedError(Exception):
    """What was asked cannot be done. The message is one line with the cause."""


def together(jobs: Mapping[str, Steps[None]]) -> Steps[dict[str, str]]:
    """Run a job for each vehicle, side by side. Returns why each one failed that did."""
    running, failures = dict(jobs), {}
    while True:
        for name, job in list(running.items()):
            try:
                next(job)
            except StopIteration:
                del running[name]
            except RefusedError as error:
                del running[name]
                failures[name] = str(error)
        if not running:
            return failures
        yield


def set_mode(vehicle: Vehicle, mode: modes.Mode) -> Steps[None]:
    """Change the flight mode."""
    values = mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *mode
    yield from _command(vehicle, f"enter {modes.name(mode)}", values, mode, lambda: vehicle.mode == mode)


def set_armed(vehicle: Vehicle, armed: bool) -> Steps[None]:
    """Arm or disarm. Neither is forced, so PX4 keeps its checks and does not disarm in the air."""
    values = mavlink.MAV_CMD_COMPONENT_ARM_DISARM, int(armed)
    mode = modes.OFFBOARD if armed else None
    yield from _command(vehicle, "arm" if armed else "disarm", values, mode, lambda: vehicle.armed == armed)


def _command(
    vehicle: Vehicle, what: str, values: tuple[int, ...], mode: modes.Mode | None, done: Callable[[], bool]
) -> Steps[None]:
    """Repeat a command until it is accepted, then wait until the vehicle's own state shows it `done`.

    It is given up if the vehicle changes to any mode but `mode`, or a repeat might overrule a pilot.
    """
    began_s, attempts, last_mode = vehicle.now_s, 0, vehicle.mode
    vehicle.acks.pop(values[0], None)
    vehicle.warning = ""
    while True:
        result, waited_s = vehicle.acks.get(values[0]), vehicle.now_s - began_s
        if mode is not None and vehicle.mode not in (last_mode, mode):
            raise RefusedError(f"did not {what}: it was put in {modes.name(vehicle.mode)}")
        last_mode, accepted = vehicle.mode, result == mavlink.MAV_RESULT_ACCEPTED
        if accepted and done():
            return
        if waited_s > _PATIENCE_S or (result in _REFUSALS and result != mavlink.MAV_RESULT_TEMPORARILY_REJECTED):
            answer = "accepted, to no effect" if accepted else _REFUSALS.get(result or 0, "no answer")
            raise RefusedError(f"did not {what}: {answer}" + (f" ({vehicle.warning})" if vehicle.warning else ""))
        if not accepted and waited_s >= attempts * _RETRY_S:
            vehicle.send_command(*values, attempt=attempts)
            attempts += 1
        yield


def check_setup(vehicle: Vehicle, speed_mps: float) -> Steps[None]:
    """Read the parameters that the swarm's safety rests on, afresh, and refuse any that is unfit."""
    began_s, attempts, values = vehicle.now_s, 0, vehicle.parameters
    values.clear()
    while missing := [name for name in ("COM_OBL_RC_ACT", "COM_OF_LOSS_T", *_SPEED_LIMITS) if name not in values]:
        if vehicle.now_s - began_s > _PATIENCE_S:
            raise RefusedError(f"does not tell its parameter {missing[0]}; check the link")
        if vehicle.now_s - began_s >= attempts * _RETRY_S:
            attempts += 1
            for name in missing:
                vehicle.ask_parameter(name)
        yield
    if (action := values["COM_OBL_RC_ACT"]) != _HOLD_ON_LOSS:
        raise RefusedError(
            f"has COM_OBL_RC_ACT {action:g}, and would come down or fly off if the bridge stopped; "
            f"set it to {_HOLD_ON_LOSS} (Hold)"
        )
    if not LINK_TIMEOUT_S < (delay_s := values["COM_OF_LOSS_T"]) <= _LONGEST_LOSS_S:
        raise RefusedError(f"has COM_OF_LOSS_T {delay_s:g}; set it from 1 to {_LONGEST_LOSS_S:g} s")
    for name in _SPEED_LIMITS:
        if not values[name] >= speed_mps - 1e-6:
            raise RefusedError(
                f"has {name} {values[name]:g}, and would fall behind the others; "
                f"raise it to {speed_mps:g}, or lower max_speed_mps"
            )
