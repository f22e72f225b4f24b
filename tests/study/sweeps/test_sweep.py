import csv
import pickle
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bemcap
from bemcap import progress
from bemcap.head import solvers
from bemcap.study.schema.sections.head import HeadSection
from bemcap.study.setup.setup import Setup, derived, parts_from_files
from bemcap.study.sweeps import sweep as sweeping
from bemcap.study.sweeps.grid import Grid
from bemcap.view.plots.sweeps import plot_sweep

SAMPLE = Path(__file__).parent / "version-1"
FEW = {"layout.pick": ["Cz", "Pz", "Fz"]}


def study(axes, values=FEW):
    return bemcap.Study().with_values(values | {"sweep": axes})


def interrupted(after, *arguments):
    done = []

    def advance(steps):
        done.append(steps)
        if len(done) == after:
            raise KeyboardInterrupt

    def listener(label, total):
        return nullcontext(advance if label == "Sweeping" else lambda steps: None)

    with progress.listening(listener), pytest.raises(KeyboardInterrupt):
        bemcap.sweep(*arguments)


@pytest.fixture
def computed(monkeypatch):
    """The set-up of each point that is computed, not resumed."""
    seen = []
    monkeypatch.setattr(sweeping, "compare", lambda s: seen.append(s) or bemcap.compare(s))
    return seen


@pytest.mark.filterwarnings("ignore:.*overlap")
def test_the_columns_match_the_series(reference, cli, tmp_path):
    expected = pd.read_csv(reference / "point-against-mean.csv")
    (tmp_path / "grid.toml").write_text(
        '[layout]\ndrop = ["Iz"]\n[sweep]\n'
        '"electrode.radius" = ["2.5 mm", "5 mm", "10 mm", "15 mm"]'
        '\ndipole.depth = ["2 mm", "5 mm", "10 mm", "20 mm", "40 mm"]'
    )
    rows = cli("sweep", tmp_path / "grid.toml", "--out", tmp_path / "grid.csv", "--json").json[
        "rows"
    ]
    table = pd.read_csv(tmp_path / "grid.csv")
    assert [row["mag"] for row in rows] == pytest.approx(table["mag"].tolist(), rel=1e-15)
    for column, name in zip(expected, table.columns[:2].tolist() + [None] * 5, strict=True):
        found = table[name or column.removesuffix("_mm")] * (1e3 if "_mm" in column else 1)
        assert found.to_numpy() == pytest.approx(expected[column].to_numpy(), rel=1e-3)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "grid.csv", "grid.png", "grid.resolved.toml", "grid.toml"
    ]  # fmt: skip


def test_a_version_1_sweep_is_reproduced_from_its_resolved_study():
    saved = pd.read_csv(SAMPLE / "sweep.csv")
    found = bemcap.sweep(bemcap.Study.load(SAMPLE / "sweep.resolved.toml"))
    assert set(saved) <= set(found)
    for column in ("electrode.radius", "dipole.depth", "nrdm", "mag", "crb_mean", "volts_full"):
        assert found[column].to_numpy() == pytest.approx(saved[column].to_numpy(), rel=1e-3)


@pytest.mark.parametrize(
    ("given_range", "values"),
    [
        ({"start": "1 mm", "stop": "4 mm", "count": 4}, [1, 2, 3, 4]),
        ({"start": "1 mm", "stop": "16 mm", "count": 3, "scale": "log"}, [1, 4, 16]),
        ({"start": "0.3 mm", "stop": "0.1 mm", "step": "-0.1 mm"}, [0.3, 0.2, 0.1]),
        ({"start": "1 mm", "stop": "6 mm", "step": "2 mm"}, [1, 3, 5]),
        (np.array([0.001, 0.002]), [1, 2]),
    ],
)
def test_ranges(given_range, values):
    found = study({"dipole.depth": given_range}).axes()["dipole.depth"]
    assert 1e3 * np.array(found) == pytest.approx(values)


@given(
    st.permutations(["dipole.depth", "electrode.radius", "solver.frequency", "noise.std"]),
    st.lists(st.integers(1, 4), min_size=4, max_size=4),
    st.integers(1, 7),
)
def test_batches_hold_each_point_once_and_never_return_to_a_solved_head(keys, sizes, size):
    grid = Grid({key: list(range(count)) for key, count in zip(keys, sizes, strict=True)})
    points = [point for batch in grid.batches(size) for point in batch]
    assert sorted(points) == list(grid.points())
    frequencies = [grid.values(point)["solver.frequency"] for point in points]
    assert frequencies == sorted(frequencies, key=frequencies.index)


