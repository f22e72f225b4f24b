"""NGSolve on the exact three-shell sphere: finite elements of high order, by reciprocity.

Each choice is the quickest of those tried at equal error. Prisms follow the shells, each site is a
vertex, and PARDISO solves for all the channels at once with one factorisation.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from cases import Problem
from scipy import sparse
from scipy.spatial import ConvexHull, KDTree

from bemcap.arrays import Bools, Floats, unit

#: Not the defaults, but nested dissection, and no iterative refinement.
_PARDISO = {1: 1, 2: 2, 8: 0}


class Setting(NamedTuple):
    order: int
    #: About this many lie on each sphere.
    vertices: int
    #: In m under the brain's surface: where its layers of prisms end. Tetrahedra fill the rest.
    depths: tuple[float, ...] = (0.02,)


SETTINGS = {
    f"NGSolve, order {setting.order}": setting
    for setting in (Setting(3, 200, (0.025,)), Setting(4, 400), Setting(5, 400), Setting(6, 400))
}


def directions(sites: Floats, count: int) -> Floats:
    """The sites, and a Fibonacci lattice between them."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (1 + 5**0.5) * np.arange(count)
    even = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    is_clear = KDTree(unit(sites)).query(even)[0] > 0.6 * np.sqrt(4 * np.pi / count)
    return np.vstack([unit(sites), even[is_clear]])


def _mesh(hull: ConvexHull, radii: list[float]) -> Any:
    """Flat-faced layers, outermost first, with a material for each tissue."""
    import ngsolve as ng
    from netgen import meshing

    faces, count = hull.simplices.copy(), len(hull.points)
    is_inward = np.linalg.det(hull.points[faces]) < 0
    faces[is_inward] = faces[is_inward, ::-1]
    mesh = meshing.Mesh(dim=3)
    mesh.AddPoints(np.vstack([*(radius * hull.points for radius in radii), np.zeros(3)]))
    tissues = [mesh.AddRegion(name, dim=3) for name in ("scalp", "skull", "brain")]
    layers = [faces + k * count for k in range(len(radii))]
    layers.append(np.full((len(faces), 1), count * len(radii)))
    for k in range(len(radii)):
        cells = np.hstack(layers[k : k + 2]).astype(np.int32)
        mesh.AddElements(dim=3, index=tissues[min(k, 2)], data=cells, base=0)
    return ng.Mesh(mesh)


@cache
def _pardiso() -> Any:
    """Made once, since it takes a second to find its library."""
    from pypardiso import PyPardisoSolver

    solver = PyPardisoSolver(mtype=2)
    for number, value in _PARDISO.items():
        solver.set_iparm(number, value)
    return solver


def _potentials(matrix: Any, free: Bools, channels: int) -> Floats:
    """Of a unit current into each of the first vertices."""
    lower = sparse.csr_matrix(tuple(map(np.asarray, matrix.CSR())), shape=matrix.shape)
    upper, potentials = lower[free][:, free].T.tocsr(), np.zeros((channels, len(free)))
    potentials[:, free] = _pardiso().solve(upper, np.eye(free.sum(), channels, order="F")).T
    _pardiso().free_memory(everything=True)
    return potentials


def by_ngsolve(problem: Problem, setting: Setting) -> Floats:
    """It takes only the radii from the meshes."""
    import ngsolve as ng

    radii = [np.linalg.norm(vertices[0]) for vertices, _ in problem.meshes[::-1]]
    radii += [radii[-1] - depth for depth in setting.depths]
    hull = ConvexHull(directions(problem.sites, setting.vertices))
    with ng.TaskManager():
        mesh = _mesh(hull, radii)
        radius, place = ng.GridFunction(ng.H1(mesh)), ng.CF((ng.x, ng.y, ng.z))
        radius.vec.FV().NumPy()[:-1] = np.repeat(radii, len(hull.points))
        # x → scale · x takes the flat layers onto the spheres exactly, and ∇ to turn · ∇ / scale.
        scale = radius / ng.Norm(place)
        turn = ng.Id(3) - ng.OuterProduct(ng.grad(radius) / radius - place / (place * place), place)
        tensor = (ng.CF(list(problem.conductivity[::-1])) * scale * (turn.trans * turn)).Compile()
        space = ng.H1(mesh, order=setting.order)
        u, v = space.TnT()
        energy = (tensor * ng.grad(u)) * ng.grad(v) * ng.dx
        form = ng.BilinearForm(energy, symmetric=True, symmetric_storage=True, condense=True)
        form.Assemble()
        free = np.array(list(space.FreeDofs(coupling=True)))
        free[mesh.nv - 1] = False  # the centre is the ground, which the average reference removes

        planes = hull.equations[:, :3] / -hull.equations[:, 3:]
        sources = mesh(*(problem.sources.T / (planes @ unit(problem.sources).T).max(axis=0)).copy())
        field, gain = ng.GridFunction(space), []
        for potential in _potentials(form.mat, free, len(problem.sites)):
            field.vec.FV().NumPy()[:] = potential
            field.vec.data += form.harmonic_extension * field.vec
            gain.append((turn * ng.grad(field) / scale)(sources))
    return np.array(gain)
