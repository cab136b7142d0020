"""The cost of the search's state, with its analytic gradient.

A state holds N complex amplitudes as 2 N reals, and then N free vectors if the drones move.
`local_model` says what an amplitude is, and `motion` what a free vector is.
"""

import math

import numpy as np

from swarm_beam.array_types import Complexes, Floats
from swarm_beam.solvers.gradient.beam_cost import FLOOR, BeamCost
from swarm_beam.solvers.gradient.local_model import LocalModel, apply, apply_adjoint
from swarm_beam.solvers.gradient.motion import Motion
from swarm_beam.solvers.gradient.patterns import GridPattern, LookPattern
from swarm_beam.solvers.problem import Problem


class CostFunction:
    """Packs and unpacks the states of one problem, judges them, and gives the smooth costs to descend.

    Attributes
    ----------
    count, size
        The number of drones, and the length of a state.
    motion
        None if the drones stay.
    at_start
        The model of the formation that the drones start in.
    """

    def __init__(self, problem: Problem, motion: Motion | None) -> None:
        self.problem, self.motion = problem, motion
        self.count = len(problem.positions_m)
        self.size = (2 if motion is None else 5) * self.count
        self.beam_cost = BeamCost(problem)
        centre = problem.array.bearing(problem.task.aim).unit
        self.at_start = LocalModel(problem.array, problem.task, centre, np.zeros((self.count, 3)))

    def pack(self, amplitudes: Complexes, moves_wl: Floats) -> Floats:
        """The state for these amplitudes and moves."""
        scaled = amplitudes * (math.sqrt(self.count) / np.linalg.norm(amplitudes))
        if self.motion is None:
            return scaled.view(float)
        return np.concatenate([scaled.view(float), self.motion.free(moves_wl).ravel()])

    def amplitudes(self, state: Floats) -> Complexes:
        """A view of the state's amplitudes, (N,)."""
        return state[: 2 * self.count].view(complex)

    def free(self, state: Floats) -> Floats:
        """A view of the state's free vectors, (N, 3), or (0, 3) if the drones stay."""
        return state[2 * self.count :].reshape(-1, 3)

    def moves_wl(self, state: Floats) -> Floats:
        """The state's moves, (N, 3)."""
        return self.at_start.moves_wl if self.motion is None else self.motion.moves(self.free(state))

    def model(self, moves_wl: Floats) -> LocalModel:
        """The model of the formation after these moves."""
        start = self.at_start
        if not moves_wl.any():
            return start
        return LocalModel(start.array.moved(start.array.positions_wl + moves_wl), start.task, start.centre, moves_wl)

    def model_of(self, state: Floats) -> LocalModel:
        """The model of a state's formation."""
        return self.model(self.moves_wl(state))

    def survey(self, model: LocalModel, weights: Complexes, *, exact: bool = True) -> float:
        """Find a beam's true peaks for the next `smooth_cost`, and return its sharp cost.

        Unless the survey is `exact`, the peaks are rough, and the cost is a little low.
        """
        look_levels = None
        if self.problem.task.cover is None:
            rows = np.concatenate([array.steering([model.task.aim]) for array in model.array.band])
            look_levels = np.abs(rows @ weights.conj()) + 1e-20
        return self.beam_cost.survey(model.array, weights, look_levels, exact=exact)

    def smooth_cost(self, model: LocalModel, sharpness: float, step_deg: float | None = None) -> "SmoothCost":
        """The cost for the next run of iterations, which starts at or near the model's formation."""
        return SmoothCost(self, model, sharpness, step_deg or self.beam_cost.step_deg(model.array))


class SmoothCost:
    """The smooth cost at one sharpness, on one set of directions.

    Attributes
    ----------
    directions
        The working directions (M, 3) of each zone of the `BeamCost`.
    """

    def __init__(self, objective: CostFunction, model: LocalModel, sharpness: float, step_deg: float) -> None:
        self._objective, self._model, self._sharpness = objective, model, sharpness
        beam_cost = objective.beam_cost
        self._best_gain = beam_cost.best_gain(model.array)
        self.directions: dict[str, Floats] = {}
        self._scales: dict[str, Floats] = {}
        self._patterns: dict[str, GridPattern | LookPattern] = {}
        for name, trackers in beam_cost.trackers.items():
            parts = [tracker.directions(step_deg) for tracker in trackers]
            scales = np.array([tracker.scale for tracker in trackers], np.float32)
            self.directions[name] = np.concatenate(parts)
            self._scales[name] = np.repeat(scales, [len(part) for part in parts])
            self._patterns[name] = GridPattern(model, self.directions[name], beam_cost.fringes(name))
        if FLOOR not in self._patterns:
            self._patterns[FLOOR] = LookPattern(model)

    def __call__(self, state: Floats) -> tuple[float, Floats]:
        """The cost and its gradient."""
        return self._evaluate(state)[:2]

    def pulls(self, state: Floats) -> dict[str, float]:
        """The force with which each bound holds the state."""
        return self._evaluate(state)[2] if self._objective.beam_cost.multipliers else {}

    def _evaluate(self, state: Floats) -> tuple[float, Floats, dict[str, float]]:
        objective, motion = self._objective, self._objective.motion
        if motion is None:
            cost, by_amplitude, _, pulls = self._beam(objective.amplitudes(state), None)
            return cost, by_amplitude.view(float), pulls
        free = objective.free(state)
        moves_wl = motion.moves(free)
        cost, by_amplitude, by_shift, pulls = self._beam(objective.amplitudes(state), moves_wl - self._model.moves_wl)
        flight_cost, by_move = motion.cost(moves_wl, self._sharpness)
        by_free = motion.pull_back(free, by_move + by_shift)
        return cost + flight_cost, np.concatenate([by_amplitude.view(float), by_free.ravel()]), pulls

    def _beam(
        self, amplitudes: Complexes, shifts_wl: Floats | None
    ) -> tuple[float, Complexes, Floats | float, dict[str, float]]:
        """The beam's cost, its gradients by the amplitudes and the shifts from the model, and the pulls."""
        model, count = self._model, len(amplitudes)
        nulled, through_nulls = model.place_nulls(amplitudes, shifts_wl)
        weights = apply(model.drive, nulled)
        sources = [apply(transfer, nulled) for transfer in model.transfers]
        if shifts_wl is not None and len(model.phasors) > count:  # Scatterers stay.
            shifts_wl = np.concatenate([shifts_wl, np.zeros((len(model.phasors) - count, 3))])
        magnitudes, pull_backs = {}, {}
        for name, pattern in self._patterns.items():
            magnitudes[name], pull_backs[name] = pattern(sources, shifts_wl)

        slopes = self._objective.beam_cost.smooth(magnitudes, self._scales, weights, self._best_gain, self._sharpness)

        by_source, by_shift = pull_backs.pop(FLOOR)(slopes.by_magnitudes[FLOOR])
        for name, pull_back in pull_backs.items():
            more_by_source, more_by_shift = pull_back(slopes.by_magnitudes[name])
            by_source, by_shift = by_source + more_by_source, by_shift + more_by_shift
        by_nulled = apply_adjoint(model.drive, slopes.by_weights)
        for frequency, transfer in enumerate(model.transfers):
            by_nulled += apply_adjoint(transfer, by_source[frequency])
        by_amplitude, by_null_shift = through_nulls(by_nulled)
        return slopes.cost, by_amplitude, by_shift[:count] + by_null_shift, slopes.pulls