@pytest.mark.filterwarnings("ignore:The scalp mesh is too coarse")
def test_a_mesh_is_assembled_once_and_each_point_is_as_it_is_alone(monkeypatch):
    assemblies, assemble = [], solvers._assemble
    monkeypatch.setattr(solvers, "_assemble", lambda *a: assemblies.append(a) or assemble(*a))
    mesh = FEW | {"solver.method": "galerkin", "head.subdivisions": 2, "dipole.depth": "20 mm"}
    axes = {"electrode.radius": [0.004, 0.008], "head.conductivity[1]": [0.004, 0.01]}
    last = bemcap.sweep(study(axes, mesh)).iloc[-1]
    assert len(assemblies) == 1
    alone = bemcap.compare(study({}, mesh | {key: axes[key][-1] for key in axes})).figures()
    assert last["volts_full"] == pytest.approx(alone["volts_full"], rel=1e-5)


def test_an_interrupted_sweep_resumes_to_the_same_table(tmp_path, computed):
    depths = study({"dipole.depth": [0.002, 0.004, 0.006, 0.008, 0.01]})
    interrupted(3, depths, tmp_path / "out.csv")
    (journal,) = tmp_path.iterdir()
    journal.write_bytes(journal.read_bytes()[:-20])  # as a kill in mid-line leaves it
    computed.clear()
    resumed = bemcap.sweep(depths, tmp_path / "out.csv")
    assert [setup.study.dipole.depth for setup in computed] == [0.006, 0.008, 0.01]
    pd.testing.assert_frame_equal(resumed, bemcap.sweep(depths), check_exact=True)
    assert not journal.exists()


def test_another_sweep_to_the_same_file_leaves_the_finished_points(tmp_path, computed, caplog):
    out, depths = tmp_path / "out.csv", study({"dipole.depth": [0.002, 0.004, 0.006]})
    interrupted(2, depths, out)
    with caplog.at_level("INFO", "bemcap"):
        bemcap.sweep(study({"dipole.depth": [0.002, 0.02]}), out)
    assert "1 of its finished points are of another study" in caplog.text
    computed.clear()
    bemcap.sweep(depths, out)
    assert [setup.study.dipole.depth for setup in computed] == [0.006]
    assert not out.with_suffix(".unfinished.jsonl").exists()


def test_a_resumed_point_brings_its_warning_and_a_warning_comes_once(tmp_path):
    close = {"layout.pick": ["Cz", "C1"]}
    radii = study({"electrode.radius": [0.02, 0.021, 0.005]}, close)
    with pytest.warns(bemcap.BemcapWarning) as first:
        interrupted(2, radii, tmp_path / "out.csv")
    with pytest.warns(bemcap.BemcapWarning) as resumed:
        bemcap.sweep(radii, tmp_path / "out.csv")
    for caught in (first, resumed):
        assert sum("There is no full reading" in str(each.message) for each in caught) == 1


def test_derived_noise_follows_a_swept_radius():
    noisy = {"noise.band": [1, 100], "amplifier.input_resistance": "1 Tohm"}
    table = bemcap.sweep(study({"electrode.radius": ["2.5 mm", "10 mm"]}, noisy))
    assert list(table["crb_point"]) == pytest.approx([0.3308, 0.02069], rel=3e-4)


def test_a_setting_replaces_a_swept_key_however_it_is_spelled(tmp_path):
    (tmp_path / "s.toml").write_text('[sweep]\n"head.radii[2]" = [0.1]\ndipole.depth = [0.01]')
    settings = ["sweep.head.radii.2=[0.11]", "sweep.dipole.depth=[0.02]"]
    axes = bemcap.Study.load(tmp_path / "s.toml", settings).axes()
    assert axes == {"head.radii[2]": [0.11], "dipole.depth": [0.02]}


