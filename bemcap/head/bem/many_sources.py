"""The field of charges at thousands of points: several times as fast, and good to about 1e-6."""

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.geometry.cluster_tree import bisection_order, enclosing_balls, levels_for
from bemcap.head.bem.basis import Basis, grouped
from bemcap.kernels.bem.many_points import HELD, add_far_fields
from bemcap.kernels.bem.single_layer import RULE_BEYOND, add_near
from bemcap.kernels.lanes import aligned_zeros
from bemcap.kernels.products import COLUMNS
from bemcap.kernels.threads import in_parallel, spans

_FACES_A_GROUP = 32


def field_at_many(basis: Basis, density: Floats, points: Floats, components: int) -> Floats:
    """(charges, points, components): `single_layer` weighted by ``density`` (charges, functions).

    It gives the potential or the gradient.
    """
    centre, charges = basis.nodes.mean(axis=0), basis.charges
    starts, sides = grouped(charges.edge_functions, len(basis))
    table = np.empty((len(sides), 5), np.float32)
    table[:, :4] = (charges.edges[:, :4] - np.r_[centre, 0])[sides // 2]
    table[:, 4] = charges.edges[:, 4:].ravel()[sides]
    sizes = np.abs(density).max(axis=1, keepdims=True).astype(float).clip(1e-300)
    single = (density / sizes).T.astype(np.float32, "C")
    firsts = np.r_[np.arange(0, len(charges.balls), _FACES_A_GROUP), len(charges.balls)]
    groups = enclosing_balls(charges.balls[:, :3], RULE_BEYOND * charges.balls[:, 3], firsts)
    order = bisection_order(points, levels_for(len(points), COLUMNS // 2))
    out = np.empty((len(density), len(points), components))

    def evaluate(some: slice) -> None:
        own, sums = points[order[some]], np.zeros((len(density), components * COLUMNS))
        centred = np.resize(own - centre, (COLUMNS, 3)).T.astype(np.float32, "C")
        work = aligned_zeros(len(sums) + HELD, sums.shape[1])
        add_far_fields((starts, table), single, centred, work, sums)
        field = (sizes * sums).reshape(len(sums), components, -1)[..., : len(own)]
        if len(faces := _near_faces(groups, firsts, own)):
            used, functions = np.unique(charges.functions[faces], return_inverse=True)
            near = charges._replace(
                corners=charges.corners[faces], functions=functions, balls=charges.balls[faces]
            )
            terms = np.zeros((len(used), components, len(own)))
            add_near(near, own.T.copy(), terms)
            touched = terms.any(axis=(1, 2))
            field += np.tensordot(density[:, used[touched]], terms[touched], 1)
        out[:, order[some]] = field.transpose(0, 2, 1)

    in_parallel(evaluate, spans(len(points), COLUMNS))
    return out


def _near_faces(groups: Floats, firsts: Ints, points: Floats) -> Ints:
    """The faces of the groups that hold any of the points."""
    (ball,) = enclosing_balls(points, np.zeros(len(points)), np.array([0, len(points)]))
    some = np.flatnonzero(np.linalg.norm(groups[:, :3] - ball[:3], axis=1) < groups[:, 3] + ball[3])
    offsets = groups[some, None, :3] - points
    some = some[np.einsum("gpx,gpx->gp", offsets, offsets).min(axis=1) < groups[some, 3] ** 2]
    faces = (firsts[some, None] + np.arange(_FACES_A_GROUP)).ravel()
    return faces[faces < firsts[-1]]
