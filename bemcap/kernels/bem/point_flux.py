"""The flux of point currents through each triangle, in closed form."""

import math

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.bem.triangle import double_layers, integrals_at, triangle
from bemcap.kernels.jit import kernel


@kernel
def add_point_flux(
    corners: Floats, functions: Ints, points: Floats, homes: Ints, out: Floats
) -> None:
    """Add to out[function, point] the outward flux of 1/4πr, weighted by the function.

    ``points`` is (3, n). One that lies on the face ``homes[point]`` sends nothing through that.
    """
    x, y, z = points[0], points[1], points[2]
    first, second, third = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for face in range(len(corners)):
        t = triangle(corners[face])
        for i in range(len(x)):
            seen = double_layers(t, integrals_at(t, (x[i], y[i], z[i])))
            share = 0.0 if homes[i] == face else 1 / (4 * math.pi)
            first[i], second[i], third[i] = share * seen[0], share * seen[1], share * seen[2]
        for corner, values in enumerate((first, second, third)):
            into = out[functions[face, corner]]
            for i in range(len(x)):
                into[i] += values[i]