def test_a_killed_command_resumes(tmp_path, cli):
    words = ["sweep", "--out", tmp_path / "out.csv", "--set", "layout.positions=biosemi16"]
    words += ["--set", "sweep.dipole.depth={start=2mm,stop=40mm,count=24}"]
    journal = tmp_path / "out.unfinished.jsonl"
    with subprocess.Popen([sys.executable, "-m", "bemcap", *words]) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 2000):
            time.sleep(0.005)
        process.kill()
    assert not (tmp_path / "out.csv").exists()
    resumed = cli(*words, "--json")
    assert "Resumed" in resumed.err
    fresh = cli(*words, "--json")
    tables = (pd.DataFrame(run.json["rows"]) for run in (resumed, fresh))
    pd.testing.assert_frame_equal(*tables, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("change", ["key", "file"])
def test_a_changed_study_reuses_nothing(tmp_path, computed, change):
    sites = tmp_path / "sites.csv"
    sites.write_text("name,x,y,z\nCz,0,0,0.1\nA,0.1,0,0\nB,0,0.1,0\n")
    depths = study({"dipole.depth": [0.002, 0.004, 0.006]}, {"layout.positions": str(sites)})
    interrupted(2, depths, tmp_path / "out.csv")
    if change == "key":
        depths = depths.with_values({"dipole.moment": "10 nAm"})
    else:
        sites.write_text("name,x,y,z\nCz,0,0,0.1\nA,0.08,0,0.06\nB,0,0.1,0\n")
    computed.clear()
    bemcap.sweep(depths, tmp_path / "out.csv")
    assert len(computed) == 3


def test_a_point_needs_no_files_once_it_is_sent(tmp_path):
    (tmp_path / "sites.csv").write_text("name,x,y,z\nCz,0,0,0.1\nA,0.1,0,0\nB,0,0.1,0\n")
    (tmp_path / "noise.csv").write_text("name,std\nCz,1e-6\nA,2e-6\nB,1e-6\n")
    files = {"layout.positions": "sites.csv", "noise.covariance": "noise.csv"}
    setup = Setup(study({}, {key: str(tmp_path / name) for key, name in files.items()}))
    sent, expected = pickle.dumps(parts_from_files(setup)), bemcap.compare(setup).figures()
    for path in tmp_path.iterdir():
        path.unlink()
    assert bemcap.compare(derived(Setup(), **pickle.loads(sent))).figures() == expected


def test_a_failed_point_has_its_reason_and_no_cell_is_a_formula(tmp_path):
    with pytest.warns(bemcap.BemcapWarning, match="2 of 3 points failed"):
        bemcap.sweep(study({"dipole.under": ["=1+1", "Pz", "@SUM(A1)"]}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["dipole.under"] for row in rows] == ["'=1+1", "Pz", "'@SUM(A1)"]
    assert [bool(row["mag"]) for row in rows] == [False, True, False]
    assert ["dipole.under" in row["error"] for row in rows] == [True, False, True]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('"electrode.radus" = [0.01]', "Did you mean 'electrode.radius'"),
        ('"dipole.depth" = []', "empty"),
        ('"dipole.depth" = { start = 0.001, stop = 0.01, count = 0 }', "empty"),
        ('"dipole.depth" = { start = 0.01, stop = 0.001, step = 0.001 }', "empty"),
        ('"dipole.depth" = { start = 0, stop = 0.01, count = 3, scale = "log" }', "above zero"),
        ('"dipole.depth" = { start = 0.001, stop = 0.01, cont = 3 }', "Did you mean 'count'"),
        ('"dipole.depth" = { start = 0.001, stop = 0.01, count = 1000000000000 }', "limit"),
        (
            '"dipole.depth" = { start = 0.001, stop = 0.01, count = 1000 }\n'
            '"electrode.radius" = { start = 0.001, stop = 0.01, count = 1000 }',
            "1,000,000 points is past the limit of 100,000",
        ),
        ('"sources.grid" = [0.01, 0.02]', "No figure of a sweep depends on this key"),
        ('"dipole.depth" = [5, 10]', "Every point of the sweep failed"),
        ('"head.radii[2]" = [0.1]\n"head.radii.2" = [0.11]', "given twice"),
        ("", "nothing to sweep"),
    ],
)
def test_a_bad_sweep_is_refused_and_writes_nothing(cli, tmp_path, lines, message):
    (tmp_path / "bad.toml").write_text(f"[sweep]\n{lines}")
    run = cli("sweep", tmp_path / "bad.toml", "--out", tmp_path / "out.csv")
    assert run.status == 2
    assert message in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


@pytest.mark.parametrize(
    ("out", "message"),
    [("out.xlsx", "end in .csv"), ("sites.csv/out.csv", "not a folder"), ("sites.csv", "an input")],
)
def test_a_bad_output_is_refused_before_any_work(tmp_path, computed, out, message):
    (tmp_path / "sites.csv").write_text("name,x,y,z\nCz,0,0,0.1\n")
    layouts = study({"layout.positions": ["biosemi16", tmp_path / "sites.csv"]}, {})
    with pytest.raises(bemcap.InputError, match=message):
        bemcap.sweep(layouts, tmp_path / out)
    assert not computed


def test_a_head_that_is_refused_is_read_once(tmp_path, monkeypatch):
    reads, build = [], HeadSection.build
    monkeypatch.setattr(HeadSection, "build", lambda self: reads.append(self) or build(self))
    lost = study({"dipole.depth": [0.002, 0.004, 0.006]}, {"head.surfaces": "lost-bem.fif"})
    with pytest.raises(bemcap.InputError, match=r"Every point.*lost-bem\.fif"):
        bemcap.sweep(lost)
    assert len(reads) == 1


def test_the_plot_shows_what_varies_and_repeats_nothing():
    lone = {"layout.pick": ["Cz"], "layout.reference": "scalp"}
    table = bemcap.sweep(study({"electrode.radius": [0.004, 0.008, 0.012]}, lone))
    panels = {a.get_title("left"): a for a in plot_sweep(table, {"electrode.radius": "m"}).axes}
    assert list(panels)[:4] == [
        "MAG, point against mean", "SNR of the best combination", "Nearest channel, full",
        "Capacitance to the skin",
    ]  # fmt: skip
    x, y = panels["Nearest channel, full"].lines[0].get_data()
    assert list(x) == pytest.approx([4, 8, 12])
    assert list(y) == pytest.approx(list(1e6 * table["volts_full"]))
