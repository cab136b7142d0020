"""Exchanges with a vehicle that take time. Each is a generator, to be advanced after every poll."""

import math
from collections.abc import Callable
from typing import NoReturn

from swarm_beam.px4 import modes
from swarm_beam.px4.link import mavlink
from swarm_beam.px4.vehicle import Vehicle
from swarm_beam.swarm.following.steps import RefusedError, Steps

_RETRY_S = 0.4
_PATIENCE_S = 5.0  # With the time to fetch a reason, inside the 10 s after which an armed, idle vehicle disarms.
_REPORT_WAIT_S, _TEXTS_WAIT_S = 0.8, 0.6
_REFUSALS = {1: "rejected for now", 2: "denied", 3: "unsupported", 4: "failed", 6: "cancelled"}


def wait(vehicle: Vehicle, seconds: float) -> Steps[None]:
    """Let time pass."""
    end_s = vehicle.now_s + seconds
    while vehicle.now_s < end_s:
        yield


def repeat_until(
    vehicle: Vehicle, send: Callable[[], None], is_done: Callable[[], bool], patience_s: float = _PATIENCE_S
) -> Steps[bool]:
    """Repeat a request that may be lost until it has had its effect. Returns whether it has."""
    deadline_s, sent_s = vehicle.now_s + patience_s, -math.inf
    while not is_done() and vehicle.now_s <= deadline_s:
        if vehicle.now_s - sent_s >= _RETRY_S:
            sent_s = vehicle.now_s
            send()
        yield
    return is_done()


def set_mode(vehicle: Vehicle, mode: modes.Mode) -> Steps[None]:
    """Change the flight mode, unless a failsafe has control or a pilot changes it first.

    PX4 takes any mode command during a failsafe as a pilot's takeover, and cancels the failsafe. Only
    the heartbeat tells of a failsafe, so a new one is fetched before every attempt.
    """
    what, last_mode = f"enter {modes.name(mode)}", vehicle.mode

    def require_no_takeover() -> None:
        nonlocal last_mode
        if vehicle.mode not in (last_mode, mode):
            raise RefusedError(f"did not {what}: it was put in {modes.name(vehicle.mode)}")
        last_mode = vehicle.mode

    def send(attempt: int) -> Steps[None]:
        if vehicle.armed:
            yield from require_no_failsafe(vehicle)
        require_no_takeover()
        custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        vehicle.send_command(mavlink.MAV_CMD_DO_SET_MODE, custom, *mode, attempt=attempt)

    def is_done() -> bool:
        require_no_takeover()
        return vehicle.mode == mode

    yield from _command(vehicle, what, mavlink.MAV_CMD_DO_SET_MODE, send, is_done)


def set_armed(vehicle: Vehicle, armed: bool) -> Steps[None]:
    """Arm in Offboard mode, or disarm. Neither is forced, so PX4 keeps its checks and does not disarm in the air."""
    number = mavlink.MAV_CMD_COMPONENT_ARM_DISARM

    def send(attempt: int) -> Steps[None]:
        vehicle.send_command(number, int(armed), attempt=attempt)
        yield

    def is_done() -> bool:
        if armed and vehicle.mode != modes.OFFBOARD:
            raise RefusedError(f"did not arm: it was put in {modes.name(vehicle.mode)}")
        return vehicle.armed == armed

    yield from _command(vehicle, "arm" if armed else "disarm", number, send, is_done)


def require_no_failsafe(vehicle: Vehicle) -> Steps[None]:
    """Fetch a new heartbeat, and refuse if a failsafe has control."""
    asked_s = vehicle.now_s
    is_heard = yield from repeat_until(
        vehicle, lambda: vehicle.request_message("HEARTBEAT"), lambda: vehicle.heartbeat_s > asked_s
    )
    if not is_heard:
        raise RefusedError(vehicle.fault or "sends no heartbeat")
    if vehicle.in_failsafe:
        cause = f"is in a failsafe, in {modes.name(vehicle.mode)}, which only its pilot may override"
        yield from _refuse_with_reason(vehicle, cause)


def _command(
    vehicle: Vehicle, what: str, number: int, send: Callable[[int], Steps[None]], is_done: Callable[[], bool]
) -> Steps[None]:
    """Repeat a command until it is accepted, then wait until the vehicle's own state shows that it is done."""
    deadline_s, sent_s, attempts = vehicle.now_s + _PATIENCE_S, -math.inf, 0
    vehicle.acks.pop(number, None)
    vehicle.texts.clear()
    while True:
        result = vehicle.acks.get(number)
        is_accepted = result == mavlink.MAV_RESULT_ACCEPTED
        if is_done() and is_accepted:
            return
        is_final = result in _REFUSALS and result != mavlink.MAV_RESULT_TEMPORARILY_REJECTED
        if is_final or vehicle.now_s > deadline_s:
            answer = "accepted, to no effect" if is_accepted else _REFUSALS.get(result or 0, "no answer")
            yield from _refuse_with_reason(vehicle, f"did not {what}: {answer}")
        if not is_accepted and vehicle.now_s - sent_s >= _RETRY_S:
            sent_s = vehicle.now_s
            yield from send(attempts)
            attempts += 1
        else:
            yield


def _refuse_with_reason(vehicle: Vehicle, cause: str) -> Steps[NoReturn]:
    """Raise `RefusedError` with PX4's own words after the cause."""
    reasons = "; ".join((yield from fetch_texts(vehicle)))
    raise RefusedError(f"{cause} (PX4: {reasons})" if reasons else cause)


def fetch_texts(vehicle: Vehicle) -> Steps[list[str]]:
    """PX4's recent warnings, and its failed checks.

    PX4 tells its failed checks only when they change or when it is asked. It keeps the texts for 5 s,
    and sends them only to a ground station. So ask first, while a missing ground station still counts.
    """
    report = mavlink.MAV_CMD_RUN_PREARM_CHECKS
    vehicle.acks.pop(report, None)
    yield from repeat_until(
        vehicle, lambda: vehicle.send_command(report), lambda: report in vehicle.acks, _REPORT_WAIT_S
    )
    for _ in range(2):  # In case one is lost.
        vehicle.link.act_as_ground_station(vehicle.now_s)
        yield from wait(vehicle, _TEXTS_WAIT_S)
    return vehicle.texts.lines()
