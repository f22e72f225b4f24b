"""How far a mesh solver's lead field is from that of the smooth head, from two resolutions."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats, as_points
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout
from bemcap.electrodes.presets import PRESETS
from bemcap.errors import BemcapWarning, InputError
from bemcap.forward.montage import Reference, sites_named
from bemcap.forward.solve import solve, solver_for
from bemcap.forward.wiring import has_rings
from bemcap.geometry.repair.remesh import decimated
from bemcap.geometry.smooth_surfaces import refined
from bemcap.geometry.surface import Surface, subdivide
from bemcap.geometry.tissues import TissueMesh
from bemcap.head.geometries import Sheets, Shells, Spheres
from bemcap.head.model import Head
from bemcap.head.solver_protocol import Gain, HeadSolver
from bemcap.head.solvers import solve_head
from bemcap.kernels.threads import spans
from bemcap.progress import task

#: Past this many unknowns, the second resolution is a coarser one.
_MOST_UNKNOWNS = 35_000
#: A mesh with twice the edge length, laid on this one, adds four times its error if it is flat
#: and sixteen times if it is smooth.
_FLAT_GROWTH, _SMOOTH_GROWTH = 4.0, 16.0


@dataclass(frozen=True, eq=False)
class ErrorGauge:
    """One set of channels solved at two resolutions."""

    gain: Gain
    other: Gain
    #: The difference between the two, over the first one's error.
    difference: float

    def __call__(self, sources: Floats) -> Floats:
        """Each source's relative error, over all channels and the three moments."""
        errors = np.zeros(len(sources))
        for some in spans(len(sources), 4096):
            gain, other = self.gain.at(sources[some]), self.other.at(sources[some])
            size = self.difference * np.linalg.norm(gain, axis=(0, 2))
            np.divide(np.linalg.norm(gain - other, axis=(0, 2)), size, errors[some], where=size > 0)
        return errors


@checked
def estimate_error(
    head: Head | HeadSolver,
    layout: Layout | None,
    sources: ArrayLike,
    electrode: Electrode | Mapping[str, Electrode] = PRESETS["capacitive-disc"],
    *,
    implanted: Implant | None = None,
    reading: str = "full",
    reference: Reference = "average",
    method: str = "auto",
    frequency: float | None = None,
    tolerance: float | None = None,
) -> Floats:
    """The discretisation error that the mesh leaves in each source's gain.

    The head is solved again at another resolution, which takes up to ten times as long as `solve`.
    The truth is taken to be the smooth head through the mesh's vertices.

    Parameters
    ----------
    head, layout
        As in `solve`.
    sources
        (sources, 3) in m, inside the brain.
    electrode, implanted, reading, reference, method, frequency, tolerance
        As in `solve`.

    Returns
    -------
    numpy.ndarray
        (sources,): the relative error, over all channels and the three moments.

    Raises
    ------
    InputError
        For the analytic solver, which has no mesh.

    Examples
    --------
    A very coarse mesh, of 42 vertices a surface:

    >>> head, cap = bemcap.Head.sphere(subdivisions=1), bemcap.Layout.standard("biosemi16")
    >>> sources = [[0, 0, 0.02], [0, 0, 0.06]]
    >>> bemcap.estimate_error(head, cap, sources, reading="point", method="galerkin").round(2)
    array([0.07, 0.1 ])
    """
    given, solver = solver_for(head, method, frequency, tolerance)
    points = as_points(sources, "The list of sources")
    solver.head.require_inside(points)
    placed = layout and layout.including(sites_named(reference)).on(given)
    return error_gauge(solver, placed, electrode, implanted, reading, reference)(points)


def error_gauge(
    solver: HeadSolver,
    layout: Layout | None,
    electrode: Electrode | Mapping[str, Electrode],
    implanted: Implant | None,
    reading: str,
    reference: Reference,
) -> ErrorGauge:
    """Solve the second resolution. The ``full`` reading shares the mesh's error with ``mean``."""
    if isinstance(solver.head.geometry, Spheres):
        raise InputError(
            "The analytic solver has no mesh, and so no error to estimate. Use method 'galerkin'."
        )

    def gain(of: HeadSolver) -> Gain:
        kind = "mean" if reading == "full" else reading
        field = solve(of, layout, electrode, implanted=implanted, reading=kind, reference=reference)
        return field.referenced

    with task("Estimating the mesh's error"), warnings.catch_warnings():
        warnings.simplefilter("ignore", BemcapWarning)  # the solve itself has given them
        shells, difference = _second_resolution(solver.head.geometry)
        method = "galerkin" if difference == 1 else solver.method
        every = [electrode] if isinstance(electrode, Electrode) else electrode.values()
        # Both alike, or the difference would not be that of the meshes.
        refine = solver.refines(has_rings(every), points=reading == "point")
        second = replace(solver.head, geometry=shells)
        other = solve_head(second, method, frequency=solver.frequency, refine=refine)
        return ErrorGauge(gain(solver), gain(other), difference)


def _second_resolution(shells: Shells | Sheets) -> tuple[Shells | Sheets, float]:
    """A head whose error is far smaller, or failing that a known multiple."""
    if isinstance(shells, Sheets):  # with junctions there is no smooth surface to move onto
        finer = TissueMesh(subdivide(shells.tissues.mesh), np.repeat(shells.tissues.sides, 4, 0))
        return replace(shells, tissues=finer), 1 - 1 / _FLAT_GROWTH
    if sum(shells.vertex_counts) * (16 if shells.smooth else 4) <= _MOST_UNKNOWNS:
        return Shells(refined(shells.given) if shells.smooth else shells.given, smooth=True), 1.0
    coarser = []
    for given, solved in zip(shells.given, shells.surfaces, strict=True):
        mesh = decimated(given, len(given.vertices) // 4 + 2)
        coarser.append(Surface(solved.nearest(mesh.vertices).points, mesh.faces))
    return Shells(tuple(coarser), shells.smooth), _SMOOTH_GROWTH if shells.smooth else _FLAT_GROWTH
