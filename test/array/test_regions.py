import numpy as np
import pytest
from scipy.spatial import KDTree
from support import unit

from swarm_beam import Box, Cone, InputError
from swarm_beam.array.regions import SPHERE, Zone


@pytest.mark.parametrize(
    ("region", "inside", "outside"),
    [
        (Box((170, 190), (-5, 5)), (-175, 0), (160, 0)),
        (Box((-180, 180), (70, 90)), (180, 80), (0, 69)),
        (Box((-90, 90), (0, 0)), (45, 0), (45, 1)),
        (Cone(0, 90, 10), (123, 81), (123, 79)),
        (Cone(180, 0, 10), (-171, 0), (-169, 0)),
    ],
)
def test_membership(region, inside, outside):
    assert region.contains(unit(*np.transpose([inside, outside]))).tolist() == [True, False]


@pytest.mark.parametrize("hole", [Box((10, 50), (-20, 5)), Cone(40, 70, 30), Box((-180, 180), (60, 90))])
def test_a_sample_covers_its_zone_and_leaves_the_hole(hole):
    zone = Zone((SPHERE,), (hole,))
    sample = zone.sample(3.0)
    anywhere = np.random.default_rng(0).normal(size=(5000, 3))
    anywhere /= np.linalg.norm(anywhere, axis=1, keepdims=True)
    gaps, _ = KDTree(sample).query(anywhere[~hole.contains(anywhere)])
    assert np.degrees(gaps.max()) < 3.0
    assert (sample @ hole.centre.unit).max() < np.cos(np.radians(12))


def test_a_cut_is_sampled_exactly_where_it_meets_a_cone():
    sample = Zone((Box((-90, 90), (0, 0)),), (Cone(0, 0, 12.345),)).sample(5.0)
    assert np.degrees(np.arccos(sample[:, 0].max())) == pytest.approx(12.345, abs=1e-4)


def test_a_backward_range_is_refused():
    with pytest.raises(InputError, match=r"give \[low, high\]"):
        Box((10, -10), (0, 0))
