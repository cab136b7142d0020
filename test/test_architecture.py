"""Imports run down the layers, never up."""

import ast
from pathlib import Path

import swarm_beam

LAYERS = [
    {"arrays", "checks", "errors", "resources"},
    {"array"},
    {"solvers"},
    {"swarm"},
    {"io", "px4", "report"},
    {"ros"},
    {"cli", "msg", "__init__", "__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
OWNERS = {"rclpy": "ros", "rcl_interfaces": "ros", "std_srvs": "ros", "pymavlink": "px4"}


def imports():
    package = Path(swarm_beam.__file__).parent
    for path in package.rglob("*.py"):
        part = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
                yield from ((path, part, prefix + alias.name.split(".")) for alias in node.names)


def test_no_layer_imports_one_above_it():
    ours = [(path, part, name[1]) for path, part, name in imports() if name[0] == "swarm_beam" and part in RANK]
    assert len(ours) > 100
    assert [(path, used) for path, part, used in ours if RANK.get(used, len(LAYERS) - 1) > RANK[part]] == []
    assert {part for _, part, _ in imports()} <= set(RANK)


def test_ros_and_mavlink_each_stay_in_their_folder():
    owned = [
        (path, part, "ros" if name[0].endswith("_msgs") else OWNERS.get(name[0])) for path, part, name in imports()
    ]
    assert [path for path, part, owner in owned if owner not in (None, part) and part != "msg"] == []
