import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemcap.head.bem import krylov


@given(st.integers(0, 2**32), st.sampled_from([np.float32, np.complex64]), st.integers(2, 30))
def test_every_column_is_solved_whatever_the_restarts(seed, kind, kept):
    random = np.random.default_rng(seed)

    def normal(*shape):
        values = random.normal(size=shape) + 1j * random.normal(size=shape)
        return (values if kind is np.complex64 else values.real).astype(kind)

    matrix, right = np.eye(40, dtype=kind) + normal(40, 40) / 20, normal(40, 4)
    right[:, 1] = 0
    right[:, 2] *= 1e-9
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(krylov, "_KEPT", (kept, kept))
        found = krylov.minimal_residuals(matrix.__matmul__, lambda x: x / 3, right, 1e-6)
    true = np.linalg.solve(matrix.astype(complex), right)
    assert (np.linalg.norm(found - true, axis=0) <= 5e-6 * np.linalg.norm(true, axis=0)).all()
