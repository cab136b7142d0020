"""The calibrator on its own, against a truth that is written out here."""

from dataclasses import replace

import numpy as np
import pytest
from support import unit

from swarm_beam import Direction
from swarm_beam.causes import Cause, Code
from swarm_beam.radio.pilots import Pilots
from swarm_beam.swarm.settings import Settings
from swarm_beam.swarm.tracking import calibrator

WAVE_NUMBER = np.pi
FIVE = ((0, 0), (72, -20), (144, -40), (216, -60), (288, -80))
LEVEL_RING = ((0, -10), (72, -10), (144, -10), (216, -10), (288, -10))
TICK_S = 0.1


class Field:
    """Drones that circle at 1 m/s, with drifting radios and position errors. Pilots fall between the poses."""

    def __init__(self, beacons=FIVE, count=24, bias_m=0.2, seed=0, stated=None):
        self.random, self.count, self.time_s = np.random.default_rng(seed), count, 1000.0
        self.ids, self.towards = tuple(f"d{n}" for n in range(count)), unit(*np.transpose(beacons))
        self.centres_m, self.angles = self.random.uniform(0, 10, (count, 3)), self.random.uniform(0, 7, count)
        self.biases_m, self.bias_step_m = self.random.normal(0, bias_m, (count, 3)), bias_m * (2 * TICK_S / 60) ** 0.5
        self.gains = np.exp(self.random.normal(0, 0.2, count) + 2j * np.pi * self.random.random(count))
        self.strengths = self.random.uniform(8, 12, len(beacons))
        directions = tuple(Direction(*beacon) for beacon in stated or beacons)
        settings = Settings(wavelength_m=2.0, position_sigma_m=0.01, position_bias_m=bias_m, beacons=directions)
        self.calibrator = calibrator.Calibrator(settings)

    def positions_m(self, time_s):
        angles = self.angles + time_s
        return self.centres_m + np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])

    def pilots(self, time_s):
        beacons = self.strengths * np.exp(2j * np.pi * self.random.random(len(self.strengths)))
        values = self.gains[:, None] * np.exp(1j * WAVE_NUMBER * self.positions_m(time_s) @ self.towards.T) * beacons
        values += self.random.normal(0, 0.5**0.5, (*values.shape, 2)) @ [1, 1j]
        indices = tuple(range(len(beacons)))
        return Pilots(time_s=time_s, ids=self.ids, beacons=indices, values=values, noise_powers=np.ones(self.count))

    def run(self, seconds, damage=lambda pilots: [pilots]):
        """Return the faults of that time, as one text."""
        for _ in range(round(seconds / TICK_S)):
            self.time_s += TICK_S
            self.gains *= np.exp(1j * self.random.normal(0, np.radians(10) * TICK_S**0.5, self.count))
            self.biases_m = self.random.normal(self.biases_m * (1 - TICK_S / 60), self.bias_step_m)
            measured_m = self.random.normal(self.positions_m(self.time_s) + self.biases_m, 0.01)
            level, zeros = np.tile([1.0, 0, 0, 0], (self.count, 1)), np.zeros(self.count)
            self.calibrator.observe(self.ids, zeros + self.time_s, measured_m, level, zeros)
            for pilots in damage(self.pilots(self.time_s - TICK_S / 2)):
                self.calibrator.hear(pilots, self.time_s)
            self.calibration = self.calibrator.update(self.time_s)
        return "\n".join(map(str, self.calibrator.take_faults()))

    def errors_deg(self, towards=None):
        """Each radio's RMS phase error over directions, apart from what all radios share."""
        towards = (
            unit(*np.meshgrid(range(0, 360, 45), (-50, -15, 15, 50))).reshape(-1, 3) if towards is None else towards
        )
        left_m = self.biases_m + self.calibration.position_corrections_m
        ratios = (self.calibration.gains / self.gains)[:, None] * np.exp(1j * WAVE_NUMBER * left_m @ towards.T)
        return np.sqrt(
            np.mean(np.angle(ratios / ratios[self.calibration.calibrated].mean(axis=0), deg=True) ** 2, axis=1)
        )

    @property
    def left_out(self):
        return set(self.ids) - self.calibration.calibrated_ids


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def settled(**options):
    field = Field(**options)
    field.run(2)
    assert not field.left_out
    return field


