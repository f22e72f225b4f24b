"""Closed-form integrals over a flat triangle, seen from a point x.

Corner k carries the linear function λₖ, and edge k lies opposite it, with outward normal νₖ in the
triangle's plane. With r = |y − x| and the height h = n·(y − x), Gauss's theorem reduces every
integral to the solid angle Ω = ∫ h/r³ and the three line integrals Lₖ = ∫ dl/r. No factor 1/4π is
included.
"""

from typing import NamedTuple

from bemcap.arrays import Floats
from bemcap.kernels.elementary import atan2, log
from bemcap.kernels.jit import formula, helper, inline
from bemcap.kernels.vectors import Vector, add, blend, cross, dot, norm, row, scale, sub

#: Keeps a point on an edge or a corner finite; what diverges there is multiplied by zero.
_GRAZING = 1e-14


class Triangle(NamedTuple):
    corners: tuple[Vector, Vector, Vector]
    normal: Vector
    area: float
    outward: tuple[Vector, Vector, Vector]
    lengths: Vector


class Integrals(NamedTuple):
    """The solid angle and the line integrals of a triangle at x, with what they were made from."""

    rays: tuple[Vector, Vector, Vector]
    distances: Vector
    height: float
    #: From the foot of x to each edge, positive inside; λₖ(x) is this times lengthₖ/(2 area).
    gaps: Vector
    solid_angle: float
    lines: Vector
    #: Σ νₖ Lₖ, which is −∫ (y − x)/r³ in the plane.
    rim_field: Vector


@inline
def triangle(corners: Floats) -> Triangle:
    return spanned_by(row(corners, 0), row(corners, 1), row(corners, 2))


@formula
def spanned_by(a: Vector, b: Vector, c: Vector) -> Triangle:
    bc, ca, ab = sub(c, b), sub(a, c), sub(b, a)
    doubled = cross(ab, bc)
    n = scale(1 / norm(doubled), doubled)
    lengths = norm(bc), norm(ca), norm(ab)
    outward = (
        scale(1 / lengths[0], cross(bc, n)),
        scale(1 / lengths[1], cross(ca, n)),
        scale(1 / lengths[2], cross(ab, n)),
    )
    return Triangle((a, b, c), n, norm(doubled) / 2, outward, lengths)


@formula
def _line(ends: float, length: float) -> float:
    """∫ dl/r from the summed distances to the ends; this form holds on the edge's extension too."""
    return log((ends + length) / max(ends - length, _GRAZING * length))


@formula
def integrals_at(t: Triangle, x: Vector) -> Integrals:
    a, b, c = sub(t.corners[0], x), sub(t.corners[1], x), sub(t.corners[2], x)
    ra, rb, rc = norm(a), norm(b), norm(c)
    height = dot(t.normal, a)
    # Van Oosterom and Strackee's formula, whose triple product is twice the area times the height.
    spread = ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb
    solid_angle = 2 * atan2(2 * t.area * height, spread)
    lines = _line(rb + rc, t.lengths[0]), _line(rc + ra, t.lengths[1]), _line(ra + rb, t.lengths[2])
    gaps = dot(t.outward[0], b), dot(t.outward[1], c), dot(t.outward[2], a)
    rim_field = blend(lines, t.outward[0], t.outward[1], t.outward[2])
    return Integrals((a, b, c), (ra, rb, rc), height, gaps, solid_angle, lines, rim_field)


@formula
def double_layers(t: Triangle, s: Integrals) -> Vector:
    """∫ λₖ h/r³ for each corner k."""
    a, b, c = (
        length / (2 * t.area) * (gap * s.solid_angle + s.height * dot(outward, s.rim_field))
        for length, gap, outward in zip(t.lengths, s.gaps, t.outward, strict=True)
    )
    return a, b, c


@formula
def uniform_single_layer(s: Integrals) -> float:
    """∫ 1/r."""
    return dot(s.gaps, s.lines) - s.height * s.solid_angle


