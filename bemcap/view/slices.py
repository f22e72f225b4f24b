"""Three slices through the brain, to carry a figure that varies from source to source."""

import numpy as np
import pyvista as pv

from bemcap.arrays import Floats
from bemcap.head.model import Head

#: Steps across the brain's longest side: about 4 mm in an adult.
_STEPS = 42
#: In steps. Depth is interpolated along a cell's side, so a rim this deep is truly inside.
_MARGIN = 0.75
#: Their usual names hold where x is to the right, y to the nose and z up.
NAMES = ("sagittal slice", "coronal slice", "axial slice")


def slices(head: Head, through: Floats) -> dict[str, pv.PolyData]:
    """The planes of constant x, y and z through a point, as far as they lie in the brain."""
    outline = head.surfaces[0].vertices
    low, high = outline.min(axis=0), outline.max(axis=0)
    step = (high - low).max() / _STEPS
    found = {}
    for axis, name in enumerate(NAMES):
        lines = [np.arange(a - step, b + 2 * step, step) for a, b in zip(low, high, strict=True)]
        lines[axis] = through[axis : axis + 1]
        grid = pv.RectilinearGrid(*lines).extract_surface(algorithm=None).triangulate()
        grid["depth"] = head.depth(grid.points)
        plane = grid.clip_scalar(scalars="depth", value=_MARGIN * step, invert=False).triangulate()
        if plane.n_cells:
            plane.clear_data()
            plane.point_data.active_normals = np.tile(np.eye(3)[axis], (plane.n_points, 1))
            found[name] = plane
    return found
