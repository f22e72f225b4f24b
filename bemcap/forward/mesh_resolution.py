"""Whether a mesh is fine and smooth enough for the electrodes on it, with any refinement."""

import math
from functools import lru_cache

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.errors import warn
from bemcap.forward.wiring import Wiring
from bemcap.geometry.laplacian import curvatures, diffusion, laplacian
from bemcap.geometry.surface import Surface
from bemcap.head.geometries import Spheres

#: The longest edges that will do, as multiples of the depth of the brain under the scalp. That
#: is the width of the sharpest bare potential; rings read its curvature, which needs far more.
_FOR_MEANS, _FOR_RINGS = 2.0, 0.8
#: The same with refinement, which keeps ``full`` − ``mean`` within 10% and rings' NRDM near 0.02.
_FOR_REFINED_MEANS, _FOR_REFINED_RINGS = 2.4, 1.4
#: Refined rings also need this, as a multiple of the scalp's thickness.
_OF_SCALP = 2.3
#: What plain rings need, by the depth, where the scalp is thinner or no skull blurs the potential.
_FOR_SHARP_RINGS = 0.4
#: In m: the widths between which a change of the scalp's curvature counts as ripple.
_RIPPLE_WIDTHS = 0.007, 0.01
#: Twice the mean curvature of a head, in 1/m.
_CURVATURE = 2 / 0.092
#: Rings' error at a typical site: where there is no ripple, and for each unit of the scalp's and
#: the skull's. They cover what validation/segmented_rings.py finds against the series.
_LEAST_ERROR, _RIPPLE_WEIGHTS = 0.05, (5.0, 0.3)


def warn_if_coarse(wiring: Wiring) -> None:
    footprints = wiring.footprints
    if isinstance(footprints.head.geometry, Spheres) or not footprints.names:
        return
    *inner, scalp = footprints.head.surfaces
    edges = scalp.edge_lengths[scalp.face_edges[scalp.nearest(footprints.sites).faces]].mean(axis=1)
    rings = np.array([len(electrode.shape.areas) > 1 for electrode in footprints.electrodes])
    if rings.any():
        _warn_if_rippled(wiring, np.flatnonzero(rings))
    depth = footprints.brain_depth
    for_rings, for_means = _FOR_RINGS * depth, _FOR_MEANS * depth
    thickness = depth
    if inner and rings.any():
        thickness = float(np.median(inner[-1].nearest(footprints.sites).distance))
    if wiring.solver and wiring.solver.refines(wiring.has_rings):
        for_means = _FOR_REFINED_MEANS * depth
        if footprints.head.source_region == "brain":  # a source in the scalp sees the facets
            for_rings = min(_FOR_REFINED_RINGS * depth, _OF_SCALP * thickness)
    elif rings.any():
        allowed = _OF_SCALP * thickness if _has_skull(wiring) else 0
        for_rings = min(for_rings, max(allowed, _FOR_SHARP_RINGS * depth))
    for these, longest, what in (
        (rings, for_rings, "the differences between its conductors"),
        (~rings, for_means, "how the potential varies under it"),
    ):
        if these.any() and (edge := float(np.median(edges[these]))) > longest > 0:
            vertices = len(scalp.vertices) * (edge / longest) ** 2
            subdivisions = math.ceil(math.log((vertices - 2) / 10, 4))
            found, needed = _told_apart(1e3 * edge, 1e3 * longest)
            warn(
                f"The scalp mesh is too coarse for the electrode at"
                f" {footprints.names[these.argmax()]}: edges of {found} mm cannot resolve"
                f" {what}. Edges under {needed} mm would do, which is about"
                f" {round(vertices, -1):,.0f} vertices a surface. Set head.subdivisions ="
                f" {subdivisions} for a sphere or fsaverage; on other meshes head.smooth = true"
                " halves the edges."
            )
            return


def _has_skull(wiring: Wiring) -> bool:
    head, frequency = wiring.footprints.head, wiring.solver.frequency if wiring.solver else 0.0
    size, geometry = abs(head.admittivity(frequency)), head.geometry
    return bool(geometry.tissues.inside_steepest_fall(size, geometry.brain).any())


def _told_apart(larger: float, smaller: float) -> tuple[str, str]:
    """With two digits of the smaller, or as many more as make them differ."""
    least = max(0, 1 - math.floor(math.log10(smaller)))
    places = next((n for n in range(least, 9) if round(larger, n) != round(smaller, n)), least)
    return f"{larger:.{places}f}", f"{smaller:.{places}f}"


@lru_cache(maxsize=2)  # a sweep asks at every step
def _ripple(mesh: Surface) -> Floats:
    """The rms ripple of the curvature round each face, as a share of a head's own curvature."""
    narrow, wide = (diffusion(mesh, width) for width in _RIPPLE_WIDTHS)
    curvature = narrow(curvatures(mesh, *laplacian(mesh))[0])
    squares = wide((curvature - wide(curvature)) ** 2).clip(0)
    return np.sqrt(squares[mesh.faces].mean(axis=1)) / _CURVATURE


def _warn_if_rippled(wiring: Wiring, rings: Ints) -> None:
    from bemcap.head.segmented.cortex import SEGMENTED

    footprints = wiring.footprints
    if footprints.head.name != SEGMENTED:
        return
    errors = np.full(len(rings), _LEAST_ERROR)
    for mesh, weight in zip(footprints.head.surfaces[::-1], _RIPPLE_WEIGHTS, strict=False):
        errors += weight * _ripple(mesh)[mesh.nearest(footprints.sites[rings]).faces]
    typical, roughest = np.median(errors), footprints.names[rings[errors.argmax()]]
    warn(
        "Ring electrodes read the curvature of the scalp, which an image's voxels give only"
        f" roughly. By this head's ripple, trust their readings to about {typical:.0%} at a typical"
        " site; a single site may be several times worse"
        f"{f', above all {roughest}' if errors.max() > 2 * typical else ''}. Discs and points are"
        " hardly affected. Compare designs of rings on a sphere."
    )
