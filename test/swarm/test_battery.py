import math
from types import SimpleNamespace

import numpy as np
import pytest

from swarm_beam.io.messages import ChargeReader
from swarm_beam.swarm.following.battery import Battery
from swarm_beam.swarm.settings import Settings


def flown(charges, height_m=5.0, **more):
    """A battery that has told these charges, two a second."""
    battery = Battery(Settings())
    for index, charge in enumerate(charges):
        battery.hear(charge, index / 2, **more)
        battery.step(index / 2, True, height_m)
    return battery


def test_the_time_left_is_until_the_landing_though_the_charge_comes_in_whole_per_cent():
    battery = flown([round(0.9 - index / 2 / 900, 2) for index in range(180)])
    assert battery.time_left_s == pytest.approx((0.8 - 0.15) * 900, rel=0.05)


def test_the_vehicles_own_estimate_counts_from_the_first_readings():
    assert flown([0.6] * 3, time_to_empty_s=600).time_left_s == pytest.approx(450)


def test_a_charge_that_does_not_fall_leaves_the_time_unknown():
    assert math.isnan(flown([0.5] * 100).time_left_s)


def test_neither_one_wild_reading_nor_a_sag_at_take_off_lands_a_vehicle():
    assert not flown([0.0, 0.8, 0.8, 0.0, 0.8, -0.01, math.nan, 7]).is_spent
    assert not flown([1 - index / 100 for index in range(50)], height_m=40).is_spent


@pytest.mark.parametrize(("lasts_s", "height_m"), [(120, 12), (600, 120), (420, 110), (1200, 30)])
def test_a_steady_drain_lands_a_vehicle_before_its_failsafe_from_any_height(lasts_s, height_m):
    battery, now_s, warned_at, left_at = Battery(Settings()), 0.0, None, None
    battery.failsafe_charge = 0.07
    while height_m > 0:
        charge = 1 - now_s / lasts_s
        battery.hear(round(charge, 2), now_s)
        battery.step(now_s, True, height_m)
        warned_at = warned_at or (battery.is_low and charge)
        left_at = left_at or (battery.is_spent and charge)
        if left_at:
            assert battery.is_spent
            height_m -= 0.7 / 2
        now_s += 0.5
    assert warned_at - left_at > 0.09
    assert 12 < (charge - 0.07) * lasts_s < 60


@pytest.mark.parametrize("sag_s", [0, 30, 65, 100])
def test_a_sag_of_some_seconds_is_no_steady_drain_whenever_it_comes(sag_s):
    battery = Battery(Settings())
    for now_s in np.arange(0, 180, 0.5):
        battery.hear(0.9 - now_s / 1200 - np.interp(now_s, [sag_s, sag_s + 15], [0, 0.35]), now_s)
        battery.step(now_s, True, 100)
        assert not battery.is_spent


def test_a_battery_that_falls_silent_is_unknown_and_not_as_it_last_was():
    battery = flown([0.8] * 3)
    battery.step(20, True, 5)
    assert math.isnan(battery.charge)


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([{"percentage": 0.42}], 0.42),
        ([{"percentage": 1.02}], 1),
        ([{"percentage": 42}, {"percentage": 1}], 0.01),
        ([{"percentage": math.nan, "charge": 1.5, "capacity": 6}], 0.25),
        ([{"percentage": -0.01}], math.nan),  # As MAVROS passes on an unknown one.
        ([{"present": False}], math.nan),  # A driver that fills in only the voltage.
        ([{}], 0),
    ],
)
def test_battery_states_are_read_as_drivers_really_fill_them(messages, expected):
    read, empty = ChargeReader(), {"percentage": 0.0, "charge": 0.0, "capacity": 0.0, "present": True}
    charges = [read(SimpleNamespace(**empty | fields)) for fields in messages]
    assert charges[-1] == pytest.approx(expected, nan_ok=True)
