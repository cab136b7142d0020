"""Short flights on real PX4, each with one fault or one kind of link. test_sitl.py runs and judges them."""

import functools
import subprocess
import time
from dataclasses import astuple

import numpy as np
from px4 import earth, namespaces
from px4.commander import HOLD
from px4.sitl_field import OFFBOARD_PORT, SitlField
from px4.wires import SerialWire
from transforms3d.euler import quat2euler

from swarm_beam.px4 import sitl
from swarm_beam.px4.ports import Endpoint
from swarm_beam.swarm.core import Core
from swarm_beam.swarm.flight import Flight


def battery(make_field, _folder):
    """`engage` ends the Hold of a restarted bridge. Then the battery runs down, and all services are called in turn."""
    field = make_field().ready().fly()
    station, field.dropped = field.stations[0], {147}  # A bridge that heard of the charge would land it first.
    field.stop_bridge()
    field.run(3)
    silenced = station.state
    field.start_bridge()
    resumed = field.answer("engage")
    station.set("SIM_BAT_MIN_PCT", 6.0)  # Critical, and above the emergency level that would renew the failsafe.
    station.set("SIM_BAT_DRAIN", 5.0)
    field.until(lambda: field.bridge.vehicles["0"].mode == HOLD)
    answers, deadline_s = [], time.monotonic() + 120
    while station.state[1] and time.monotonic() < deadline_s:
        answers += [field.answer(name) for name in ("engage", "hold")]
        field.run(0.2)
    return {
        "own_silence_was_a_failsafe_hold": silenced == (HOLD, True, True),
        "resumed": resumed,
        "answers": list(dict.fromkeys(answers)),
        "armed": station.state[1],
        "height_m": field.true_m[0, 2],
    }


def battery_in_time(make_field, _folder):
    """The battery drains in two minutes, and the bridge has to land the vehicle before PX4 does."""
    field = make_field(drones=((0, 0, 12),)).ready().fly()
    station, states, charges = field.stations[0], [], []
    station.command(511, 147, 100_000)
    station.set("SIM_BAT_MIN_PCT", 1.0)
    station.set("SIM_BAT_DRAIN", 120.0)
    field.run(1)
    while not states or states[-1][1]:
        states.append(station.state)
        charges.append(station.last["BATTERY_STATUS"].battery_remaining)
        field.run(0.2)
        assert len(states) < 1000
    had_failsafe = any(in_failsafe for _, _, in_failsafe in states)
    return {"had_failsafe": had_failsafe, "least_percent": min(charges), "warnings": field.warnings}


def refusals(make_field, _folder):
    """All that must be refused on the ground."""
    field, answers = make_field(), {}
    station, (latitude, longitude, altitude) = field.stations[0], astuple(sitl.ORIGIN)
    answers["datum"] = field.ready(origin=(latitude, longitude, altitude + 47.3)).answer("takeoff")
    field.start_bridge()
    for name, bad, good in (
        ("NAV_RCL_ACT", 2, 1),
        ("COM_LOW_BAT_ACT", 3, 2),
        ("SYS_HAS_NUM_DIST", 2, 0),  # The simulator has one rangefinder.
        ("NAV_DLL_ACT", 1, 1),
    ):
        station.set(name, bad)
        field.run(1 if name != "NAV_DLL_ACT" else 15)  # By then the bridge's own heartbeat as a station is forgotten.
        if name == "SYS_HAS_NUM_DIST":
            answers["check"] = field.answer("check")
        answers[name] = field.answer("takeoff")
        station.set(name, good)
    answers["NAV_DLL_ACT again"] = field.answer("takeoff")
    field.endpoints = [Endpoint(sitl.address(0), 1, 24541)]  # The wire was first on this port.
    field.start_bridge()
    answers["port taken"] = field.answer("takeoff")
    field.endpoints = [Endpoint(sitl.address(5), 1, 24541)]
    field.start_bridge()
    answers["port closed"] = field.answer("takeoff")
    return {"answers": answers, "height_m": field.true_m[0, 2], "armed": station.state[1]}


def slow_link(make_field, _folder):
    """A link at TELEM1's default rate, and then at the rate that the refusal asks for."""
    field, answers, rate = make_field(), {}, "1200"
    for _ in range(2):
        field.run(5)
        for arguments in (["stop"], ["start", "-x", "-r", rate]):
            subprocess.run([field.build / "bin" / "px4-mavlink", *arguments, "-u", str(OFFBOARD_PORT)], check=True)
        field.start_bridge()
        field.run(12)
        answers[rate] = field.answer("takeoff")
        rate = answers[rate][1].partition("give it ")[2].partition(" ")[0]
    return {"answers": answers}


