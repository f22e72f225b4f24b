"""A head's surfaces over three slices of the image that they were made from."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from bemcap.arrays import Floats, as_vector
from bemcap.electrodes.layouts.head_axes import head_centre
from bemcap.errors import InputError
from bemcap.formatting import format_vector
from bemcap.io.images.label_names import tissue_called
from bemcap.io.images.segmented_head import SegmentedHead
from bemcap.io.images.tissue_table import is_air
from bemcap.view.labels import shortened
from bemcap.view.plots.field_slices import Slice, cut
from bemcap.view.style import GREEN, INK, ORANGE, PURPLE, VERMILION, literal, new_figure, styled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Light, so that the outlines stand out.
_COLOURS = {
    "white matter": "#ECECEC", "grey matter": "#ABABAB", "brain": "#C8C8C8", "CSF": "#8CCBF0",
    "skull": "#F5E9A8", "compact bone": "#F5E9A8", "spongy bone": "#E0C060", "scalp": "#F2BFA5",
}  # fmt: skip
_OTHERS, _AIR = (GREEN, PURPLE, VERMILION, ORANGE, "#8877CC", "#AACC66"), "#D9F2E6"
#: Pixels along the head's longest side, and the margin round it in mm.
_PIXELS, _MARGIN = 900, 6
#: In m: the sagittal slice misses the cleft between the hemispheres, in which it would show little.
_OFF_MIDLINE = 0.012


@styled()
def plot_segmentation(meshed: SegmentedHead, point: ArrayLike | None = None) -> "Figure":
    """By default the slices meet near the middle of the brain."""
    head, colours = meshed.head, _colours(meshed)
    middle = head_centre(head) + np.array([_OFF_MIDLINE, 0, 0])
    through = middle if point is None else as_vector(point, "The slices' point")
    planes = [
        Slice(
            f"{name}, {'xyz'[k]} = {1e3 * through[k]:z.0f} mm", through, np.delete(np.eye(3), k, 0)
        )
        for k, name in enumerate(("Sagittal", "Coronal", "Axial"))
    ]
    mesh = head.geometry.tissues.mesh
    bounds = 1e3 * np.array([mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)])
    bounds += [[-_MARGIN], [_MARGIN]]
    if ((1e3 * through < bounds[0]) | (1e3 * through > bounds[1])).any():
        raise InputError(
            f"Slices through {format_vector(through)} miss the head. A bare number is in metres."
        )
    x, y, z = sizes = np.ptp(bounds, axis=0)
    figure = new_figure(13, 1.3 + 11 * max(y, z) / (y + 2 * x))
    for axes, plane in zip(figure.subplots(1, 3, width_ratios=[y, x, x]), planes, strict=True):
        (left, bottom), (right, top) = corners = bounds @ plane.axes.T
        picture = _picture(meshed, plane, corners, sizes.max() / _PIXELS, colours)
        axes.imshow(picture, origin="lower", extent=(left, right, bottom, top))
        axes.add_collection(LineCollection(list(cut(mesh, plane)), colors=INK, lw=0.5))
        across, up = (f"{'xyz'[row.argmax()]} (mm)" for row in plane.axes)
        axes.set(
            title=plane.title, xlabel=across, ylabel=up, xlim=(left, right), ylim=(bottom, top)
        )
        axes.grid(False)
    keys = [Patch(fc=fill, label=literal(shortened(name))) for name, fill in colours.items()]
    line = Line2D([], [], color=INK, lw=0.8, label="the mesh")
    figure.legend(handles=[*keys, line], loc="outside lower center", ncols=min(len(keys) + 1, 8))
    return figure


def _colours(meshed: SegmentedHead) -> dict[str, str]:
    colours: dict[str, str] = {}
    for name in meshed.labels:
        usual = _AIR if is_air(name) else _COLOURS.get(tissue_called(name) or "")
        free = [each for each in (usual, *_OTHERS) if each and each not in colours.values()]
        colours[name] = free[0] if free else _OTHERS[len(colours) % len(_OTHERS)]
    return colours


def _picture(
    meshed: SegmentedHead, plane: Slice, corners: Floats, pixel: float, colours: dict[str, str]
) -> Floats:
    """(rows, columns, RGB) between the corners, which are in mm as the pixel is."""
    edges = (np.linspace(low, high, round((high - low) / pixel) + 1) for low, high in corners.T)
    flat = np.stack(np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges)), axis=-1)
    points = plane.through + (flat - plane.flat(plane.through)) / 1e3 @ plane.axes
    labels = meshed.image.labels_at(points.reshape(-1, 3)).reshape(flat.shape[:2])
    picture = np.ones((*labels.shape, 3))
    for name, colour in colours.items():
        picture[np.isin(labels, meshed.labels[name])] = to_rgb(colour)
    return picture
