"""The mesh solvers against the reference's gains, and beside OpenMEEG on the benchmark's problems.

A median moves with the draw of the sources, so OpenMEEG's stored errors are limits only on the
sources that they were measured with.
"""

import numpy as np
import pytest
from cases import by_depth, ellipsoids, true_gain
from page import stored_tables
from ratios import seconds_to_reach
from results import Result, stored
from scalp_gains import reference_case
from solvers import SOLVERS
from tables import equal_error, headline, speed

from bemcap import Head, electrode_preset, read_head, solve

STORED = stored()
#: The table keeps two digits, so 0.0010 may stand for 0.00105.
ROUNDING = 1.05


def sphere_errors(reference, head, method):
    layout, sources, gains = reference_case(reference, "sphere")
    return by_depth(
        solve(head, layout, reading="point", method=method).gain(sources), gains["point"]
    )


@pytest.mark.parametrize(("subdivisions", "vertices", "size"), [(3, 642, 0.015), (4, 2562, 0.005)])
def test_galerkin_keeps_its_published_lead_over_openmeeg(subdivisions, vertices, size):
    nrdm, mag = by_depth(SOLVERS["bemcap"](ellipsoids(subdivisions)), true_gain())
    assert (nrdm < ROUNDING * STORED["sphere", vertices, "bemcap"].nrdm).all()
    assert (nrdm < STORED["sphere", vertices, "OpenMEEG"].nrdm).all()
    assert (mag < size).all()


def test_galerkin_on_a_real_head(sample_reference, data):
    head = read_head(data / "sample-subject/sample-1280-1280-1280-bem.fif")
    layout, sources, gains = reference_case(sample_reference, "sample")
    nrdm, _ = by_depth(solve(head, layout, reading="point").gain(sources), gains["point"])
    as_stored = np.array([f"{error:.2g}" for error in nrdm], float)
    assert (as_stored <= STORED["real head", 642, "OpenMEEG"].nrdm).all()


def test_the_centroid_method(reference):
    nrdm, _ = sphere_errors(reference, Head.sphere(), "centroid")
    assert (nrdm[2:] < 0.02).all()


def test_smooth_surfaces_have_a_tenth_of_openmeegs_error():
    nrdm, mag = by_depth(SOLVERS["bemcap, smooth"](ellipsoids(3)), true_gain())
    assert (nrdm < ROUNDING * STORED["sphere", 642, "bemcap, smooth"].nrdm).all()
    assert (nrdm < STORED["sphere", 642, "OpenMEEG"].nrdm / 10).all()
    assert (mag < 1e-3).all()


@pytest.mark.parametrize(("reading", "expected"), [("point", "point"), ("mean", "mean_10mm")])
def test_the_series_that_stands_for_the_truth_matches_the_reference(reference, reading, expected):
    layout, sources, gains = reference_case(reference, "sphere")
    gain = solve(Head.sphere(), layout, reading=reading).gain(sources)
    assert abs(gain - gains[expected]).max() < 1e-7 * abs(gain).max()


def test_rings_read_the_curvature_of_a_smooth_scalp(reference):
    layout, sources, gains = reference_case(reference, "sphere")
    rings = electrode_preset("tripolar")
    head = Head.from_surfaces(Head.sphere().surfaces, smooth=True)
    nrdm, _ = by_depth(solve(head, layout, rings, reading="mean").gain(sources), gains["tripolar"])
    assert (nrdm[2:] < 0.025).all()


def test_the_readme_and_the_benchmarks_page_show_the_stored_table():
    for page, tables in stored_tables().items():
        for name, table in tables.items():
            block = f"<!-- {name} -->\n\n{table}\n\n<!-- end -->"
            assert block in page.read_text(encoding="utf-8"), "Run validation/peers/page.py."


def result(solver, vertices, seconds, error, measured="2026-02-01"):
    return Result("sphere", vertices, solver, measured, seconds, 1, 0.01, np.full(6, error))


@pytest.mark.parametrize(("measured", "is_same_run"), [("2026-02-01", True), ("2026-01-01", False)])
def test_an_earlier_run_is_marked_and_gives_no_ratio(measured, is_same_run):
    peers = [result(name, 642, 74, 1e-3, measured) for name in ("OpenMEEG", "NGSolve, order 3")]
    results = [*peers, result("bemcap", 642, 2, 1e-3)]
    for table in speed, equal_error:
        assert ("37 ×" in table(results)) == is_same_run
    for table in speed, headline:
        assert ("†" in table(results)) != is_same_run


def test_time_at_equal_error_follows_a_power_law_and_is_not_extrapolated():
    results = [result("bemcap", n, n**0.5, 1 / n) for n in (100, 10_000)]
    results.append(result("bemcap", 500, 50, 0.02))  # slower and worse than the first
    assert seconds_to_reach(1 / 900, "bemcap", results) == pytest.approx(30)
    assert seconds_to_reach(0.1, "bemcap", results) == pytest.approx(10)
    assert seconds_to_reach(9e-5, "bemcap", results) is None


def test_the_page_says_where_the_peer_wins():
    ours = [result("bemcap", 642, 1, 1e-2), result("bemcap", 2562, 100, 1e-4)]
    text = equal_error([*ours, result("NGSolve, order 5", 400, 20, 2e-5)])
    assert 'quicker than "bemcap" at 0.0003, 0.0001, 0.00003.' in text
