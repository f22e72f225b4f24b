"""The arithmetic rate of the hottest loops on one core, beside the most that BLAS reaches."""

from collections.abc import Callable
from time import process_time

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from bemcap import Head
from bemcap.head.bem.compression.matrix import CompressedLayer
from bemcap.head.bem.compression.nested_bases import SOURCES
from bemcap.head.bem.unknowns import Unknowns
from bemcap.head.solvers import DEFAULT_TOLERANCE
from bemcap.kernels.bem.far_field import fill_leaves
from bemcap.kernels.lanes import WIDTH, aligned_zeros, padded
from bemcap.kernels.products import add_blocks

CHANNELS = 64
#: A difference of vectors, two dot products, a maximum, a root, a quotient and four products.
FLOPS_A_PAIR = 20


def _rate(flops: float, work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = process_time()
        work()
        times.append(process_time() - start)
    return flops / min(times)


def _blas() -> str:
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    own = [pool for pool in pools if "numpy" in pool["filepath"]] or pools
    return f"{own[0]['internal_api']}, {own[0].get('architecture', 'unknown')} kernels"


@threadpool_limits.wrap(1)
def rates(is_tiny: bool) -> list[list[str]]:
    """Single-precision operations a second, over all the blocks of the 10,242-vertex sphere."""
    unknowns = Unknowns.on(
        Head.sphere(subdivisions=4 if is_tiny else 5).geometry.tissues, linear=True
    )
    layer = CompressedLayer.assemble(unknowns, DEFAULT_TOLERANCE)
    near, far = layer.near_blocks, layer.couplings(layer.far, SOURCES)
    near, far = (
        b[np.argsort(b[:, 0], kind="stable")] for b in (near, far[far.T[3] * far.T[5] > 0])
    )
    values, out = (aligned_zeros(len(unknowns.whole), CHANNELS) for _ in range(2))
    fields, strengths = (aligned_zeros(bases.starts[-1], CHANNELS) for bases in layer.bases)
    values[:], strengths[:], square = 1, 1, np.ones((2000, 2000), np.float32)

    test, source = clouds = unknowns.clouds
    longest = max(np.diff(each).max() for c in clouds for each in (c.leaves, c.leaf_points))
    work, filled = aligned_zeros(2, (padded(longest) + WIDTH) ** 2), layer.entries.copy()
    pairs = np.column_stack([layer.near, layer.near_blocks[:, 4:6]])
    points = np.diff(source.leaf_points)[pairs[:, 0]] @ np.diff(test.leaf_points)[pairs[:, 1]]

    found = {
        f"The peak: a large matrix product ({_blas()})": _rate(
            2 * 2000**3, lambda: square @ square
        ),
        "`add_blocks`: stored near blocks times the channels": _rate(
            2 * CHANNELS * int(near[:, 1] @ near[:, 3]),
            lambda: add_blocks(layer.entries, near, values, out),
        ),
        "`add_couplings`: the kernel between far clusters, times the channels": _rate(
            (2 * CHANNELS + FLOPS_A_PAIR) * int(far[:, 3] @ far[:, 5]),
            lambda: layer.couple(far, SOURCES, strengths, fields),
        ),
        "`fill_leaves`: assembling the near blocks, once": _rate(
            FLOPS_A_PAIR * int(points), lambda: fill_leaves(test, source, pairs, work, filled)
        ),
    }
    peak = next(iter(found.values()))
    return [[name, f"{rate / 1e9:.0f}", f"{rate / peak:.0%}"] for name, rate in found.items()]
