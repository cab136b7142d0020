"""The radio_bridge node, as a process between real DDS and real ZeroMQ."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from link_support import user

from swarm_beam import Direction, LinkTask, Task
from swarm_beam.radio import pmt
from swarm_beam.swarm.planning.beamformer import LiveWeights

zmq = pytest.importorskip("zmq")

EXAMPLES = Path(__file__).parents[2] / "examples"
SYSTEM_PYTHON = Path("/usr/bin/python3")
TWO_PILOTS = bytes.fromhex("0706 0a0a000000020100 3f80000040000000 0000000040400000")  # (nil, [1+2j, 3j])


def test_weights_go_out_pilots_come_back_and_silence_gives_zero(graph, free_ports):
    from swarm_beam.io import messages
    from swarm_beam.ros import topics

    graph.start("radio_bridge", drone_ids=["a", "b"], pilots_port=free_ports[0], weights_port=free_ports[1])
    weights, pilots = topics.WEIGHTS.publisher(graph.node), graph.collect(topics.PILOTS, messages.read_pilots)
    with zmq.Context() as context, context.socket(zmq.PUB) as pilots_out, context.socket(zmq.SUB) as radio:
        pilots_out.linger = 0
        pilots_out.connect(f"tcp://127.0.0.1:{free_ports[0]}")
        radio.connect(f"tcp://127.0.0.1:{free_ports[1]}")
        radio.subscribe(b"")

        def radio_got(matrix):
            return any(pmt.deserialize(radio.recv()) == matrix for _ in iter(lambda: radio.poll(0), 0))

        def exchange():
            live = LiveWeights(
                topics.now_s(graph.node), ("b", "a"), np.array([0.5j, 1]), 2.0, Task(look=Direction(0, 0))
            )
            weights.publish(graph.write.weights(live))
            pilots_out.send(b"not a PMT")
            pilots_out.send(TWO_PILOTS)
            return radio_got(((1, -0.5j),)) and pilots

        graph.wait(exchange)
        graph.wait(lambda: radio_got(((0, 0),)))
    assert (pilots[0].ids, pilots[0].values.tolist()) == (("a", "b"), [[1 + 2j], [3j]])
    assert "pilots refused: the message is not a serialised PMT" in graph.log("radio_bridge")


@pytest.mark.parametrize(("full_scale", "share"), [(True, 1.0), (False, 0.5)])
def test_links_go_out_as_planned_only_at_full_scale_and_never_the_first_alone(graph, free_ports, full_scale, share):
    from swarm_beam.ros import topics

    ports = {"pilots_port": free_ports[0], "weights_port": free_ports[1]}
    graph.start("radio_bridge", drone_ids=["a", "b", "c"], mode="transmit", links=2, full_scale=full_scale, **ports)
    causes = graph.collect(topics.FLEET_CAUSES, lambda message: message.code)
    publishers = topics.Publishers(graph.node, topics.LINK_WEIGHTS, topics.WEIGHTS)
    rows, task = np.array([[0.3, 0.6j, 0.5], [0.4, 0.8, 0]]), LinkTask(links=[user(0), user(40)])
    matrices = []
    with zmq.Context() as context, context.socket(zmq.SUB) as radio:
        radio.connect(f"tcp://127.0.0.1:{free_ports[1]}")
        radio.subscribe(b"")

        def exchange():
            live = LiveWeights(topics.now_s(graph.node), ("a", "b", "c"), rows[0], 2.0, task, None, rows, True)
            publishers.publish(graph.write.all_weights(live))
            publishers.publish({"weights": graph.write.weights(replace(live, time_s=live.time_s + 1e-3))})
            matrices.extend(np.array(pmt.deserialize(radio.recv())) for _ in iter(lambda: radio.poll(0), 0))
            return sum(matrix.any() for matrix in matrices) > 20 and (full_scale or causes)

        graph.wait(exchange)
    assert all(np.allclose(matrix, share * rows.conj().T) for matrix in matrices if matrix.any())
    assert set(causes) == (set() if full_scale else {"power_withheld"})


def test_gnu_radio_calibrates_keeps_the_signal_and_nulls_the_interferer(graph, free_ports, tmp_path):
    """The whole chain. Only the flowgraph knows its radios' phases; the simulator just gives the poses."""
    from swarm_beam.ros.processes import node_command, running

    check = [SYSTEM_PYTHON, "-c", "import gnuradio.zeromq, gnuradio.pdu, yaml"]
    if not SYSTEM_PYTHON.exists() or subprocess.run(check, capture_output=True).returncode:
        pytest.skip(f"{SYSTEM_PYTHON} has no GNU Radio 3.10; on Debian or Ubuntu: apt install gnuradio")
    scenario, printed = str(EXAMPLES / "bench.yaml"), tmp_path / "receiver.log"
    pilots_port, weights_port, _ = free_ports
    graph.start("planner", scenario=scenario, use_sim_time=True)
    graph.start(
        "radio_bridge", scenario=scenario, use_sim_time=True, pilots_port=pilots_port, weights_port=weights_port
    )
    poses = node_command("swarm_sim", graph.namespace, {"scenario": scenario}, "-r", "pilots:=simulated_pilots")
    receiver = [SYSTEM_PYTHON, EXAMPLES / "receiver.py", scenario]
    receiver += ["--weights", f"tcp://127.0.0.1:{weights_port}", "--pilots", f"tcp://127.0.0.1:{pilots_port}"]

    def levels_db():
        """Since the beam was first formed: wanted and interferer, each 0 dB in one channel."""
        found = np.array(re.findall(r"wanted (\S+) dB, interferer (\S+) dB\n", printed.read_text()), float).reshape(
            -1, 2
        )
        return found[np.cumsum(found[:, 0] > -100) > 1]

    with printed.open("w") as log, running(poses), running(receiver, stdout=log, stderr=subprocess.STDOUT):
        graph.wait(lambda: len(levels_db()) >= 7)
    wanted_db, interferer_db = np.median(levels_db(), axis=0)
    print(f"wanted {wanted_db} dB, interferer {interferer_db} dB")
    assert wanted_db == pytest.approx(0, abs=0.5)
    assert interferer_db < wanted_db - 30
