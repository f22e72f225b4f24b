"""Which triangles meet others."""

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.kernels.jit import helper, kernel
from bemcap.kernels.vectors import Vector, add, cross, dot, row, scale, sub

Triangle = tuple[Vector, Vector, Vector]

#: Triangles nearer than this fraction of their size touch.
_TOUCH = 1e-11
#: Neighbours in a mesh touch by design. Shrunk by this fraction, they meet only in a fold.
_SHRINK = 1e-3
#: A face stops searching after this many meetings, so that a tangle costs linear time too.
_ENOUGH = 64


@helper
def _apart_along(axis: Vector, p: Triangle, q: Triangle, slack: float) -> bool:
    a, b, c = dot(axis, p[0]), dot(axis, p[1]), dot(axis, p[2])
    d, e, f = dot(axis, q[0]), dot(axis, q[1]), dot(axis, q[2])
    gap = max(min(a, b, c) - max(d, e, f), min(d, e, f) - max(a, b, c))
    return gap > 0 and gap * gap > slack * dot(axis, axis)


@helper
def _meet(p: Triangle, q: Triangle) -> bool:
    """The separating-axis test: two triangles are apart only if one of 17 directions shows it."""
    u = sub(p[1], p[0]), sub(p[2], p[1]), sub(p[0], p[2])
    v = sub(q[1], q[0]), sub(q[2], q[1]), sub(q[0], q[2])
    m, n = cross(u[0], u[1]), cross(v[0], v[1])
    slack = _TOUCH**2 * (dot(u[0], u[0]) + dot(u[1], u[1]))
    if _apart_along(m, p, q, slack) or _apart_along(n, p, q, slack):
        return False
    for i in range(3):
        if _apart_along(cross(m, u[i]), p, q, slack) or _apart_along(cross(n, v[i]), p, q, slack):
            return False
    for i in range(9):  # noqa: SIM110 (Numba has no generator expressions)
        if _apart_along(cross(u[i // 3], v[i % 3]), p, q, slack):
            return False
    return True


@helper
def _triangle(corners: Floats, face: int, origin: Vector, shrink: float) -> Triangle:
    a = sub(row(corners, 3 * face), origin)
    b = sub(row(corners, 3 * face + 1), origin)
    c = sub(row(corners, 3 * face + 2), origin)
    pull, keep = scale(shrink / 3, add(a, add(b, c))), 1 - shrink
    return add(scale(keep, a), pull), add(scale(keep, b), pull), add(scale(keep, c), pull)


@helper
def _overlap(a: Floats, i: int, b: Floats, j: int) -> bool:
    return (
        (a[i, 0] <= b[j, 3]) & (a[i, 1] <= b[j, 4]) & (a[i, 2] <= b[j, 5])
        & (b[j, 0] <= a[i, 3]) & (b[j, 1] <= a[i, 4]) & (b[j, 2] <= a[i, 5])
    )  # fmt: skip


@kernel
def mark_meetings(
    corners: Floats, owner: Ints, boxes: Floats, tree: Floats, starts: Ints, met: Bools
) -> None:
    """Set ``met[face, surface]`` where a face meets one that belongs to that surface.

    ``boxes`` (lowest x, y, z, highest x, y, z) hold the faces. Box k of ``tree`` holds its boxes 2k
    and 2k + 1, and those of its second half hold the runs of faces that begin at ``starts``.
    """
    leaves = len(starts) - 1
    stack = np.empty(64, np.int64)
    for i in range(len(boxes)):
        origin = row(corners, 3 * i)
        stack[0], depth, meetings = 1, 1, 0
        while depth > 0 and meetings < _ENOUGH:
            depth -= 1
            node = stack[depth]
            if not _overlap(boxes, i, tree, node):
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            for j in range(max(starts[node - leaves], i + 1), starts[node - leaves + 1]):
                if not _overlap(boxes, i, boxes, j):
                    continue
                shrink = 0.0
                for k in range(9 if owner[i] == owner[j] else 0):
                    if row(corners, 3 * i + k // 3) == row(corners, 3 * j + k % 3):
                        shrink = _SHRINK
                        break
                p, q = _triangle(corners, i, origin, shrink), _triangle(corners, j, origin, shrink)
                if _meet(p, q):
                    met[i, owner[j]] = met[j, owner[i]] = True
                    meetings += 1
