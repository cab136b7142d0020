"""What is checked before the bridge takes a vehicle. Each check raises `RefusedError`."""

import math
from collections.abc import Mapping

import numpy as np

from swarm_beam.array_types import Floats
from swarm_beam.px4 import parameters
from swarm_beam.px4.commands import fetch_texts, repeat_until, wait
from swarm_beam.px4.site import Site
from swarm_beam.px4.vehicle import POSE_RATE_HZ, Vehicle
from swarm_beam.swarm.following.columns import ColumnGuard
from swarm_beam.swarm.following.steps import RefusedError, Steps

_LISTENING_S = 2.0
_LEAST_POSE_RATE_HZ = 10.0
_POSES_PER_TIMEOUT = 3  # So that one may be lost.
_RATE_HEADROOM = 1.5  # PX4 budgets for the full size of each message, and sends it without its trailing zeros.
_STEADY_S, _LONGEST_UNSTEADY_S = 2.0, 10.0
_GROUND_STATION_MEMORY_S = 4.0  # PX4 counts a heartbeat for this long before `COM_DL_LOSS_T` begins.


class Preflight:
    """Checks vehicles against a scenario's limits, its `drones` (`entries_m`, by id), and the site."""

    def __init__(self, guard: ColumnGuard, entries_m: Mapping[str, Floats], site: Site) -> None:
        self._guard, self._entries_m, self._site = guard, entries_m, site

    def check_vehicle(self, vehicle: Vehicle) -> Steps[None]:
        """Check the link, the estimate and the parameters. A slow link spoils the estimate, so it comes first."""
        if not vehicle.lost:
            yield from self._check_link(vehicle)
        if fault := vehicle.fault:
            raise RefusedError(fault)
        yield from self._check_parameters(vehicle)
        if vehicle.airborne:
            yield from self._check_home(vehicle)

    def prepare_to_arm(self, vehicle: Vehicle) -> Steps[None]:
        """Make sure that the failsafes will work, on a vehicle that has passed `check_vehicle`."""
        if self._site.motion_capture and not vehicle.estimate.is_global:
            yield from self._give_origin(vehicle)
        yield from self._let_ground_station_lapse(vehicle)
        yield from self._let_estimate_settle(vehicle)

    def own_failures(self, vehicle: Vehicle) -> Steps[list[str]]:
        """Those of PX4's own checks before arming that fail now, and that have a text."""
        yield from self._let_ground_station_lapse(vehicle)
        vehicle.texts.clear()
        return [text for text in (yield from fetch_texts(vehicle)) if text.startswith("Preflight Fail")]

    def _let_ground_station_lapse(self, vehicle: Vehicle) -> Steps[None]:
        """A vehicle must not pass its checks on the heartbeat that fetched the reason for an earlier refusal."""
        if vehicle.parameters.get("NAV_DLL_ACT"):
            memory_s = _GROUND_STATION_MEMORY_S + vehicle.parameters["COM_DL_LOSS_T"]
            yield from wait(vehicle, vehicle.link.ground_station_s + memory_s - vehicle.now_s)

    def _let_estimate_settle(self, vehicle: Vehicle) -> Steps[None]:
        """PX4 arms as soon as its innovations are small. For 1 s more it distrusts its position, and would land."""
        deadline_s = vehicle.now_s + _LONGEST_UNSTEADY_S
        while vehicle.now_s < min(vehicle.estimate.unsteady_s + _STEADY_S, deadline_s):
            yield

    def _give_origin(self, vehicle: Vehicle) -> Steps[None]:
        """Any origin will do: it leaves the local frame as it is."""
        estimate, origin = vehicle.estimate, self._site.origin
        is_global = yield from repeat_until(vehicle, lambda: vehicle.send_origin(origin), lambda: estimate.is_global)
        if not is_global:
            raise RefusedError("takes no global origin, so it has no Hold mode, and would land if the bridge stopped")

    def misplacement(self, vehicle: Vehicle) -> str | None:
        """Why a vehicle may not climb from where it is, as words to follow its name, or None."""
        fence, site, position_m = self._guard.fence, self._site, vehicle.position_m
        entry_m = self._entries_m[vehicle.name]
        where = f"at {position_m.round(1).tolist()}"
        if not site.motion_capture:
            where += f", which is {site.origin.at_enu(position_m)}"
        if not fence.contains(np.array([*position_m[:2], entry_m[2]])):
            return f"is not under the fence but {where}; move it, or check origin"
        if vehicle.airborne:
            return None
        if cause := self._wrong_ground(position_m[2]):
            return cause
        off_m = math.dist(position_m[:2], entry_m[:2])
        if off_m > site.placement_tolerance_m and not vehicle.has_flown:
            return (
                f"stands {off_m:.1f} m from its entry in drones, {where}; "
                "move it, check origin and system_ids, or raise placement_tolerance_m"
            )
        assert vehicle.estimate.pose is not None
        if position_m[2] + self._guard.settings.margin_m(vehicle.estimate.pose.sigma_m) > fence.min_m[2]:
            return f"stands at z = {position_m[2]:.1f} m, too near the fence's floor; raise that"
        return None

    def _wrong_ground(self, height_m: float) -> str | None:
        site = self._site
        if abs(height_m) <= site.ground_tolerance_m:
            return None
        if site.motion_capture:
            remedy = "put the motion capture's zero on the floor, and set EKF2_HGT_REF to 3 (vision)"
        else:
            remedy = (
                f"PX4 puts that ground {site.origin.altitude_m + height_m:.1f} m above sea level, so give that in "
                "origin (MAVROS and phones give the height above the ellipsoid)"
            )
        return f"has its ground at z = {height_m:.1f} m, not at 0; {remedy}, or raise ground_tolerance_m"

    def _check_home(self, vehicle: Vehicle) -> Steps[None]:
        """A vehicle in the air tells the height of its ground by its home. Without one, it must not be underground."""
        vehicle.home = None
        if not self._site.motion_capture:
            yield from repeat_until(
                vehicle, lambda: vehicle.request_message("HOME_POSITION"), lambda: bool(vehicle.home)
            )
        home = vehicle.home
        ground_m = home.altitude_m - self._site.origin.altitude_m if home else min(vehicle.position_m[2], 0)
        if cause := self._wrong_ground(ground_m):
            raise RefusedError(cause)

    def _check_link(self, vehicle: Vehicle) -> Steps[None]:
        began_s, first_sample, first_byte = vehicle.now_s, vehicle.estimate.sample_count, vehicle.inbox.byte_count
        yield from wait(vehicle, _LISTENING_S)
        elapsed_s, timeout_s = vehicle.now_s - began_s, self._guard.settings.pose_timeout_s
        rate_hz = (vehicle.estimate.sample_count - first_sample) / elapsed_s
        needed_hz = min(max(_LEAST_POSE_RATE_HZ, _POSES_PER_TIMEOUT / timeout_s), 2 / 3 * POSE_RATE_HZ)
        if 0 < rate_hz < needed_hz:
            bytes_per_s = (vehicle.inbox.byte_count - first_byte) / elapsed_s
            needed_bytes_per_s = 1000 * math.ceil(_RATE_HEADROOM * bytes_per_s * needed_hz / rate_hz / 1000)
            raise RefusedError(
                f"has too slow a link: it sends {rate_hz:.1f} poses a second, and {needed_hz:g} are needed; "
                f"give it {needed_bytes_per_s} B/s (MAV_n_RATE, on {10 * needed_bytes_per_s} baud or more), "
                "or fewer other streams (MAV_n_MODE)"
            )
        delay_s = vehicle.estimate.clock.round_trip_s / 2
        if rate_hz and delay_s + 2 / rate_hz > timeout_s:
            raise RefusedError(
                f"has a link that delays its poses by {delay_s:.2f} s; use a faster one, "
                f"or raise pose_timeout_s above {delay_s + 2 / rate_hz:.2f} and tracking_margin_m to match"
            )

    def _check_parameters(self, vehicle: Vehicle) -> Steps[None]:
        """Read them afresh. PX4 does not answer for one that it lacks."""
        values = vehicle.parameters
        values.clear()

        def request() -> None:
            vehicle.request_message("AUTOPILOT_VERSION")
            for name in parameters.ALL:
                if name not in values:
                    vehicle.request_parameter(name)

        yield from repeat_until(vehicle, request, lambda: values.keys() >= set(parameters.expected(vehicle.release)))
        if missing := [name for name in parameters.REQUIRED if name not in values]:
            release = vehicle.release
            if release and (1, 0) <= release < parameters.OLDEST_RELEASE:
                raise RefusedError(f"runs PX4 {release[0]}.{release[1]}, and the bridge needs 1.14 or later")
            raise RefusedError(
                f"does not tell its parameter {missing[0]}; check the link, and that PX4 is 1.14 or later"
            )
        speed_mps = float(self._guard.settings.speeds([vehicle.name])[0])
        if faults := list(parameters.unfit(values, speed_mps)):
            raise RefusedError("has " + ". It has ".join(faults))
