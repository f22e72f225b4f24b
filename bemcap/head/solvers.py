"""The choice of a head solver."""

from bemcap.errors import InputError, unknown
from bemcap.head.analytic import AnalyticSolver
from bemcap.head.interface import HeadSolver
from bemcap.head.model import Head, Spheres

METHODS = ("auto", "analytic", "centroid", "galerkin")


def solve_head(
    head: Head, method: str = "auto", *, frequency: float = 10.0, tolerance: float | None = None
) -> HeadSolver:
    """Make a head ready for any number of electrode sets."""
    if method not in METHODS:
        raise unknown("solver method", method, METHODS)
    if not isinstance(head.geometry, Spheres):
        raise InputError("The analytic solver needs a spherical head. Use method 'galerkin'.")
    return AnalyticSolver(head, head.geometry, frequency)
