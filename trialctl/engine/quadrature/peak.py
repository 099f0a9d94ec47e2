"""Where a function is highest, in a way that last-bit noise cannot move."""

from collections.abc import Callable

import numpy as np

from trialctl.engine.quadrature.panels import Array

_LEVEL = 1e-9  # heights this close are equal
_POINTS = 17
_ZOOMS = 6


def peak(height: Callable[[Array], Array], grid: Array) -> float:
    """The middle of the first stretch that is level with the highest point: a flat function peaks at its centre."""
    heights = height(grid)
    top, top_height = _climb(height, grid, heights)
    level = top_height - _LEVEL
    lower = grid[(heights < level) & (grid < top)]
    higher = grid[(heights < level) & (grid > top)]
    left = _edge(height, level, lower[-1], top) if len(lower) else grid[0]
    right = _edge(height, level, higher[0], top) if len(higher) else grid[-1]
    return float(left + right) / 2


def _climb(height: Callable[[Array], Array], grid: Array, heights: Array) -> tuple[float, float]:
    # Of two equal peaks, such as the ends of a symmetric U, the lower dose wins.
    crests = (heights >= np.append(heights[1:], -np.inf)) & (heights >= heights.max() - _LEVEL)
    index = int(np.argmax(crests))
    best = float(heights[index]), float(grid[index])
    for _ in range(_ZOOMS):
        grid = np.linspace(grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)], _POINTS)
        heights = height(grid)
        index = int(np.argmax(heights))
        best = max(best, (float(heights[index]), float(grid[index])))
    return best[1], best[0]


def _edge(height: Callable[[Array], Array], level: float, outside: float, inside: float) -> float:
    for _ in range(_ZOOMS):
        grid = np.linspace(outside, inside, _POINTS)
        index = int(np.argmax(np.append(height(grid[1:-1]) >= level, True)))
        outside = grid[index]
        inside = grid[index + 1]
    return inside
