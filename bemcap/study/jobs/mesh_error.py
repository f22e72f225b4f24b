"""The discretisation error of a study's sources, set against its tolerance."""

from collections.abc import Callable, Mapping

from bemcap.arrays import Floats
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout
from bemcap.errors import warn
from bemcap.formatting import format_length, format_vector
from bemcap.forward.montage import Reference
from bemcap.head.solver_protocol import HeadSolver
from bemcap.study.setup.cache import stage
from bemcap.study.setup.setup import Setup


def source_errors(setup: Setup, sources: Floats) -> Floats | None:
    """Each source's estimated relative error; None where the head has no mesh."""
    if setup.solver.method == "analytic":
        return None
    options, reference = setup.study.solver, setup.study.layout.montage
    worn = setup.solver, setup.layout, setup.electrodes, setup.implanted
    errors = setup.shared(_gauge, *worn, options.reading, reference)(sources)
    if options.tolerance is not None and errors.max() > options.tolerance:
        warn(_past_tolerance(setup, sources, errors, options.tolerance))
    return errors


@stage(opaque=True)
def _gauge(
    solver: HeadSolver,
    layout: Layout,
    worn: Mapping[str, Electrode],
    implanted: Implant | None,
    reading: str,
    reference: Reference,
) -> Callable[[Floats], Floats]:
    from bemcap.forward.error_estimate import error_gauge

    return error_gauge(solver, layout, worn, implanted, reading, reference)


def _past_tolerance(setup: Setup, sources: Floats, errors: Floats, tolerance: float) -> str:
    depths, past, worst = setup.solver.head.depth(sources), errors > tolerance, errors.argmax()
    which = f"{past.sum():,} of {len(past):,} sources" if len(past) > 1 else "the source"
    deepest = depths[past].max()
    return (
        f"The mesh is too coarse for solver.tolerance = {tolerance:g} at {which}: the estimated"
        f" error is {errors[worst]:.2g} at {format_vector(sources[worst])},"
        f" {format_length(depths[worst])} under the brain's surface."
        + (f" Sources deeper than {format_length(deepest)} meet it." * bool(depths.max() > deepest))
        + (" Use finer surfaces." if setup.solver.head.smooth else " Try head.smooth = true.")
    )
