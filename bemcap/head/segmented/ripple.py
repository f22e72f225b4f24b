"""Which of a head's surfaces lose the voxels' ripple, and over what length."""

import numpy as np

from bemcap.geometry.tissues import AIR
from bemcap.geometry.voxels.fairing import fair
from bemcap.geometry.voxels.guarded_mesh import GuardedMesh
from bemcap.head.segmented.anatomy import Anatomy

#: In m. Terraces on a head of radius R are √(8 R voxel) wide: 40 mm for voxels of 2 mm.
_LENGTH = 0.012
#: In m. With this reach, whatever has a radius under about 20 mm is a feature, and stays.
_FEATURE = 0.005


def fair_outer_layers(mesh: GuardedMesh, head: Anatomy) -> None:
    """The scalp's surface and the skull's outer one, between which the rings' currents flow."""
    grid, (inside, outside) = head.grid, mesh.sides.T
    outer = outside == AIR
    if head.bone:
        beyond = head.layers[head.bone[-1] + 1 :]
        outer |= (inside == head.layers[head.bone[-1]]) & np.isin(outside, beyond)
    for solid in np.unique(mesh.solids[outer]).tolist():
        fair(mesh, solid, grid.voxel, _LENGTH / grid.spacing, _FEATURE / grid.spacing)
