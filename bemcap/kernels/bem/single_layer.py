"""The potential of each basis function's charge at given points, or its derivatives.

This is the source term: a dipole's potential, integrated over each triangle, is the gradient of
the triangle's single layer. Far triangles use their edge midpoints and near ones the closed form.
The two are blended smoothly, so that a fit sees no steps as its dipole moves.
"""

import math
from typing import NamedTuple

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.bem.far_field import SOFTENING
from bemcap.kernels.bem.triangle import (
    integrals_at,
    single_layer,
    single_layer_gradient,
    single_layer_hessian,
    triangle,
)
from bemcap.kernels.jit import formula, kernel
from bemcap.kernels.vectors import Vector, add, dot, row, scale, sub

#: Components: the potential; its gradient; the gradient and xx, xy, xz, yy, yz of the Hessian.
POTENTIAL, GRADIENT, HESSIAN = 1, 3, 8
#: In radii of a triangle: the closed form counts fully within the first, not past the second.
EXACT_WITHIN, RULE_BEYOND = 3.5, 4.5


class Charges(NamedTuple):
    """A basis as the single layer needs it."""

    #: (faces, 3, 3), and the basis function of each corner.
    corners: Floats
    functions: Ints
    #: (faces, 4): centroid and radius.
    balls: Floats
    #: (edges, 6): the midpoint, the squared softening length, and its charge in two functions.
    edges: Floats
    edge_functions: Ints


@formula
def _derivatives(d: Vector, soft: float) -> tuple[float, ...]:
    """The `HESSIAN` components of 1/|d|, by x, where d = y − x."""
    inverse = 1 / max(dot(d, d), soft)
    cube = inverse * math.sqrt(inverse)
    x, y = 3 * cube * inverse * d[0], 3 * cube * inverse * d[1]
    return (
        d[0] * cube, d[1] * cube, d[2] * cube,
        x * d[0] - cube, x * d[1], x * d[2], y * d[1] - cube, y * d[2],
    )  # fmt: skip


def add_far(charges: Charges, points: Floats, out: Floats) -> None:
    """Add the midpoint rule to out[function, component, point]; ``points`` is (3, n)."""
    functions, components, count = out.shape
    flat = out.reshape(functions, components * count, copy=False)
    _add_far(charges, points, components, np.empty((components + 2) * count), flat)


@kernel
def _add_far(charges: Charges, points: Floats, components: int, work: Floats, flat: Floats) -> None:
    """With an array of its own it would count references to each view, which takes longer."""
    x, y, z, count = points[0], points[1], points[2], points.shape[1]
    squared, cubed, values = work[:count], work[count : 2 * count], work[2 * count :]
    for e in range(len(charges.edges)):
        middle, soft = row(charges.edges, e), charges.edges[e, 3]
        for i in range(count):
            d = sub(middle, (x[i], y[i], z[i]))
            inverse = 1 / math.sqrt(max(dot(d, d), soft))
            values[i], squared[i], cubed[i] = inverse, inverse * inverse, inverse**3
        if components >= GRADIENT:
            for axis in range(3):
                along, into = points[axis], values[axis * count :]
                for i in range(count):
                    into[i] = (middle[axis] - along[i]) * cubed[i]
        if components == HESSIAN:
            for place, (a, b) in enumerate(((0, 0), (0, 1), (0, 2), (1, 1), (1, 2))):
                first, along, into = values[a * count :], points[b], values[(3 + place) * count :]
                diagonal = 1.0 if a == b else 0.0
                for i in range(count):
                    stretch = 3 * squared[i] * (middle[b] - along[i])
                    into[i] = first[i] * stretch - diagonal * cubed[i]
        for side in range(2):
            into, charge = flat[charges.edge_functions[e, side]], charges.edges[e, 4 + side]
            for i in range(len(values)):
                into[i] += charge * values[i]


@kernel
def add_near(charges: Charges, points: Floats, out: Floats) -> None:
    """Replace the midpoint rule in ``out`` by the closed form, for triangles near each point."""
    components, change = out.shape[1], np.empty((3, HESSIAN))
    xs, ys, zs, squared = points[0], points[1], points[2], np.empty(points.shape[1])
    for face in range(len(charges.corners)):
        centroid, radius, near = row(charges.balls, face), charges.balls[face, 3], 0
        reach = (RULE_BEYOND * radius) ** 2
        for i in range(len(squared)):
            offset = sub(centroid, (xs[i], ys[i], zs[i]))
            squared[i] = dot(offset, offset)
            near += squared[i] < reach
        if not near:
            continue
        t = triangle(charges.corners[face])
        for i in range(len(squared)):
            if squared[i] >= reach:
                continue
            x = (xs[i], ys[i], zs[i])
            s = integrals_at(t, x)
            if components == POTENTIAL:
                single_layer(t, s, change)
            else:
                single_layer_gradient(t, s, change)
            if components == HESSIAN:
                single_layer_hessian(t, s, change)
            for e in range(3):
                p, q, soft = (e + 1) % 3, (e + 2) % 3, (SOFTENING * t.lengths[e]) ** 2
                d = scale(0.5, add(s.rays[p], s.rays[q]))
                rule = _derivatives(d, soft)
                for c in range(components):
                    value = rule[c] if components > 1 else 1 / math.sqrt(max(dot(d, d), soft))
                    change[p, c] -= t.area / 6 * value
                    change[q, c] -= t.area / 6 * value
            inward = (RULE_BEYOND - math.sqrt(squared[i]) / radius) / (RULE_BEYOND - EXACT_WITHIN)
            share = inward * inward * (3 - 2 * inward) if inward < 1 else 1.0
            for k in range(3):
                for c in range(components):
                    out[charges.functions[face, k], c, i] += share * change[k, c]