def with_values(change):
    """Damage that changes the values of each measurement in place."""

    def damage(pilots):
        change(pilots.values)
        return [pilots]

    return damage


@pytest.mark.parametrize(("count", "bias_m", "seed"), [(6, 0.2, 0), (24, 0.2, 1), (60, 0.3, 2)])
def test_five_beacons_find_gains_and_positions_through_the_wraps(count, bias_m, seed):
    field = settled(count=count, bias_m=bias_m, seed=seed)
    assert field.run(2) == ""
    assert rms(field.errors_deg()) < 9
    levels_db = 20 * np.log10(np.abs(field.calibration.gains / field.gains))
    assert levels_db.std() < 0.3
    phase_deg, position_m = field.calibration.rms_errors(field.calibration.calibrated)
    assert 0.8 < np.hypot(phase_deg, np.degrees(WAVE_NUMBER * position_m)) / rms(field.errors_deg()) < 1.8
    snrs_db = 20 * np.log10(field.strengths * np.median(np.abs(field.gains)))
    assert field.calibration.pilot_snrs_db == pytest.approx(snrs_db, abs=1)


def test_one_beacon_corrects_the_phase_and_says_that_it_leaves_the_position():
    field = settled(beacons=FIVE[:1])
    assert "badly placed" in field.run(1)
    assert rms(field.errors_deg(field.towards)) < 5
    assert field.calibration.position_sigmas_m.min() > 0.18
    assert settled(beacons=FIVE[:1], bias_m=0.04).run(1) == ""


def test_beacons_at_one_elevation_are_badly_placed():
    assert "worst along up" in settled(beacons=LEVEL_RING).run(1)


def test_radios_may_report_one_by_one_a_beacon_at_a_time_and_without_their_noise():
    def apart(pilots):
        return [
            Pilots(time_s=pilots.time_s, ids=(name,), beacons=(beacon,), values=[1e-5 * value], noise_powers=[])
            for name, values in zip(pilots.ids, pilots.values, strict=True)
            for beacon, value in enumerate(values)
        ]

    field = Field(count=8)
    field.run(2, apart)
    assert field.run(1, apart) == ""
    assert rms(field.errors_deg()) < 9


def test_beacons_may_take_turns():
    field = Field(count=12)

    def in_turn(pilots):
        beacon = round(pilots.time_s / TICK_S + 0.25) % 5
        return [replace(pilots, beacons=(beacon,), values=pilots.values[:, beacon])]

    field.run(3, in_turn)
    assert field.run(1, in_turn) == ""
    assert rms(field.errors_deg()) < 15


@pytest.mark.parametrize(("beacons", "count"), [(FIVE, 24), (FIVE[:1], 4)])
@pytest.mark.parametrize("jump_deg", [80, 180])
def test_a_radio_that_restarts_is_named_left_out_and_soon_back(beacons, count, jump_deg):
    field = settled(beacons=beacons, count=count, bias_m=0.04)
    field.gains[3] *= np.exp(1j * np.radians(jump_deg))
    assert str(Cause.of(Code.RADIO_RESTARTED, ["d3"])) in field.run(0.2).splitlines()
    assert field.left_out == {"d3"}
    field.run(0.2)
    assert not field.left_out
    assert field.errors_deg(field.towards).max() < 15


def test_a_drone_whose_position_jumps_is_calibrated_afresh():
    field = settled()
    field.biases_m[3] = np.array([0.3, 0.3, -0.3]) * np.sign(field.biases_m[3]) * [-1, -1, 1]
    field.run(3)
    assert not field.left_out
    assert field.errors_deg()[3] < 15


def test_a_dead_radio_gets_no_weight_until_it_hears_again():
    field = settled()
    field.gains[5] *= 1e-9
    assert str(Cause.of(Code.RADIO_DEAF, ["d5"])) in field.run(0.5).splitlines()
    field.run(5)
    assert field.left_out == {"d5"}
    field.gains[5] *= 1e9j
    field.run(0.3)
    assert not field.left_out
    assert field.errors_deg()[5] < 20


