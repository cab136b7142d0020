"""The array response and its gradient in single precision: the inner loop of every solve.

Positions are in wavelengths and should be centred, since float32 holds seven digits of phase.
The loops are fused and compiled where Numba is installed, and run on NumPy where it is not.
"""

import functools
import importlib
import importlib.util
from types import ModuleType

import numpy as np

from swarm_beam.arrays import Complexes, Floats, Indices


@functools.cache
def backend() -> ModuleType:
    """The module with the loops. The first call compiles them, or loads them from Numba's cache."""
    name = "numba_loops" if importlib.util.find_spec("numba") else "numpy_loops"
    return importlib.import_module(f"swarm_beam.array.{name}")


_ISOTROPIC = np.empty((2, 0, 0), np.float32)


def _single(values: Floats) -> Floats:
    return np.array(values, np.float32, order="C")


def _parts(values: Complexes) -> Floats:
    parts = np.empty((2, *values.shape), np.float32)
    parts[0], parts[1] = values.real, values.imag
    return parts


class Kernel:
    """Evaluates ``B_m = sum_n conj(w_n) g_mn exp(j 2 pi p_n . u_m)`` for fixed directions.

    Parameters
    ----------
    directions : (M, 3)
        The vectors ``u``.
    gains : (M, N), optional
        The element patterns ``g``. Isotropic if left out.
    """

    def __init__(self, directions: Floats, gains: Complexes | None = None) -> None:
        self._directions = _single(directions.T)
        self._gains = _ISOTROPIC if gains is None else _parts(gains.T)

    def response(self, positions_wl: Floats, weights: Complexes) -> Floats:
        """Real and imaginary parts of ``B``, (2, M)."""
        return backend().response(self._directions, self._gains, _single(positions_wl), _parts(weights))

    def gradient(
        self, positions_wl: Floats, weights: Complexes, rows: Indices, slopes: Floats
    ) -> tuple[Complexes, Floats]:
        """Carry the slopes of a real cost back from ``B`` to the weights and positions.

        Parameters
        ----------
        rows : (K,)
            The directions that the cost depends on.
        slopes : (2, K)
            The cost's derivatives by the real and imaginary parts of ``B`` there.

        Returns
        -------
        by_weight : (N,)
            The derivative by each weight's real part, plus ``j`` times that by its imaginary part.
        by_position : (N, 3)
        """
        gains = self._gains.take(rows, axis=2) if self._gains.size else _ISOTROPIC
        sums = backend().gradient(
            self._directions.take(rows, axis=1), gains, _single(positions_wl), _parts(weights), _single(slopes)
        )
        return sums[:, 0] + 1j * sums[:, 1], -2 * np.pi * sums[:, 2:]