def delay(make_field, _folder):
    """0.1 s each way. The beam's position against PX4's estimate for the same moment, on legs at 1.3 m/s."""
    field = make_field()
    field.wire.up_delay_s = field.wire.down_delay_s = 0.1
    station, scenario, used = field.stations[0], field.scenario, []
    core = Core(scenario.settings, scenario.task)  # This takes long enough to stall a bridge that is flying.
    lead_s = 0.5 / scenario.settings.weights_rate_hz  # A snapshot is for the middle of its weights' time.
    field.ready().fly()

    def refresh_weights():
        """Just before the bridge's next step, when its last pose is oldest."""
        core.observe(poses := field.bridge.poses(), field.now_s)
        now_s = time.monotonic()
        if problem := core.snapshot(now_s - lead_s).problem:
            used.append((now_s, now_s - poses[0].time_s, *poses[0].position_m, *problem.positions_m[0]))

    field.on_step = refresh_weights
    for move_m in ([4.5, 0, 0], [0, 4.5, 0], [-3.2, 0, 3.2], [0, -3.2, -3.2]):
        start_m = field.bridge.follower.setpoints["0"].position_m[None]
        times = {"depart_s": field.now_s + 0.2, "arrive_s": field.now_s + 5.2, "ramp_s": 1.5}
        with core.tracker() as tracker:
            tracker.sent(field.send(Flight(ids=("0",), start_m=start_m, end_m=start_m + move_m, **times)))
        field.run(5.4)
    station.command(512, 49)
    field.on_step = lambda: None
    field.run(1)

    origin = station.last["GPS_GLOBAL_ORIGIN"]
    origin = np.array([origin.latitude, origin.longitude, origin.altitude]) / [1e7, 1e7, 1e3]
    used, estimates = np.array(used), np.array(station.estimates)
    due_m = np.column_stack([np.interp(used[:, 0], estimates[:, 0], estimates[:, axis]) for axis in (1, 2, 3)])

    def errors_m(positions_m):
        ned_m = [earth.px4_ned(origin, earth.place_at(astuple(sitl.ORIGIN), at_m)) for at_m in positions_m]
        errors_m = np.linalg.norm(ned_m - due_m, axis=1)
        return {"rms": np.sqrt(np.mean(errors_m**2)), "p95": np.percentile(errors_m, 95), "worst": errors_m.max()}

    field.wire.down_delay_s = 3
    field.run(5)
    return {
        "pose_age_s": np.median(used[:, 1]),
        "round_trip_s": field.bridge.vehicles["0"].estimate.clock.round_trip_s,
        "newest_pose_m": errors_m(used[:, 2:5]),
        "weights_position_m": errors_m(used[:, 5:8]),
        "valid_when_3_s_old": field.marks("valid")[0],
        "warnings": field.warnings,
    }


def round_trip(field, **site):
    """Fly a leg, outlive a restart of the bridge, and land."""
    field.order("engage")
    field.run(1)
    flight = field.send(field.flight([3, 0, 0]))
    field.run(7)
    figures = {"miss_m": np.linalg.norm(field.true_m - flight.end_m, axis=1).max(), "warnings": list(field.warnings)}
    field.stop_bridge()
    field.run(3)
    figures["held"] = all(station.state[0] == HOLD for station in field.stations)
    field.start_bridge(**site)
    field.run(2)
    return figures | {"land": field.answer("land"), "height_m": field.true_m[:, 2].max()}


def serial_router(make_field, folder):
    """Two vehicles on one serial line, cut into pieces of 128 bytes, with no `ODOMETRY` and no `CURRENT_MODE`."""
    field = make_field(drones=((0, 0, 10), (0, 12, 10)), wire=SerialWire(folder / "tty"))
    field.wire.chunk, field.dropped = 128, {331, 436}
    field.ready().order("takeoff")
    return round_trip(field)


def motion_capture(make_field, _folder):
    """No GPS and no origin. The simulator's truth is fed back as the motion capture.

    The simulator's gyro has nine times the noise that PX4 expects. Unless the estimator is told so, it tilts by
    degrees with no GPS velocity to right it, and may end up rejecting the motion capture.
    """
    sources = {"EKF2_GPS_CTRL": 0, "EKF2_EV_CTRL": 11, "EKF2_HGT_REF": 3, "EKF2_BARO_CTRL": 0}
    field = make_field(drones=((20, 5, 10),), EKF2_GYR_NOISE=0.1, EKF2_ACC_NOISE=1.0, **sources)
    station = field.stations[0]

    def feed(truth):
        east, north, up = station.true_m
        station.out.vision_position_estimate_send(0, north, east, -up, *quat2euler(truth.attitude_quaternion))

    station.on_truth = feed
    field.start_bridge()
    field.run(12)
    figures = {"undeclared": field.answer("takeoff"), "had_origin": "GPS_GLOBAL_ORIGIN" in station.last}
    field.ready(motion_capture=True).order("takeoff")
    field.run(3)
    figures["pose_error_m"] = np.linalg.norm(field.marks("position_m")[0] - station.true_m)
    return figures | round_trip(field, motion_capture=True)


def fly(build, folder, stack, case):
    return globals()[case](functools.partial(SitlField, stack, build, folder), folder)


if __name__ == "__main__":
    namespaces.main(fly)
