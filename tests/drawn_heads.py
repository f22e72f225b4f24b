"""Small label images drawn in mm, and their heads. A cell of the mesher's grid is 4 mm here."""

import numpy as np

import bemcap

RESOLUTION = 0.016
VALUES = {"white": 0.13, "grey": 0.28, "brain": 0.33, "CSF": 1.65, "skull": 0.01, "scalp": 0.43}
VALUES |= {"spongy bone": 0.025, "plug": 1.0, "lesion": 1.0}
THREE = {"brain": [1], "skull": [2], "scalp": [3]}


def drawn(draw, axes=None, half=(100, 100, 100)):
    """``draw`` gives the label at points in mm. The columns of ``axes`` are a voxel's edges."""
    axes = 2.5 * np.eye(3) if axes is None else axes
    shape = np.ceil(2 * np.array(half) * np.linalg.norm(np.linalg.inv(axes), axis=1)).astype(int)
    origin = -axes @ (shape / 2 - 0.3)
    labels = draw(np.indices(shape).transpose(1, 2, 3, 0) @ axes.T + origin)
    return bemcap.LabelImage(labels, np.block([[axes / 1e3, origin[:, None] / 1e3], [0, 0, 0, 1]]))


def distance(points, centre=(0, 0, 0)):
    return np.linalg.norm(points - centre, axis=-1)


def shells(points, radii=(50, 62, 74)):
    return (np.searchsorted(radii, distance(points)) + 1) % (len(radii) + 1)


def meshed(image, tissues=THREE, **more):
    return bemcap.mesh_head(image, tissues, VALUES, resolution=RESOLUTION, **more)


def at(head, *points):
    return head.tissue_at(np.array(points) / 1e3)


def gains(heads, sources):
    layout = bemcap.Layout.standard("biosemi16").on(heads[-1])
    found = [bemcap.solve(head, layout, reading="point").gain(sources) for head in heads]
    return [gain - gain.mean(axis=0) for gain in found]


SOURCES = np.random.default_rng(0).uniform(-0.024, 0.024, (20, 3))
