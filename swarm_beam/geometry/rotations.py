"""Attitudes, which are quaternions with w first, as matrices and as SciPy's rotations."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from swarm_beam.array_types import Bools, Floats

_LEAST_NORM = 1e-8


def rotation_matrices(quaternions: Floats) -> Floats:
    """Body-to-world matrices (N, 3, 3) for quaternions (N, 4), w first. One that is zero or NaN counts as level."""
    quaternions = np.reshape(quaternions, (-1, 4))
    norms = np.linalg.norm(quaternions, axis=1)
    is_known = np.isfinite(norms) & (norms > _LEAST_NORM)
    matrices = np.tile(np.eye(3), (len(quaternions), 1, 1))
    if is_known.any():
        w_last = np.roll(quaternions[is_known], -1, axis=1)
        matrices[is_known] = Rotation.from_quat(w_last).as_matrix()
    return matrices


def is_missing(attitudes: ArrayLike) -> Bools:
    """Which quaternions are zero or not numbers, with a last axis of length 1."""
    sizes = np.abs(attitudes).max(axis=-1, keepdims=True)
    return ~((sizes > 1e-6) & (sizes < 1e6))


def usable_attitudes(attitudes: ArrayLike) -> Floats:
    """Quaternions, (4,) or (K, 4), made level where they are missing."""
    return np.where(is_missing(attitudes), (1.0, 0.0, 0.0, 0.0), attitudes)


def as_rotation(attitudes: ArrayLike) -> Rotation:
    """The rotation of one attitude or of K. A missing one is level."""
    return Rotation.from_quat(np.roll(usable_attitudes(attitudes), -1, axis=-1))  # SciPy has w last.


def as_attitudes(rotation: Rotation) -> Floats:
    """The inverse of `as_rotation`."""
    return np.roll(rotation.as_quat(), 1, axis=-1)