def test_a_radio_that_stops_reporting_is_left_out():
    def without_the_first(pilots):
        return [replace(pilots, ids=pilots.ids[1:], values=pilots.values[1:], noise_powers=pilots.noise_powers[1:])]

    assert settled().run(1.5, without_the_first) == str(Cause.of(Code.RADIO_UNCALIBRATED, ["d0"]))


def test_a_silent_beacon_is_named_and_the_rest_carry_on():
    field = settled()
    field.strengths[2] = 0
    assert field.run(2) == "beacon 2 is silent"
    assert np.isnan(field.calibration.pilot_snrs_db).tolist() == [False, False, True, False, False]
    assert not field.left_out
    assert rms(field.errors_deg()) < 15


def test_with_no_beacon_the_doubt_grows_until_no_radio_is_calibrated():
    field = settled()
    strengths, field.strengths = field.strengths, 0 * field.strengths
    assert field.run(4).startswith("no beacon is heard")
    assert not field.left_out
    assert field.calibration.phase_sigmas_deg.min() > 20
    field.run(6)
    assert field.left_out == set(field.ids)
    field.strengths = strengths
    field.run(1)
    assert not field.left_out
    assert rms(field.errors_deg()) < 12


@pytest.mark.parametrize("factor", [-1, 1e6, np.inf])
def test_one_wild_measurement_changes_nothing(factor):
    field = settled()

    def spoil(values):
        values[7] = values[7] * factor if np.isfinite(factor) else factor

    faults = field.run(0.1, with_values(spoil)) + field.run(0.1)
    assert faults == (str(Cause.of(Code.PILOTS_WILD, ["d7"])) if np.isfinite(factor) else "")
    assert not field.left_out
    assert field.errors_deg()[7] < 15


@pytest.mark.parametrize("beacons", [FIVE, FIVE[:1]])
def test_a_radio_whose_pilots_stay_wild_stays_out(beacons):
    field = settled(beacons=beacons)

    def spoil(values):
        values[7] *= np.exp(2j * np.pi * field.random.random(len(beacons)))

    assert str(Cause.of(Code.RADIO_LOST, ["d7"])) in field.run(2, with_values(spoil))
    for _ in range(30):
        field.run(0.1, with_values(spoil))
        assert field.left_out == {"d7"}


def test_a_beacon_that_has_moved_is_named_and_ignored():
    field = settled()
    field.towards[1] = unit(110, -20)
    assert "beacon 1 disagrees" in field.run(2)
    assert not field.left_out
    assert rms(field.errors_deg()) < 20


def test_late_pilots_are_named_and_matched_with_the_poses_of_their_time():
    field, queue = Field(), []

    def delayed(pilots):
        queue.append(pilots)
        return queue[-8:-7]

    assert Code.PILOTS_LATE.words.format(ids="") in field.run(3, delayed)
    assert not field.left_out
    assert rms(field.errors_deg()) < 15


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"time_s": 1e9}, Code.PILOTS_IN_FUTURE),
        ({"time_s": 1.0}, Code.PILOTS_LATE),
        ({"beacons": (5, 6, 7, 8, 9)}, Code.PILOTS_UNKNOWN),
        ({"ids": tuple(map(str, range(24)))}, Code.PILOTS_NO_POSE),
    ],
)
def test_pilots_that_cannot_be_placed_are_named_and_harmless(changes, fault):
    field = settled()
    faults = field.run(1, lambda pilots: [pilots, replace(pilots, values=pilots.values[::-1], **changes)])
    assert faults.startswith(fault.words.partition("{")[0])
    assert "\n" not in faults
    assert rms(field.errors_deg()) < 9


@pytest.mark.parametrize("step_s", [-100 * np.pi, 1000 * np.pi])
def test_calibration_survives_a_step_of_the_clock(step_s):
    field = settled()
    field.time_s += step_s
    field.run(1.5)
    assert field.run(0.5) == ""
    assert rms(field.errors_deg()) < 10
