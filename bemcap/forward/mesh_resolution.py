"""Whether a mesh is fine enough for the electrodes on it, with any refinement that they get."""

import math

import numpy as np

from bemcap.errors import warn
from bemcap.forward.wiring import Wiring
from bemcap.head.geometries import Spheres

#: The longest edges that will do, as multiples of the depth of the brain under the scalp. That
#: is the width of the sharpest bare potential; rings read its curvature, which needs far more.
_FOR_MEANS, _FOR_RINGS = 2.0, 0.8
#: The same with refinement, which keeps ``full`` − ``mean`` within 10% and rings' NRDM near 0.02.
_FOR_REFINED_MEANS, _FOR_REFINED_RINGS = 2.4, 1.4
#: Refined rings also need this, as a multiple of the scalp's thickness.
_OF_SCALP = 2.3


def warn_if_coarse(wiring: Wiring) -> None:
    footprints = wiring.footprints
    if isinstance(footprints.head.geometry, Spheres) or not footprints.names:
        return
    *inner, scalp = footprints.head.surfaces
    edges = scalp.edge_lengths[scalp.face_edges[scalp.nearest(footprints.sites).faces]].mean(axis=1)
    rings = np.array([len(electrode.shape.areas) > 1 for electrode in footprints.electrodes])
    depth = footprints.brain_depth
    for_rings, for_means = _FOR_RINGS * depth, _FOR_MEANS * depth
    if wiring.solver and wiring.solver.refines(wiring.has_rings):
        for_means = _FOR_REFINED_MEANS * depth
        if footprints.head.source_region == "brain":  # a source in the scalp sees the facets
            thickness = float(np.median(inner[-1].nearest(footprints.sites).distance))
            for_rings = min(_FOR_REFINED_RINGS * depth, _OF_SCALP * thickness)
    for these, longest, what in (
        (rings, for_rings, "the differences between its conductors"),
        (~rings, for_means, "how the potential varies under it"),
    ):
        if these.any() and (edge := float(np.median(edges[these]))) > longest > 0:
            vertices = len(scalp.vertices) * (edge / longest) ** 2
            subdivisions = math.ceil(math.log((vertices - 2) / 10, 4))
            warn(
                f"The scalp mesh is too coarse for the electrode at"
                f" {footprints.names[these.argmax()]}: edges of {1e3 * edge:.0f} mm cannot resolve"
                f" {what}. Edges under {1e3 * longest:.0f} mm would do, which is about"
                f" {round(vertices, -1):,.0f} vertices a surface. Set head.subdivisions ="
                f" {subdivisions} for a sphere or fsaverage; on other meshes head.smooth = true"
                " halves the edges."
            )
            return
