"""True risks that follow no model, so that they favour no design."""

import numpy as np
from numpy.typing import NDArray

from trialctl.simulation.patients import Floats


def random_curves(levels: int, target: float, closest: NDArray[np.intp], generator: np.random.Generator) -> Floats:
    """A row for each entry of `closest`: sorted uniforms under a random ceiling, given that level is closest to θ."""
    above = levels - 1 - closest
    room = np.maximum((1 - target) * generator.beta(np.maximum(above, 0.5), 1), 1e-9)  # from θ to the ceiling
    offset = _offsets(target, room, closest, above, generator)[:, None]
    gap = np.abs(offset)
    shares = generator.random((len(closest), levels))
    lower, higher = shares * (target - gap), target + gap + shares * (room[:, None] - gap)
    side = np.arange(levels) - closest[:, None]
    return np.sort(np.select([side < 0, side > 0], [lower, higher], target + offset), axis=1)


def _offsets(
    target: float, room: Floats, below: NDArray[np.intp], above: NDArray[np.intp], generator: np.random.Generator
) -> Floats:
    """The closest risk minus θ, by rejection: its density is the chance that all other risks lie further from θ."""
    reach = np.minimum(np.where(below, target, 1), np.where(above, room, 1))
    offsets = np.empty(len(room))
    left = np.arange(len(room))
    while len(left):
        offsets[left] = generator.uniform(-np.minimum(reach, target)[left], np.minimum(reach, room)[left])
        gap = np.abs(offsets[left])
        chance = (1 - gap / target) ** below[left] * (1 - gap / room[left]) ** above[left]
        left = left[generator.random(len(left)) >= chance]
    return offsets
