"""The nearest point of a triangle mesh."""

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.jit import helper, kernel
from bemcap.kernels.vectors import Vector, blend, dot, norm, row, sub


@helper
def _along(x: Vector, a: Vector, b: Vector) -> tuple[float, float]:
    """The fraction of the way from a to b that is nearest x, and the squared distance there."""
    edge, offset = sub(b, a), sub(x, a)
    length = dot(edge, edge)
    t = min(max(dot(offset, edge) / length, 0.0), 1.0) if length > 0 else 0.0
    return t, dot(offset, offset) - 2 * t * dot(offset, edge) + t * t * length


@helper
def nearest_in_triangle(x: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """Barycentric weights of the point of abc nearest x; exact zeros on an edge or a corner."""
    ab, ac, ax = sub(b, a), sub(c, a), sub(x, a)
    gram = dot(ab, ab) * dot(ac, ac) - dot(ab, ac) ** 2
    if gram > 0:
        v = (dot(ac, ac) * dot(ax, ab) - dot(ab, ac) * dot(ax, ac)) / gram
        w = (dot(ab, ab) * dot(ax, ac) - dot(ab, ac) * dot(ax, ab)) / gram
        if v >= 0 and w >= 0 and v + w <= 1:
            return 1 - v - w, v, w
    s, to_ab = _along(x, a, b)
    t, to_bc = _along(x, b, c)
    u, to_ca = _along(x, c, a)
    if to_ab <= to_bc and to_ab <= to_ca:
        return 1 - s, s, 0.0
    if to_bc <= to_ca:
        return 0.0, 1 - t, t
    return u, 0.0, 1 - u


@kernel
def nearest_on_mesh(
    points: Floats, corners: Floats, balls: Floats, groups: Floats, starts: Ints
) -> tuple[Ints, Floats]:
    """For each point, the nearest triangle and the barycentric weights of the foot on it.

    ``balls`` (x, y, z, radius) enclose the triangles, and ``groups`` the runs of triangles that
    begin at ``starts``. The nearest group goes first, so that most others can be skipped.
    """
    found = np.zeros(len(points), np.int64)
    weights = np.empty((len(points), 3))
    for p in range(len(points)):
        x = row(points, p)
        first, best = 0, np.inf
        for g in range(len(groups)):
            offset = sub(x, row(groups, g))
            if dot(offset, offset) < best:
                first, best = g, dot(offset, offset)
        best = np.inf
        for step in range(len(groups)):
            g = first + step if first + step < len(groups) else first + step - len(groups)
            offset = sub(x, row(groups, g))
            if dot(offset, offset) >= (best + groups[g, 3]) ** 2:
                continue
            for t in range(starts[g], starts[g + 1]):
                offset = sub(x, row(balls, t))
                if dot(offset, offset) >= (best + balls[t, 3]) ** 2:
                    continue
                a, b, c = row(corners, 3 * t), row(corners, 3 * t + 1), row(corners, 3 * t + 2)
                foot = nearest_in_triangle(x, a, b, c)
                distance = norm(sub(x, blend(foot, a, b, c)))
                if distance < best:
                    best, found[p] = distance, t
                    weights[p, 0], weights[p, 1], weights[p, 2] = foot
    return found, weights
