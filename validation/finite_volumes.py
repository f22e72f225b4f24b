"""Finite volumes on cubic voxels, by multigrid. It shares no code with bemcap's solvers.

Each cell has one potential, and a conductance to each of its six neighbours. So no current leaks
through an edge or a corner, as it does between trilinear elements. The outermost cells are air.
"""

from itertools import product

import numpy as np
from numba import njit

#: Of the residual, in the preconditioner's norm.
TOLERANCE = 3e-5
#: In m: an electrode's current enters under a Gaussian of this width.
_SPREAD = 1e-3
_jit = njit(fastmath=True, error_model="numpy")


@_jit
def _links(labels, sigma, step):
    """To the next cell along each axis, over the cell's width: voxels in series, then abreast."""
    (x, y, z), odd = labels.shape, step - 1  # one or two voxels a cell
    links = np.zeros((3, x // step, y // step, z // step), np.float32)
    for i in range(x - 1):
        for j in range(y - 1):
            for k in range(z - 1):
                a = sigma[labels[i, j, k]]
                if a == 0:
                    continue
                nexts = (i, labels[i + 1, j, k]), (j, labels[i, j + 1, k]), (k, labels[i, j, k + 1])
                for axis, (index, label) in enumerate(nexts):
                    if index & odd == odd:
                        link = 2 * a * sigma[label] / (a + sigma[label]) / step**2
                        links[axis, i >> odd, j >> odd, k >> odd] += link
    return links


def _coarsened(links):
    """Half the sum across each face, since steps of potential have twice a slope's energy."""
    shape = [(size + 1) // 2 + 2 for size in links.shape[1:]]
    coarse = np.zeros((3, *shape), np.float32)
    for axis, firsts in product(range(3), product(range(2), repeat=3)):
        if firsts[axis]:
            part = links[axis][tuple(slice(first, None, 2) for first in firsts)]
            coarse[axis][tuple(slice(1, 1 + size) for size in part.shape)] += part / 2
    return coarse


def _rows(links):
    """Each row of cells that conducts anywhere: i, j, its first k and its last."""
    used = links.any(axis=0)
    for axis in range(3):
        used |= np.roll(links[axis] > 0, 1, axis)
    i, j = np.nonzero(used.any(axis=2))
    some = used[i, j]
    return np.column_stack([i, j, some.argmax(1), some.shape[1] - some[:, ::-1].argmax(1)])


@njit(fastmath=True, inline="always")
def _outflow(g, v, i, j, k):
    """The current that leaves a cell, and the sum of its conductances."""
    at, before, after = np.uint64(k), np.uint64(k - 1), np.uint64(k + 1)
    a, b, c = g[0, i, j, at], g[1, i, j, at], g[2, i, j, at]
    d, e, f = g[0, i - 1, j, at], g[1, i, j - 1, at], g[2, i, j, before]
    own = v[i, j, at]
    flow = a * (own - v[i + 1, j, at]) + b * (own - v[i, j + 1, at]) + c * (own - v[i, j, after])
    flow += d * (own - v[i - 1, j, at]) + e * (own - v[i, j - 1, at]) + f * (own - v[i, j, before])
    return flow, a + b + c + d + e + f


@_jit
def _relax(g, rows, v, right, colour):
    for n in range(len(rows)):
        i, j, first, last = rows[n]
        for k in range(first + (i + j + first + colour) % 2, last, 2):
            flow, total = _outflow(g, v, i, j, k)
            if total > 0:
                v[i, j, k] += (right[i, j, k] - flow) / total


@_jit
def _restrict(g, rows, v, right, coarse):
    """The second colour has just been relaxed, and has no residual."""
    for n in range(len(rows)):
        i, j, first, last = rows[n]
        for k in range(first + (i + j + first) % 2, last, 2):
            residual = right[i, j, k] - _outflow(g, v, i, j, k)[0]
            coarse[i // 2 + 1, j // 2 + 1, k // 2 + 1] += residual


@_jit
def _prolong(rows, coarse, v):
    for n in range(len(rows)):
        i, j, first, last = rows[n]
        for k in range(first, last):
            v[i, j, k] += coarse[i // 2 + 1, j // 2 + 1, k // 2 + 1]


@_jit
def _apply(g, rows, v, out):
    for n in range(len(rows)):
        i, j, first, last = rows[n]
        for k in range(first, last):
            out[i, j, np.uint64(k)] = _outflow(g, v, i, j, k)[0]


@_jit
def _dot(rows, one, other):
    total = 0.0
    for n in range(len(rows)):
        i, j, first, last = rows[n]
        for k in range(np.uint64(first), np.uint64(last)):
            total += one[i, j, k] * other[i, j, k]
    return total


@_jit
def _mix(rows, a, into, b, other):
    for n in range(len(rows)):
        i, j, first, last = rows[n]
        for k in range(np.uint64(first), np.uint64(last)):
            into[i, j, k] = a * into[i, j, k] + b * other[i, j, k]


class Grid:
    """Cells of ``step`` voxels a side, one or two. ``corner`` is the first voxel's middle, in m."""

    def __init__(self, labels, conductivity, corner, voxel, step):
        self.width, self.corner = step * voxel, corner + (step - 1) * voxel / 2
        links = _links(labels, np.asarray(conductivity, float), step)
        self.levels = [(links, _rows(links))]
        while max(links.shape) > 12:
            links = _coarsened(links)
            self.levels.append((links, _rows(links)))

    def _cycle(self, level, v, right):
        """Improve ``v``: a symmetric W-cycle."""
        g, rows = self.levels[level]
        is_last = level + 1 == len(self.levels)
        for colour in (0, 1) * (20 if is_last else 1):
            _relax(g, rows, v, right, colour)
        if not is_last:
            change, residual = np.zeros((2, *self.levels[level + 1][0].shape[1:]), np.float32)
            _restrict(g, rows, v, right, residual)
            for _ in range(2 if level else 1):
                self._cycle(level + 1, change, residual)
            _prolong(rows, change, v)
        for colour in (1, 0) * (20 if is_last else 1):
            _relax(g, rows, v, right, colour)

    def potential(self, anode, cathode):
        """Of one ampere between two places on the skin, by conjugate gradients."""
        g, rows = self.levels[0]
        v, residual, way, work = (np.zeros(g.shape[1:], np.float32) for _ in range(4))
        for site, sign in (anode, 1), (cathode, -1):
            place = (site - self.corner) / self.width
            reach = round(3 * _SPREAD / self.width)
            cells = np.indices([2 * reach + 1] * 3).reshape(3, -1).T + place.round().astype(int)
            cells = (cells - reach).clip(0, np.array(v.shape) - 1)
            weights = np.exp(-(((cells - place) * self.width / _SPREAD) ** 2).sum(1) / 2)
            weights *= g[:, *cells.T].min(axis=0) > 0
            np.add.at(residual, tuple(cells.T), sign * weights / weights.sum() / self.width)
        sizes = []
        for _ in range(300):
            _mix(rows, 0.0, work, 0.0, way)
            self._cycle(0, work, residual)
            sizes.append(_dot(rows, work, residual))
            if 0 <= sizes[-1] < TOLERANCE**2 * sizes[0]:
                self.iterations = len(sizes)
                return v
            _mix(rows, sizes[-1] / sizes[-2] if sizes[1:] else 0.0, way, 1.0, work)
            _apply(g, rows, way, work)
            length = sizes[-1] / _dot(rows, way, work)
            _mix(rows, 1.0, v, length, way)
            _mix(rows, 1.0, residual, -length, work)
        raise RuntimeError("The finite volumes did not converge.")

    def gradient(self, v, points, conductivity):
        """By reciprocity the pair's gain. Links that leave the points' tissue are passed over."""
        g, found = self.levels[0][0], np.zeros((len(points), 3))
        for axis, along in enumerate(np.eye(3, dtype=int)):
            place, total = (points - self.corner) / self.width - along / 2, 0
            for offset in product(range(2), repeat=3):
                cells = np.floor(place).astype(int) + offset
                weight = (1 - abs(place - cells)).prod(axis=1)
                weight *= np.isclose(g[axis][*cells.T], conductivity, rtol=1e-4)
                found[:, axis] += weight * (v[*(cells + along).T] - v[*cells.T]) / self.width
                total = total + weight
            found[:, axis] /= np.where(total > 0, total, np.nan)
        return found


@_jit
def voxelised(corners, behind, ahead, shape):
    """The labels between triangles, whose ``corners`` are in voxels, by rays along z."""
    labels = np.zeros(shape, np.int8)
    for n in range(len(corners)):
        a, u, w = corners[n, 0], corners[n, 1] - corners[n, 0], corners[n, 2] - corners[n, 0]
        area, xs, ys = u[0] * w[1] - u[1] * w[0], corners[n, :, 0], corners[n, :, 1]
        if area == 0:
            continue
        for i in range(int(xs.min()), int(xs.max()) + 2):
            for j in range(int(ys.min()), int(ys.max()) + 2):
                x, y = i + 1.3e-6 - a[0], j + 2.9e-6 - a[1]  # so that no ray meets an edge
                s, t = (x * w[1] - y * w[0]) / area, (u[0] * y - u[1] * x) / area
                if s >= 0 and t >= 0 and s + t <= 1:
                    jump = ahead[n] - behind[n]
                    labels[i, j, int(a[2] + s * u[2] + t * w[2]) + 1] += jump if area > 0 else -jump
    for i in range(shape[0]):
        for j in range(shape[1]):
            for k in range(1, shape[2]):
                labels[i, j, k] += labels[i, j, k - 1]
    return labels
