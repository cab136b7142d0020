"""Measure a plan's sidelobes and nulls with NEC-2."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_beam.array import curvature
from swarm_beam.array.metrics import decibels
from swarm_beam.array.model import Array
from swarm_beam.array.regions import Region, Zone
from swarm_beam.array_types import Complexes
from swarm_beam.errors import InputError
from swarm_beam.geometry.directions import Direction
from swarm_beam.geometry.points import Point, Target
from swarm_beam.io import nec
from swarm_beam.library.nec_model import NecModel, run_nec2c
from swarm_beam.report.comparison import PatternMap
from swarm_beam.solvers.plan import Plan

MAX_DIRECTIONS = 2_000_000
_SAMPLES_IN_A_STEP = 5  # Of the array's own step. A lobe's top is then missed by 0.15 dB at most.
_SAMPLES_IN_A_FRINGE = 10


@dataclass(frozen=True)
class Figures:
    """NEC's figures, with the meaning that a plan's have. Each is the worst over the band."""

    psl_db: float
    null_depths_db: tuple[float, ...]
    ripple_db: float
    carrier_map: PatternMap


class Verification:
    """A plan as a NEC model, with the fields that its figures need.

    Attributes
    ----------
    notes
        Where the model had to assume something that the plan does not state.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._model = plan, NecModel(plan.array)
        self._array, self.notes = self._model.array, self._model.notes
        if plan.ground and any(map(curvature.is_over_curve, plan.task.points)):
            self.notes.append("NEC's ground is flat, so each point is moved to where it reflects as the curved does")
        self._grid = _grid(self._array, plan.task.sidelobes.zone.has_area)
        task = plan.task
        places = [task.main, task.sidelobes.zone, *task.quiet_places]
        self._own_requests = [self._requests_for(place) for place in places]
        self._requests = [self._grid, *(request for own in self._own_requests for request in own)]
        self._places = places

    @property
    def deck(self) -> str:
        """The input for any NEC-2."""
        runs = [(self._array.wavelength_m / ratio, self._requests) for ratio in self._array.band_ratios]
        return nec.deck(self._model.structure(self._plan.weights), runs)

    def run(self) -> Figures:
        """Have nec2c solve the deck, and measure its pattern."""
        samples, count = len(self._array.band_ratios), len(self._requests)
        fields = nec.read_fields(run_nec2c(self.deck), self._requests * samples)
        each = [self._figures(fields[sample * count : (sample + 1) * count]) for sample in range(samples)]
        return Figures(
            psl_db=max(figures.psl_db for figures in each),
            null_depths_db=tuple(np.max([figures.null_depths_db for figures in each], axis=0).tolist()),
            ripple_db=max(figures.ripple_db for figures in each),
            carrier_map=each[0].carrier_map,
        )

    def _requests_for(self, place: Target | Region | Zone) -> list[nec.Request]:
        """What the grid lacks of a place: the target itself, or a region's edges, where its peak often is."""
        if isinstance(place, Point):
            return [self._model.request_at(self._model.on_flat_ground(place))]
        if isinstance(place, Direction):
            directions = place.unit[None]
        else:
            zone = place if isinstance(place, Zone) else Zone((place,))
            step_deg = self._array.step_deg / _SAMPLES_IN_A_STEP
            edges = np.concatenate([region.edge(step_deg) for region in (*zone.within, *zone.outside)])
            directions = edges[zone.contains(edges)] if zone.has_area else zone.sample(step_deg / 2)
        if self._array.ground is not None:
            directions = directions[directions[:, 2] >= 0]
        return [nec.FarField.toward(direction) for direction in directions]

    def _figures(self, fields: list[Complexes]) -> Figures:
        """The figures at one frequency, from the field of each request."""
        magnitudes = iter(map(self._model.magnitude, self._requests, fields))
        on_grid, grid_directions = next(magnitudes), self._grid.directions
        samples = []
        for place, requests in zip(self._places, self._own_requests, strict=True):
            own = [next(magnitudes) for _ in requests]
            if not isinstance(place, Target):
                own.append(on_grid[place.contains(grid_directions)])
            samples.append(np.concatenate([np.empty(0), *own]))
        main, sidelobes, *nulls = samples
        floor = main.min() + 1e-30
        az_deg, el_deg = self._grid.angles_deg
        levels_db = 20 * np.log10(on_grid / floor + 1e-10).reshape(len(az_deg), len(el_deg))
        return Figures(
            psl_db=decibels(sidelobes.max(initial=0) / floor),
            null_depths_db=tuple(decibels(null.max(initial=0) / floor) for null in nulls),
            ripple_db=decibels(main.max() / floor),
            carrier_map=PatternMap(az_deg, el_deg[::-1], levels_db.T[::-1]),
        )


def _grid(array: Array, must_resolve: bool) -> nec.FarField:
    """All directions that count. If the sidelobes are only cuts, the grid is just for the picture."""
    az_step_deg = el_step_deg = array.step_deg / _SAMPLES_IN_A_STEP if must_resolve else 2.0
    span_deg = 180
    if array.ground is not None:
        span_deg = 90
        if must_resolve:
            fringe_deg = math.degrees(1 / (2 * array.positions_wl[:, 2].max() + 1e-9))
            el_step_deg = min(el_step_deg, fringe_deg / _SAMPLES_IN_A_FRINGE)
    azimuths, rises = math.ceil(360 / az_step_deg), math.ceil(span_deg / el_step_deg)
    if azimuths * rises > MAX_DIRECTIONS:
        raise InputError(
            f"its lobes need {azimuths * rises:,} directions, and the limit for NEC is {MAX_DIRECTIONS:,}; "
            "verify a narrower or a lower swarm"
        )
    return nec.FarField(-180, 90, azimuths + 1, rises + 1, 360 / azimuths, span_deg / rises)
