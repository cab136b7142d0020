"""Describes the public interface of the swarm_beam that is on the path, and the files in one folder of stored/.

Run it on a release to store that one's: ``python test/interface.py FOLDER > FOLDER/interface.json``.
"""

import argparse
import dataclasses
import hashlib
import inspect
import json
from pathlib import Path

import swarm_beam
from swarm_beam.cli.main import make_parser

ROOT = Path(swarm_beam.__file__).parents[1]


def message_fields():
    """Each message's fields and constants, without its comments."""

    def fields(path):
        lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().splitlines())
        return [line for line in lines if line]

    return {path.stem: fields(path) for path in sorted(ROOT.glob("msg/*.msg"))}


def parameters(call):
    """Each parameter's name, its kind and its default, which is None if it has none."""
    return [
        [item.name, item.kind.name, None if item.default is item.empty else repr(item.default)]
        for item in inspect.signature(call).parameters.values()
    ]


def members(kind):
    stored = [item.name for item in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in [*dir(kind), *stored] if not name.startswith("_")} - set(dir(ValueError)))


def public_names():
    """The members of each class, and the parameters of each function, class and method."""
    classes, calls = {}, {}
    for name in swarm_beam.__all__:
        value = getattr(swarm_beam, name)
        if inspect.isclass(value):
            classes[name] = members(value)
            methods = [member for member in classes[name] if inspect.isroutine(getattr(value, member, None))]
            for member in methods:
                if callable(method := getattr(value, member)):
                    calls[f"{name}.{member}"] = parameters(method)
        if value is not swarm_beam.InputError:
            calls[name] = parameters(value)
    return classes, calls


def command_flags():
    """For each command, how many values each flag or plain argument takes, and whether it is required."""
    commands = make_parser()._subparsers._group_actions[0].choices
    return {
        name: {
            flag: [action.nargs, action.required]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in commands.items()
    }


def file_digests(folder):
    paths = sorted(path for path in folder.iterdir() if path.name != "interface.json")
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the files that the release wrote")
    folder = parser.parse_args().folder
    classes, calls = public_names()
    parts = {"messages": message_fields(), "classes": classes, "calls": calls, "commands": command_flags()}
    parts["files"] = file_digests(folder)
    sections = (
        f'"{title}": {{\n' + ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in part.items())
        for title, part in parts.items()
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
