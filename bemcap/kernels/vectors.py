"""Vectors as tuples, which live in registers where small arrays would be allocated."""

import math
from typing import TypeAlias

from bemcap.arrays import Floats
from bemcap.kernels.jit import formula, inline

Vector: TypeAlias = tuple[float, float, float]


@inline
def row(points: Floats, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@formula
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@formula
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@formula
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@formula
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@formula
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@formula
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@formula
def blend(weights: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """The point of triangle abc with these barycentric weights."""
    return add(scale(weights[0], a), add(scale(weights[1], b), scale(weights[2], c)))
