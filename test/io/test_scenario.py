import math

import pytest

from swarm_beam import Box, Cone, InputError, Limit, load_scenario

LOOK = {"look": {"az_deg": 0, "el_deg": 0}}


def test_the_keys_reach_the_problem(scenario_file):
    task = LOOK | {
        "null_regions": [{"az_deg": 90, "el_deg": 5, "radius_deg": 4, "depth_db": -40}],
        "sidelobes": {"within": {"az_deg": [-90, 90], "el_deg": [0, 0]}},
    }
    drones = [{"id": "a", "position_m": [0, 0, 1]}, {"id": 7, "position_m": [1, 0, 1]}]
    changes = {"wavelength_m": None, "frequency_hz": "433.92e6", "interval_s": 2, "max_speed_mps": [0, 1.5]}
    problem = load_scenario(scenario_file(task=task, drones=drones, **changes))
    assert problem.wavelength_m == pytest.approx(0.69089, abs=1e-5)
    assert problem.ids == ("a", "7")
    assert problem.reach_m.tolist() == [0, 3]
    assert problem.task.null_regions == (Limit(Cone(90, 5, 4), -40),)
    assert problem.task.sidelobes.within == (Box((-90, 90), (0, 0)),)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"drones": [[0, 0, 0], [1, math.nan, 0]]}, "drones[1][1] is nan"),
        ({"drones": [[0, 0, 0], [1, 0]]}, "drones[1] is a list; give a list of 3 numbers"),
        ({"drones": [{"id": "a", "position_m": [x, 0, 0]} for x in (0, 1)]}, "'a' is used 2 times"),
        ({"drones": [[0, 0, 0], [1, 0, 0], [0, 0, 0]]}, "'0' and '2' are at the same place"),
        ({"drones": [[0, 0, 0]]}, "need 2 drones"),
        ({"drones": None}, "drones is missing"),
        ({"drones": "nowhere.yaml"}, "nowhere.yaml: cannot be read"),
        ({"drones": [[0, 0, 0], [900, 0, 0]]}, "450 wavelengths across"),
        ({"task": LOOK | {"nulls": [LOOK["look"]]}}, "lies on the look direction"),
        ({"task": {"look": {"az_deg": 0, "el_deg": 91}}}, "task.look: el_deg is 91"),
        ({"task": {"look": {"az": 0, "el_deg": 0}}}, "did you mean 'az_deg'"),
        ({"task": LOOK | {"sidelobes": {"outside": {"az_deg": [10, 20], "el_deg": [0, 5]}}}}, "does not hold"),
        ({"task": None}, "either look or cover"),
        ({"min_seperation_m": 1}, "did you mean 'min_separation_m'"),
        ({"frequency_hz": 1e8}, "not both"),
        ({"max_speed_mps": [1, 2]}, "max_speed_mps has 2 values"),
        ({"max_speed_mps": -1}, "max_speed_mps is -1"),
        ({"interval_s": "soon"}, "interval_s is 'soon'; give a number"),
        ({"version": 2}, "reads version 1"),
    ],
)
def test_bad_input_names_the_file_and_the_cause_in_one_line(scenario_file, changes, words):
    path = scenario_file(**changes)
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)
