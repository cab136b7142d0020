"""Properties of the safety layer on seeded random traffic, judged by brute force that shares no code with it."""

import itertools

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from swarm_beam.airspace.airspace import Airspace
from swarm_beam.airspace.traffic import Fence, Traffic


def random_traffic(seed):
    """Crowded swarms: solid, flat, straight, or on a lattice whose neighbours start exactly on their limit."""
    random = np.random.default_rng(seed)
    count, obstacles = int(random.integers(2, 11)), int(random.integers(0, 3))
    separation = random.uniform(0.1, 0.7)
    positions = random.uniform(0, 2, (count, 3)) * [[1, 1, 1], [1, 1, 0], [0, 3, 0], [1, 1, 1]][seed % 4]
    is_lattice = seed % 4 == 3
    if is_lattice:
        positions = separation * np.array(list(itertools.product(range(3), range(2), range(2))))[:count]
    return Traffic(
        ids=tuple(map(str, range(count))),
        positions_m=positions,
        reach_m=random.uniform(0, 1.5, count) * (random.random(count) > 0.2),
        min_separation_m=separation,
        min_vertical_separation_m=separation * random.choice([0, 1.8]),
        margins_m=random.uniform(0, 0.05, count) * (not is_lattice),
        fence=Fence((0, 0.1, -0.2), (2, 5, 1.9)) if seed % 5 else None,
        obstacles_m=random.uniform(0, 2, (obstacles, 3)),
        obstacle_margins_m=random.uniform(0, 0.2, obstacles),
        obstacle_paths_m=random.normal(0, 0.5, (obstacles, 3)) if seed % 3 else None,
        any_pace=random.random() < 0.7,
        gradual_entry=random.random() < 0.5,
        clear_below=seed >= 60,
    )


def least(gap, *steps):
    """The least length of the gap plus any share of each step, by a bounded least-squares solver."""
    steps = np.column_stack(steps)
    return np.linalg.norm(gap + steps @ lsq_linear(steps, -gap, (0, 1), method="bvls", tol=1e-14).x)


def intrusion_m(traffic, ends):
    """The most by which any pair can come nearer than both its separation and what it has now."""
    drones = len(ends)
    paths = np.zeros_like(traffic.obstacles_m) if traffic.obstacle_paths_m is None else traffic.obstacle_paths_m
    places = np.concatenate([traffic.positions_m, traffic.obstacles_m])
    moves = np.concatenate([ends - traffic.positions_m, paths])
    margins = np.append(traffic.margins_m, traffic.obstacle_margins_m)
    worst = -np.inf
    column = np.inf if traffic.clear_below else 0
    for height in {traffic.min_separation_m, traffic.min_vertical_separation_m, column} - {0}:
        scale = np.array([1, 1, traffic.min_separation_m / height])
        for one, other in itertools.combinations(range(len(places)), 2):
            if one >= drones:
                break
            gap, move, other_move = scale * (places[one] - places[other]), scale * moves[one], scale * moves[other]
            now = np.linalg.norm(gap) if other < drones else least(gap, -other_move)
            is_shared = other < drones and not traffic.any_pace
            nearest = least(gap, move - other_move) if is_shared else least(gap, move, -other_move)
            worst = max(worst, min(now, traffic.min_separation_m + margins[one] + margins[other]) - nearest)
    return worst


@pytest.mark.parametrize("seed", range(84))
def test_any_wish_is_repaired_to_a_safe_flight(seed):
    traffic, random = random_traffic(seed), np.random.default_rng(seed)
    start, airspace = traffic.positions_m, Airspace(traffic)
    wish = random.permutation(start) + random.normal(0, 10.0 ** random.integers(-2, 3), start.shape)
    wish[0, seed % 3] = [np.nan, np.inf, 0][seed % 3]
    ends = airspace.repair(wish)

    assert intrusion_m(traffic, ends) < 1e-7
    assert (np.linalg.norm(ends - start, axis=1) <= traffic.reach_m + 1e-7).all()
    if traffic.fence:
        before, after = (np.abs(at - at.clip(traffic.fence.min_m, traffic.fence.max_m)) for at in (start, ends))
        is_allowed = (after <= before * traffic.gradual_entry).all(axis=1)
        assert (is_allowed | (ends == start).all(axis=1)).all()
    assert airspace.violation(ends) is None
    if not airspace.entry.any():
        assert airspace.repair(ends) == pytest.approx(ends, abs=1e-9)


def test_the_check_and_the_clearance_agree_with_brute_force():
    verdicts = []
    for seed in range(80):
        traffic, random = random_traffic(seed), np.random.default_rng(seed)
        airspace = Airspace(Traffic(**vars(traffic) | {"fence": None}))
        moves = random.uniform(-0.5, 0.5, traffic.positions_m.shape) * traffic.reach_m[:, None]
        is_safe = intrusion_m(traffic, traffic.positions_m + moves) < 1e-9
        assert (airspace.violation(traffic.positions_m + moves) is None) == is_safe
        assert (airspace.pairs.contact(airspace.with_obstacles(moves))[0] > -1e-9).all() == is_safe
        verdicts.append(is_safe)
    assert 10 < sum(verdicts) < 70


@pytest.mark.parametrize("seed", range(0, 40, 4))
def test_the_clearance_has_the_gradient_that_it_states(seed):
    airspace, random = Airspace(random_traffic(seed)), np.random.default_rng(seed)
    pairs = airspace.pairs
    moves, nudge = random.normal(0, 0.5, (2, airspace.bodies, 3))
    weights = random.normal(size=len(pairs.first))
    _, normals, shares = pairs.contact(moves)
    ahead, behind = (weights @ pairs.contact(moves + step * nudge)[0] for step in (1e-6, -1e-6))
    gradient = pairs.spread(weights[:, None] * normals, airspace.bodies, shares)
    assert np.vdot(gradient, nudge) == pytest.approx((ahead - behind) / 2e-6, abs=1e-4)


def test_following_closely_is_safe_only_at_a_shared_pace():
    column = {"ids": ("ahead", "behind"), "positions_m": [[1, 0, 0], [0, 0, 0]], "reach_m": 1, "min_separation_m": 0.6}
    ends = np.array([[2.0, 0, 0], [1, 0, 0]])
    assert Airspace(Traffic(**column)).violation(ends) is None
    at_any_pace = Airspace(Traffic(**column, any_pace=True))
    assert "too near" in at_any_pace.violation(ends)
    assert at_any_pace.repair(ends)[:, 0] == pytest.approx([2, 0.4], abs=0.03)


def test_a_blocked_flight_slides_past_and_leaves_the_others_alone():
    positions = np.array([[0.0, 0, 0], [1, 0.1, 0], [5, 5, 0]])
    traffic = Traffic(ids=("a", "b", "c"), positions_m=positions, reach_m=[2, 0, 2], min_separation_m=0.5)
    ends = Airspace(traffic).repair(positions + np.array([2, 0, 0]))
    assert ends[0, 0] > 1.6
    assert ends[2].tolist() == [7, 5, 0]
