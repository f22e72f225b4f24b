"""The figures that need no peer, as rows of what was measured and the result."""

import sys
import warnings
from dataclasses import replace
from time import process_time

import numpy as np
from cases import ellipsoids
from measure import timed
from results import ROOT
from solvers import by_bemcap

import bemcap
from bemcap.arrays import unit
from bemcap.head.bem.dense_matrix import DenseLayer

sys.path.append(str(ROOT / "validation"))
Rows = list[tuple[str, str]]


def of_sweeps(is_tiny: bool) -> Rows:
    import pandas as pd
    from sweeps import SKULL, SKULLS, meshed, volts_apart
    from sweeps import timed as once

    warnings.simplefilter("ignore", bemcap.BemcapWarning)  # of coarse meshes
    small, large, count = (2, 2, 4) if is_tiny else (4, 5, SKULLS["count"])
    bemcap.compare(meshed(small, {}))  # loads the kernels
    one = once(lambda: bemcap.compare(meshed(small, {})))[1]
    swept = meshed(small, {"sweep": {SKULL: SKULLS | {"count": count}}})
    table, whole = once(lambda: bemcap.sweep(swept))
    rows = table.iloc[3::17].reset_index()
    own = pd.DataFrame(bemcap.compare(meshed(small, {SKULL: x})).figures() for x in rows[SKULL])
    field = once(lambda: bemcap.Setup(meshed(large, {})).field())[1]
    compared = once(lambda: bemcap.compare(meshed(large, {})))[1]
    return [
        (
            f"A sweep over {count} skull conductivities, {_vertices(small)}",
            f"{whole / one:.1f} × the {one:.2g} s of one `compare`",
        ),
        (
            f"{len(rows)} of its rows against solves of their own",
            f"volts within {volts_apart(rows, own):.0e}, relative",
        ),
        (
            f"`compare`, {_vertices(large)}",
            f"{compared / field:.1f} × the {field:.2g} s of the lead field",
        ),
    ]


def of_refinement(is_tiny: bool) -> Rows:
    from refinement import CAP, FINE, GAINS, SOURCES, SPHERE, TRIPOLAR, medians

    def rings(head: bemcap.Head, refine: bool | None) -> tuple[float, float]:
        start = process_time()
        field = bemcap.solve(head, CAP, TRIPOLAR, reading="mean", method="galerkin", refine=refine)
        error = medians(field.gain(SOURCES), GAINS["tripolar"])[2]
        return process_time() - start, error

    warnings.simplefilter("ignore", bemcap.BemcapWarning)
    (ours, error), (plain, theirs) = (
        min(rings(*case) for _ in range(2 if is_tiny else 3))
        for case in ((SPHERE, None), (FINE, False))
    )
    found = f"{ours / plain:.2f} × the time; median NRDM at 5 mm {error:.3f} against {theirs:.3f}"
    return [("Rings on 642 vertices, refined, against 2,562 unrefined", found)]


def of_first_run(is_tiny: bool) -> Rows:
    import first_run

    return list(first_run.figures().items())


def of_start_up(is_tiny: bool) -> Rows:
    import start_up

    commands = ["--help"] if is_tiny else ["compare", "--help"]
    return [(f"`{what}`, warm", text) for what, text in start_up.figures(commands=commands).items()]


def of_growth(is_tiny: bool) -> Rows:
    import growth

    sweep, fit, simulate, *_ = growth.JOBS
    jobs = [simulate._replace(usual=2)] if is_tiny else [sweep._replace(usual=40), fit, simulate]
    return [(each.label, str(each)) for each in map(growth.of_job, jobs)]


def others(is_tiny: bool) -> Rows:
    small, large = 3, 4
    problem = ellipsoids(small)
    by_bemcap(problem)
    _, point = timed(lambda: by_bemcap(problem))
    _, full = timed(lambda: bemcap.solve(problem.head(), problem.layout()).gain(problem.sources))
    field = bemcap.solve(problem.head(), problem.layout(), reading="point")
    random = np.random.default_rng(0)
    many = unit(random.normal(size=(20_000, 3))) * 0.084 * np.cbrt(random.random((20_000, 1)))
    _, more = timed(lambda: field.gain(many))
    return [
        (f"`full` over `point`, {_vertices(small)}", f"{full / point:.2f} × the time"),
        (f"20,000 more sources, {_vertices(small)}", f"{more / point:.2f} × one solve"),
        (f"Compressed against dense, {_vertices(large)}", _compression_error(large)),
        *(
            (f"Error estimate over true error, {_vertices(n)}", _estimate_over_truth(n))
            for n in ([3] if is_tiny else [3, 4])
        ),
    ]


def _vertices(subdivisions: int) -> str:
    return f"{10 * 4**subdivisions + 2:,} vertices"


def _compression_error(subdivisions: int) -> str:
    problem = ellipsoids(subdivisions)
    compressed = bemcap.solve_head(problem.head())
    layer = DenseLayer.assemble(compressed.assembled().unknowns)
    dense = replace(compressed, assembled=lambda: layer)
    fields = (bemcap.solve(each, problem.layout(), reading="point") for each in (compressed, dense))
    apart = bemcap.nrdm(*(field.gain(problem.sources) for field in fields))
    return f"largest NRDM {apart.max():.1e}"


def _estimate_over_truth(subdivisions: int) -> str:
    problem = ellipsoids(subdivisions)
    layout, sources = problem.layout(), problem.sources
    truth = bemcap.solve(bemcap.Head.sphere(), layout, reading="point").gain(sources)
    miss, size = (np.linalg.norm(g, axis=(0, 2)) for g in (by_bemcap(problem) - truth, truth))
    ratio = bemcap.estimate_error(problem.head(), layout, sources, reading="point") * size / miss
    return f"{ratio.min():.2f} to {ratio.max():.2f}"
