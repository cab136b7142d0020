"""Run the benchmarks: all of them, or those named, as in `make bench ONLY="convex scale"`."""

import argparse
import importlib
import pkgutil
from pathlib import Path

NAMES = [
    m.name.removeprefix("bench_") for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if "bench_" in m.name
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    for name in names:
        for table in importlib.import_module(f"benchmarks.bench_{name}").run():
            print(table, flush=True)
