"""A plan's coupling, ground, scatterers and radios, as they are kept in plan and run files."""

import base64
import binascii
from dataclasses import asdict
from typing import Any

import numpy as np

from swarm_beam import checks
from swarm_beam.array.coupling import Coupling, Scatterers
from swarm_beam.array.table import Table
from swarm_beam.array_types import Complexes
from swarm_beam.io.fields import Field
from swarm_beam.io.plan_antennas import antennas_data, read_plan_antennas
from swarm_beam.io.surroundings import read_ground
from swarm_beam.solvers.plan import Plan
from swarm_beam.solvers.problem import LIGHT_MPS, MAX_BANDWIDTH_SHARE, MAX_PHASE_BITS, check_powers

_STORED = "<c16"


def complexes_data(values: Complexes) -> list[list[float]]:
    """Complex numbers (N,) as ``[real, imaginary]`` pairs."""
    return np.column_stack([values.real, values.imag]).tolist()


def read_complexes(field: Field) -> Complexes:
    """The numbers that `complexes_data` made."""
    return np.reshape([item.numbers(2) for item in field.items()], (-1, 2)) @ [1, 1j]


def surroundings_data(plan: Plan, tables: list[Table]) -> dict[str, Any]:
    """The keys for what a plan allows for, beyond its antennas. What it leaves out has no key."""
    data = {
        "coupling": plan.coupling and _coupling_data(plan.coupling),
        "ground": plan.ground and asdict(plan.ground),
        "scatterers": _scatterers_data(plan.scatterers, tables) if plan.scatterers else None,
        "radio_gains": None if plan.radio_gains is None else complexes_data(plan.radio_gains),
        "bandwidth_hz": plan.bandwidth_hz,
        "phase_bits": plan.phase_bits,
    }
    transmit = None if plan.transmit_power_dbm is None else {"power_dbm": plan.transmit_power_dbm}
    powers = {"noise_dbm": plan.noise_dbm, "transmit": transmit}
    return {key: value for key, value in data.items() if value} | {
        key: value for key, value in powers.items() if value is not None
    }


def read_surroundings(field: Field, tables: list[Table]) -> dict[str, Any]:
    """The fields of a `Plan` that `surroundings_data` stored."""
    values: dict[str, Any] = {"ground": read_ground(field["ground"]), "noise_dbm": field["noise_dbm"].optional_number()}
    values["transmit_power_dbm"] = field["transmit"]["power_dbm"].optional_number()
    check_powers(values["noise_dbm"], values["transmit_power_dbm"])
    if field["coupling"]:
        values["coupling"] = _coupling(field["coupling"])
    if field["scatterers"]:
        values["scatterers"] = _scatterers(field["scatterers"], tables)
    if field["radio_gains"]:
        values["radio_gains"] = read_complexes(field["radio_gains"])
    if field["bandwidth_hz"]:
        values["bandwidth_hz"] = field["bandwidth_hz"].number()
        widest_hz = MAX_BANDWIDTH_SHARE * LIGHT_MPS / field["wavelength_m"].number()
        checks.between("bandwidth_hz", values["bandwidth_hz"], 0, widest_hz)
    if field["phase_bits"]:
        values["phase_bits"] = int(field["phase_bits"].number())
        checks.between("phase_bits", values["phase_bits"], 1, MAX_PHASE_BITS)
    return values


def _coupling_data(coupling: Coupling) -> dict[str, Any]:
    """Measured impedances are little-endian double-precision complex numbers in base64."""
    if coupling.impedances_ohm is None:
        return {"load_ohm": coupling.load_ohm}
    return {
        "load_ohm": coupling.load_ohm,
        "ports": coupling.ports,
        "frequencies_hz": None if coupling.frequencies_hz is None else coupling.frequencies_hz.tolist(),
        "impedances_ohm": base64.b64encode(coupling.impedances_ohm.astype(_STORED).tobytes()).decode(),
    }


def _coupling(field: Field) -> Coupling:
    if not field["impedances_ohm"]:
        return field.build(Coupling, field["load_ohm"].number())
    text, ports = field["impedances_ohm"].text(), int(field["ports"].number())
    try:
        impedances = np.frombuffer(base64.b64decode(text, validate=True), _STORED).reshape(-1, ports, ports)
    except (binascii.Error, ValueError, OverflowError) as error:
        raise field.error("the impedances are damaged; write the file again") from error
    frequencies = [item.number() for item in field["frequencies_hz"].items()]
    return field.build(Coupling, field["load_ohm"].number(), impedances, frequencies or None)


def _scatterers_data(scatterers: Scatterers, tables: list[Table]) -> dict[str, Any]:
    antennas = None if scatterers.antennas is None else antennas_data(scatterers.antennas, tables)
    return {"positions_m": scatterers.positions_m.tolist(), "antennas": antennas}


def _scatterers(field: Field, tables: list[Table]) -> Scatterers:
    antennas = read_plan_antennas(field["antennas"], tables) if field["antennas"] else None
    return field.build(Scatterers, field["positions_m"].value, antennas)
