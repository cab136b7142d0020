"""Dipoles in NEC-2, by a deck and a reader that share nothing with the package."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

needs_nec = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
NUMBER = re.compile(r"-?\d+\.\d+(?:E[-+]\d+)?")
SEGMENTS, FEED = 15, 8


def run(centres_wl, axes, lengths_wl, volts, cards, *, load_ohm=0, conductivity=None):
    """NEC's output at a wavelength of 1 m. With a conductivity, there is ground of permittivity 13."""
    deck = ["CE"]
    for tag, (centre, axis, length) in enumerate(zip(centres_wl, axes, lengths_wl, strict=True), 1):
        arm = length / 2 * np.divide(axis, np.linalg.norm(axis))
        deck.append(f"GW {tag} {SEGMENTS} {' '.join(f'{x:.5f}' for x in (*(centre - arm), *(centre + arm)))} 0.001")
    deck += ["GE 0"] if conductivity is None else ["GE 1", f"GN 0 0 0 0 13 {conductivity}"]
    deck.append("FR 0 1 0 0 299.8 0")
    deck += [f"LD 4 {tag} {FEED} {FEED} {load_ohm} 0" for tag in range(1, len(volts) + 1) if load_ohm]
    deck += [f"EX 0 {tag} {FEED} 0 {v.real:.8e} {v.imag:.8e}" for tag, v in enumerate(np.add(volts, 1e-9 + 0j), 1)]
    return output_of("\n".join([*deck, *cards, "EN", ""]))


def output_of(deck):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(deck)
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        return Path(folder, "out").read_text()


def rows(text, heading, width):
    """The rows of so many numbers that follow a heading."""
    found = (NUMBER.findall(line) for line in text.split(heading, 1)[1].splitlines() if "CARD" not in line)
    return np.array([row for row in found if len(row) == width], float)


def impedances(centres_wl, axes, lengths_wl):
    """The impedance matrix, from the feed currents for one volt at each feed in turn."""
    outputs = [run(centres_wl, axes, lengths_wl, volts, ["XQ"]) for volts in np.eye(len(axes))]
    return np.linalg.inv([rows(text, "INPUT PARAMETERS", 9)[: len(axes), 2:4] @ [1, 1j] for text in outputs])


def currents(centres_wl, axes, lengths_wl, volts, **options):
    """The current on each segment of each wire."""
    table = rows(run(centres_wl, axes, lengths_wl, volts, ["XQ"], **options), "CURRENTS AND LOCATION", 8)
    return (table[: len(axes) * SEGMENTS, 4:6] @ [1, 1j]).reshape(-1, SEGMENTS)


def far_field(*wires, **options):
    """Azimuths, elevations, and the vertical and the horizontal magnitude, 5 degrees apart."""
    elevations = 37 if options.get("conductivity") is None else 18
    table = rows(run(*wires, [f"RP 0 {elevations} 72 1000 0 0 5 5"], **options), "RADIATION PATTERNS", 11)
    return table[:, 1], 90 - table[:, 0], table[:, 7], table[:, 9]


def upright_field(*wires, at_wl, **options):
    """The magnitude of the upright part of the field at each of several places."""
    cards = [f"NE 0 1 1 1 {x} {y} {z} 0 0 0" for x, y, z in at_wl]
    parts = run(*wires, cards, **options).split("NEAR ELECTRIC FIELDS")[1:]
    return np.array([rows("-" + part, "-", 9)[0, 7] for part in parts])
