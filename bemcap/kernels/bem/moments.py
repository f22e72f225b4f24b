"""Polynomials in tangent coordinates, integrated against basis functions."""

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.jit import kernel
from bemcap.kernels.vectors import blend, dot, row, sub


def polynomial_means(
    frames: Floats,
    neighbours: Ints,
    owners: tuple[Ints, Ints],
    mesh: tuple[Floats, Floats],
    rule: Floats,
    powers: Ints,
) -> Floats:
    """(anchors, neighbours, terms): the mean of each uᵃvᵇ under each neighbouring function.

    ``frames`` holds each anchor's origin and two scaled tangents. ``owners`` lists the corners
    3 face + k of each function, and ``mesh`` is the faces' corners and areas.
    """
    means = np.zeros((*neighbours.shape, len(powers)))
    raised = np.ones((2, powers.max() + 1))
    neighbours = np.ascontiguousarray(neighbours)  # each layout would be compiled anew
    _fill(frames, neighbours, owners, mesh, rule, powers, raised, means)
    return means


@kernel
def _fill(
    frames: Floats,
    neighbours: Ints,
    owners: tuple[Ints, Ints],
    mesh: tuple[Floats, Floats],
    rule: Floats,
    powers: Ints,
    raised: Floats,
    means: Floats,
) -> None:
    (starts, owned), (corners, areas) = owners, mesh
    for anchor in range(len(neighbours)):
        origin, first, second = (
            row(frames[anchor], 0),
            row(frames[anchor], 1),
            row(frames[anchor], 2),
        )
        for place in range(neighbours.shape[1]):
            function, total = neighbours[anchor, place], 0.0
            for entry in range(starts[function], starts[function + 1]):
                face, k = divmod(owned[entry], 3)
                a, b, c = row(corners[face], 0), row(corners[face], 1), row(corners[face], 2)
                for q in range(len(rule)):
                    offset = sub(blend(row(rule, q), a, b, c), origin)
                    for power in range(1, raised.shape[1]):
                        raised[0, power] = raised[0, power - 1] * dot(offset, first)
                        raised[1, power] = raised[1, power - 1] * dot(offset, second)
                    weight = areas[face] * rule[q, 3] * rule[q, k]
                    total += weight
                    for term in range(len(powers)):
                        value = raised[0, powers[term, 0]] * raised[1, powers[term, 1]]
                        means[anchor, place, term] += weight * value
            for term in range(len(powers)):
                means[anchor, place, term] /= total
