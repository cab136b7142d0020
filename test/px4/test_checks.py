"""`check`, and the charge and the fix before a take-off."""

import math

import numpy as np
import pytest


def test_check_names_every_fault_of_every_vehicle_and_arms_nothing(parked):
    first, second, third = parked.vehicles
    first.charge, first.variances = 0.35, (0.01, 0.01, 0.25)
    second.parameters["GF_ACTION"], second.position_m = 3, np.array([6, 25.0, 0])
    third.charge = math.nan
    third.commander.failed_checks.append("Compass not calibrated")
    parked.run(11)
    lines = parked.refusal("check").splitlines()
    for words in (
        "drone '0' has 35% of its charge, and needs 40% to start",
        "drone '0' knows its position to 0.5 m, and position_sigma_m claims 0.1 m",
        "drone '1' has GF_ACTION 3",
        "drone '1' is not under the fence",
        "drone '2' would not arm (PX4: Preflight Fail: Compass not calibrated)",
        "warning: drone '2' does not tell its charge",
    ):
        assert any(line.startswith(words) for line in lines), words
    assert parked.each("commands") == parked.each("setpoints") == [[]] * 3


def test_a_check_in_flight_passes_and_does_not_disturb_it(flying):
    flight = flying.send(flying.flight([0, 4, 0]))
    assert flying.order("check").startswith("all 3 drones pass every check")
    flying.run(3)
    assert flying.true_m == pytest.approx(flight.end_m, abs=0.05)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("charge", 0.39, "39% of its charge"), ("variances", (0.04,) * 3, "to 0.2 m"), ("fix", 2, "has no 3D fix")],
)
def test_no_take_off_on_a_poor_charge_or_fix(parked, name, value, words):
    setattr(parked.vehicles[1], name, value)
    assert words in parked.refusal("takeoff")
    assert parked.each("commands") == [[]] * 3


def test_a_vehicle_that_tells_no_charge_flies_and_so_does_a_scenario_that_claims_no_accuracy(airfield):
    airfield(prepare=lambda vehicle: setattr(vehicle, "charge", math.nan), position_sigma_m=0).order("takeoff")


def test_the_status_follows_a_vehicle_through_its_life_cycle(parked):
    seen = []
    for order in ("takeoff", "engage", "hold", "land"):
        answers = parked.begin(order)
        while not answers:
            parked.run(0.05)
            row = parked.bridge.status().vehicles[0]
            seen += [] if seen[-1:] == [row.state] else [row.state]
    assert seen == ["grounded", "climbing", "holding", "active", "holding", "landing", "grounded"]
    assert (row.charge, row.fix, row.sigma_m) == (1, "3D", pytest.approx(0.1))
    assert row.pose_age_s < 0.1


def test_a_vehicle_is_armed_only_once_its_estimate_has_been_steady(parked):
    parked.vehicles[0].steady_s = parked.now_s + 6
    parked.order("takeoff")
    assert parked.warnings == []


def test_an_estimate_that_never_gets_steady_is_left_to_px4_to_refuse(parked):
    parked.vehicles[0].steady_s = parked.now_s + 1000
    assert "did not arm: rejected for now (PX4: Arming denied" in parked.refusal("takeoff")
