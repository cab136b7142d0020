"""Measure the gain of a plan's links with NEC-2."""

import math
from typing import NamedTuple

import numpy as np

from swarm_beam.array import curvature
from swarm_beam.array.gain import FREE_SPACE_OHM
from swarm_beam.array.metrics import decibels
from swarm_beam.array_types import Complexes
from swarm_beam.errors import InputError
from swarm_beam.geometry.points import Point, Target
from swarm_beam.io import nec
from swarm_beam.library.nec_model import NecModel, run_nec2c
from swarm_beam.solvers.links.task import LinkTask
from swarm_beam.solvers.plan import Plan


class _Run(NamedTuple):
    """One link's weights on the wires, and the field that is asked for."""

    model: NecModel
    weights: Complexes
    request: nec.Request

    @property
    def deck(self) -> str:
        return nec.deck(self.model.structure(self.weights), [(self.model.array.wavelength_m, [self.request])])


class LinkVerification:
    """A NEC model for each of a plan's links, at the carrier.

    Attributes
    ----------
    notes
        As for a `NecModel`.
    """

    def __init__(self, plan: Plan) -> None:
        assert isinstance(plan.task, LinkTask)
        model = NecModel(plan.array)
        if model.array.coupling is None or not model.array.coupling.load_ohm:
            raise InputError("a gain is counted from the power that the radios offer, so it needs a load_ohm above 0")
        self.notes, self._load_ohm = model.notes, model.array.coupling.load_ohm
        sources = [link.source for link in plan.task.links]
        self._runs = [_run(model, *link) for link in zip(sources, plan.link_weights, strict=True)]
        self._is_hidden = [bool(plan.ground and curvature.beyond_horizon(one, plan.array.centre_m)) for one in sources]

    @property
    def deck(self) -> str:
        """The input for any NEC-2, with a structure for each link."""
        return nec.joined([run.deck for run in self._runs])

    def run(self) -> list[float | None]:
        """Each link's realised gain in dBi. None for one beyond the horizon, which NEC's ground does not have."""
        runs = zip(self._runs, self._is_hidden, strict=True)
        return [None if is_hidden else self._gain_dbi(run) for run, is_hidden in runs]

    def _gain_dbi(self, run: _Run) -> float:
        """A far field ``E`` carries ``|E|^2 / 2 eta`` watts a steradian, and a source offers ``|V|^2 / 8 load``."""
        (field,) = nec.read_fields(run_nec2c(run.deck), [run.request])
        gains, volts = run.model.array.radio_gains, run.model.structure(run.weights).volts
        common_gain = 1.0 if gains is None else math.sqrt(np.mean(np.abs(gains[gains != 0]) ** 2))
        offered = common_gain * np.linalg.norm(run.weights) / np.abs(volts).max()  # The deck's largest source has 1 V.
        isotropic = offered * math.sqrt(FREE_SPACE_OHM / (16 * math.pi * self._load_ohm))
        return decibels(float(run.model.magnitude(run.request, field)[0] / isotropic))


def _run(model: NecModel, source: Target, weights: Complexes) -> _Run:
    if not isinstance(source, Point):
        return _Run(model, weights, nec.FarField.toward(source.unit))
    model, point = model.levelled_for(source)
    return _Run(model, weights, model.request_at(point))
