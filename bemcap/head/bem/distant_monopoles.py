"""Monopoles that no source comes near, as those on the skin are to the brain."""

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.head.monopoles import Monopoles
from bemcap.kernels.bem.many_points import HELD, add_far_fields
from bemcap.kernels.lanes import aligned_zeros
from bemcap.kernels.products import COLUMNS
from bemcap.kernels.threads import in_parallel, spans

#: From this many sources on, a gain is no fit's or finite difference's, which need every digit.
_MANY = 200


class DistantMonopoles(Monopoles):
    """With real ``strengths``. Many sources are summed in single precision, as charges are."""

    def at(self, sources: Floats) -> Numbers:
        if len(sources) < _MANY:
            return super().at(sources)
        centre, strengths, mixing = self.points.mean(axis=0), self.strengths, self.mixing
        table = np.zeros((strengths.nnz, 5), np.float32)
        table[:, :3], table[:, 4] = self.points[strengths.indices] - centre, strengths.data
        rows = strengths.indptr.astype(np.int64), table
        parts = np.vstack([mixing.real, mixing.imag]) if np.iscomplexobj(mixing) else mixing
        sizes = np.abs(parts).max(axis=1, keepdims=True).clip(1e-300)
        single = (parts / sizes).T.astype(np.float32, "C")
        out = np.empty((len(parts), len(sources), 3))

        def evaluate(some: slice) -> None:
            own, sums = sources[some], np.zeros((len(parts), 3 * COLUMNS))
            centred = np.resize(own - centre, (COLUMNS, 3)).T.astype(np.float32, "C")
            add_far_fields(
                rows, single, centred, aligned_zeros(len(sums) + HELD, 3 * COLUMNS), sums
            )
            field = (sizes / (4 * np.pi) * sums).reshape(len(sums), 3, -1)
            out[:, some] = field[..., : len(own)].transpose(0, 2, 1)

        in_parallel(evaluate, spans(len(sources), COLUMNS))
        return out[: len(mixing)] + 1j * out[len(mixing) :] if len(out) > len(mixing) else out
