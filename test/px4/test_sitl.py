"""The system test, on real PX4. It takes about four minutes; `pytest -s` shows its figures."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from swarm_beam import resources
from swarm_beam.io.scenario import read_scenario

UNSHARE = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
# PX4 keeps a lock and a socket for each instance in /tmp itself, so it gets a /tmp with only the folders.
ISOLATE = """
ip link set lo up
mount -t tmpfs tmpfs /dev/shm
mkdir /dev/shm/tmp
for folder in /tmp/*/; do mkdir "/dev/shm$folder" && mount --rbind "$folder" "/dev/shm$folder" || true; done
mount --rbind /dev/shm/tmp /tmp
"$@"
"""


@pytest.fixture
def build():
    if not (named := os.environ.get("PX4_BUILD_DIR")):
        pytest.skip("PX4_BUILD_DIR does not name a build of PX4 SITL")
    if not (shutil.which("unshare") and shutil.which("ip")) or subprocess.run([*UNSHARE, "true"]).returncode:
        pytest.fail("PX4 runs only in namespaces of the test's own, which needs `ip` and the right to `unshare`")
    return Path(named).resolve()


def test_real_px4_takes_off_follows_the_planner_outlives_both_nodes_and_lands(build, ros, tmp_path):
    flight = [sys.executable, "-m", "px4.sitl_flight", build, tmp_path]
    paths = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([*UNSHARE, "sh", "-ec", ISOLATE, "sh", *flight], env=environment, check=True, timeout=900)
    figures = json.loads((tmp_path / "figures.json").read_text(), parse_float=lambda text: round(float(text), 2))
    print(json.dumps(figures, indent=2))

    settings = read_scenario(resources.share() / "config" / "px4.yaml").settings
    assert figures["vehicles"] >= 6
    assert figures["followed_s"] >= 60
    assert figures["flights"] >= 50 / settings.interval_s
    assert figures["least_separation_m"] >= settings.min_separation_m
    first, second = figures["tasks"]
    assert first["look_az_deg"] != second["look_az_deg"]
    for task in (first, second):
        assert task["psl_db"] < task["start_psl_db"]
    assert second["psl_db"] < first["start_psl_db"]
    assert figures["score_topic_psl_db"] == pytest.approx(second["psl_db"], abs=1)
    for hover in (figures["without_planner"], figures["without_bridge"]):
        assert hover["drift_m"] < settings.min_separation_m
        assert hover["lowest_m"] > settings.fence.min_m[2] - 2
    assert figures["highest_at_end_m"] < 0.3
