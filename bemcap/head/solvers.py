"""The choice of a head solver, and of how it stores its operator."""

from bisect import bisect
from functools import cache, partial
from typing import TYPE_CHECKING

from bemcap.arguments import checked
from bemcap.arrays import finite
from bemcap.errors import InputError, unknown
from bemcap.head.geometries import Spheres
from bemcap.head.model import Head
from bemcap.head.series.solver import AnalyticSolver
from bemcap.head.solver_protocol import HeadSolver
from bemcap.memory import available_memory

if TYPE_CHECKING:
    from bemcap.head.bem.double_layer import DoubleLayer

METHODS = ("auto", "analytic", "centroid", "galerkin")
#: The algebra's share of the error: far below what any mesh achieves.
DEFAULT_TOLERANCE = 5e-5
#: The mesh of a label image leaves about 1%, and its folds make each digit cost three times more.
_SEGMENTED_TOLERANCE = 5e-4
#: Single precision gives no less, and beyond the upper end the algebra would hide the mesh's error.
TOLERANCES = (1e-7, 1e-1)


@checked
def solve_head(
    head: Head,
    method: str = "auto",
    *,
    frequency: float = 10.0,
    tolerance: float | None = None,
    refine: bool | None = None,
) -> HeadSolver:
    """Solve the head once, for any number of electrode sets.

    Parameters
    ----------
    head
        Any head.
    method
        ``analytic`` for the series on concentric spheres; ``galerkin`` or ``centroid`` for the
        boundary-element method (BEM); or ``auto``: the first on spheres, the second on meshes.
    frequency
        In Hz. It matters to the head only through its permittivity.
    tolerance
        The relative error that compressing and iterating may add on a large mesh. By default 5e-5,
        or 5e-4 on a head from a segmentation.
    refine
        Whether Galerkin's method adds the detail under each electrode that its mesh is too coarse
        to hold. By default it does where the readings ``mean`` and ``full`` need it. True does it
        on any mesh and for ``point`` too, which about halves the error of shallow sources.

    Returns
    -------
    HeadSolver
        Give it to `solve` in place of the head. The costly work is done on its first use, and kept.

    Raises
    ------
    InputError
        If the mesh is too large for the free memory.

    Examples
    --------
    >>> solved, cap = bemcap.solve_head(bemcap.Head.sphere()), bemcap.Layout.standard("biosemi16")
    >>> solved.method
    'analytic'
    >>> discs = [bemcap.Electrode(bemcap.Disc(radius)) for radius in (2e-3, 5e-3)]
    >>> fields = [bemcap.solve(solved, cap, disc, reading="mean") for disc in discs]
    """
    if method not in METHODS:
        raise unknown("solver method", method, METHODS)
    if finite(frequency, "The frequency") < 0:
        raise InputError(f"The frequency must be zero or more, not {frequency:g} Hz.")
    if tolerance is not None and not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        raise InputError("The tolerance must be from {:g} to {:g}.".format(*TOLERANCES))
    if isinstance(head.geometry, Spheres) and method in ("auto", "analytic"):
        return AnalyticSolver(head, head.geometry, frequency)
    if method == "analytic":
        raise InputError("The analytic solver needs a spherical head. Use method 'galerkin'.")
    from bemcap.head.bem.refining_solver import RefiningSolver  # forty modules; a sphere needs none
    from bemcap.head.segmented.cortex import SEGMENTED

    if tolerance is None:
        tolerance = _SEGMENTED_TOLERANCE if head.name == SEGMENTED else DEFAULT_TOLERANCE
    linear = method != "centroid"
    _require_memory(head, linear)
    meshed = head.tessellated()
    assembled = cache(partial(_assemble, meshed, linear, tolerance))
    name = "galerkin" if linear else method
    return RefiningSolver(meshed, name, frequency, tolerance, assembled, refine)


def _assemble(head: Head, linear: bool, tolerance: float) -> "DoubleLayer":
    from bemcap.head.bem.compression.matrix import CompressedLayer
    from bemcap.head.bem.dense_matrix import DenseLayer
    from bemcap.head.bem.equations import ALWAYS_FACTORISE
    from bemcap.head.bem.unknowns import Unknowns

    unknowns = Unknowns.on(head.geometry.tissues, linear)
    if len(unknowns.whole) <= ALWAYS_FACTORISE:
        return DenseLayer.assemble(unknowns)
    return CompressedLayer.assemble(unknowns, tolerance)


def _compressed_bytes(unknowns: int) -> float:
    """The peak of a solve for 64 channels: a fit, with a margin, to three-shell spheres.

    Folded sheets that lie close take more, which is checked once their blocks are known.
    """
    return 14_000 * unknowns


def _require_memory(head: Head, linear: bool) -> None:
    """Refuse a mesh that cannot be held, before any of it is built."""
    given = head.geometry.vertex_counts
    each = (1 if linear else 2) * (4 if head.smooth else 1)
    memory, count = available_memory(), sum(given)

    def needed(vertices: int) -> int:
        return round(_compressed_bytes(each * vertices))

    if needed(count) <= memory:
        return
    fitting = bisect(range(1, count), memory, key=needed) // len(given)
    raise InputError(
        f"The mesh is too large for the memory: its {count:,} vertices need about"
        f" {needed(count) / 1e9:.1f} GB, and {memory / 1e9:.1f} GB is free. About {fitting:,}"
        " vertices on each surface would fit. Use fewer subdivisions, or decimate the surfaces with"
        " `bemcap check --repair`."
    )
