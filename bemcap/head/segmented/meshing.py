"""From a label image to a head."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.geometry.repair.remesh import wrapped
from bemcap.geometry.surface import Surface
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.model import Head
from bemcap.head.segmented.report import MeshReport, SheetReport, TissueReport

#: The default of the one setting, in m.
RESOLUTION = 0.004
#: Raised whenever the same image and settings give another mesh, so that stored ones are made anew.
MESHER_VERSION = 1


@checked
def mesh_head(
    image: LabelImage,
    tissues: Mapping[str, Sequence[int]],
    conductivity: Mapping[str, float],
    *,
    resolution: float = RESOLUTION,
    electrodes: ArrayLike | None = None,
) -> tuple[Head, MeshReport]:
    """Mesh a segmented MRI into a head whose surfaces do not cross."""
    import pyvista as pv
    from scipy import ndimage

    names, held, sheets = [name for name in tissues if name != "air"], [], []
    for name, beyond in zip(names, [*names[1:], "air"], strict=True):
        held += tissues[name]
        field = np.pad(np.isin(image.labels, held), 4).astype(np.float32)
        grid = pv.ImageData(dimensions=field.shape)
        grid["inside"] = ndimage.gaussian_filter(field, 1).ravel("F")
        found = grid.contour([0.5], method="flying_edges").extract_largest()
        points = (found.points - 4) @ image.affine[:3, :3].T + image.affine[:3, 3]
        sheets.append((wrapped(Surface(points, found.regular_faces), 3), name, beyond))
    head = Head.from_sheets(sheets, {name: conductivity[name] for name in names})
    volumes = np.diff([0, *(sheet[0].volume for sheet in sheets)]).tolist()
    counts = [sum(image.counts.get(label, 0) for label in tissues[name]) for name in names]
    return head, MeshReport(
        resolution,
        0.0,
        tuple(
            TissueReport(n, c * image.voxel_volume, v, 0, 0.0)
            for n, c, v in zip(names, counts, volumes, strict=True)
        ),
        tuple(
            SheetReport(a, b, len(s.vertices), float(s.areas.sum()), 0, 0, 0, 0)
            for s, a, b in sheets
        ),
        (),
    )