@helper
def single_layer(t: Triangle, s: Integrals, out: Floats) -> None:
    """out[k, 0] = ∫ λₖ/r = λₖ(x) ∫ 1/r + ∇λₖ · Σ ν ∫ r dl."""
    rim = (0.0, 0.0, 0.0)
    for e in range(3):
        p, q = (e + 1) % 3, (e + 2) % 3
        start = dot(cross(t.normal, t.outward[e]), s.rays[p])
        ends = (start + t.lengths[e]) * s.distances[q] - start * s.distances[p]
        rim = add(rim, scale(ends + (s.gaps[e] ** 2 + s.height**2) * s.lines[e], t.outward[e]))
    for k in range(3):
        moment = s.gaps[k] * uniform_single_layer(s) - dot(t.outward[k], rim) / 2
        out[k, 0] = t.lengths[k] / (2 * t.area) * moment


@helper
def single_layer_gradient(t: Triangle, s: Integrals, out: Floats) -> None:
    """out[k, :3] = ∇ ∫ λₖ/r = ∇λₖ ∫ 1/r + n ∫ λₖ h/r³ − Σ ν ∫ λₖ/r dl."""
    doubles = double_layers(t, s)
    for k in range(3):
        along = -t.lengths[k] / (2 * t.area) * uniform_single_layer(s)
        gradient = add(scale(along, t.outward[k]), scale(doubles[k], t.normal))
        out[k, 0], out[k, 1], out[k, 2] = gradient
    for e in range(3):
        p, q, nu = (e + 1) % 3, (e + 2) % 3, t.outward[e]
        start = dot(cross(t.normal, nu), s.rays[p])
        rising = (s.distances[q] - s.distances[p] - start * s.lines[e]) / t.lengths[e]
        for i in range(3):
            out[q, i] -= rising * nu[i]
            out[p, i] -= (s.lines[e] - rising) * nu[i]


@inline
def _add_outer(out: Floats, k: int, a: Vector, b: Vector) -> None:
    out[k, 3] += a[0] * b[0]
    out[k, 4] += a[0] * b[1]
    out[k, 5] += a[0] * b[2]
    out[k, 6] += a[1] * b[1]
    out[k, 7] += a[1] * b[2]


@helper
def single_layer_hessian(t: Triangle, s: Integrals, out: Floats) -> None:
    """out[k, 3:8] = xx, xy, xz, yy, yz of ∇∇ ∫ λₖ/r: the gradient's terms, each differentiated.

    The trace is zero, which gives zz. ∇Ω is the Biot-Savart sum Σ ∇L × tangent.
    """
    for k in range(3):
        slope = scale(-t.lengths[k] / (2 * t.area), t.outward[k])
        for i in range(3, 8):
            out[k, i] = 0.0
        _add_outer(out, k, slope, sub(scale(s.solid_angle, t.normal), s.rim_field))
        across = add(scale(s.solid_angle, slope), scale(dot(slope, s.rim_field), t.normal))
        _add_outer(out, k, t.normal, across)
    for e in range(3):
        p, q, nu, length = (e + 1) % 3, (e + 2) % 3, t.outward[e], t.lengths[e]
        tangent, ends = cross(t.normal, nu), s.distances[p] + s.distances[q]
        to_p = scale(1 / max(s.distances[p], _GRAZING * length), s.rays[p])
        to_q = scale(1 / max(s.distances[q], _GRAZING * length), s.rays[q])
        line = scale(2 * length / max(ends**2 - length**2, _GRAZING * length**2), add(to_p, to_q))
        shift = sub(scale(s.lines[e], tangent), scale(dot(tangent, s.rays[p]), line))
        rising = scale(1 / length, add(sub(to_p, to_q), shift))
        _add_outer(out, q, scale(-1.0, nu), rising)
        _add_outer(out, p, nu, sub(rising, line))
        for k in range(3):
            tilt = s.height * dot(t.outward[k], nu)
            across = add(scale(s.gaps[k], cross(line, tangent)), scale(tilt, line))
            _add_outer(out, k, scale(t.lengths[k] / (2 * t.area), t.normal), across)
