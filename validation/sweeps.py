"""The accuracy, speed and repeatability of sweeps.

    python validation/sweeps.py [point-against-mean.csv]

It ends with status 1 if a target is missed. The table holds an independent series' figures for
discs on the sphere, and by default is the one that the tests use.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import Any

import numpy as np
import pandas as pd

import bemcap
from bemcap import progress

SERIES = Path(__file__).resolve().parents[1] / "tests" / "reference" / "point-against-mean.csv"
RADIUS, DEPTH = "electrode.radius", "dipole.depth"
RADII = {"start": "2 mm", "stop": "14 mm", "count": 20}
DEPTHS = {"start": "1 mm", "stop": "40 mm", "count": 20}
SKULL = "head.conductivity[1]"
SKULLS = {"start": 0.003, "stop": 0.03, "count": 40, "scale": "log"}
FREQUENCIES = {"start": 1, "stop": 1e4, "count": 40, "scale": "log"}
LOSSY = {"head.permittivity": [1e6, 1e4, 1e5]}
ELECTRODES = {
    "capacitive": {},
    "dry": {"electrode.contact.impedance": "1 Mohm"},
    "wet": {"electrode.contact.impedance": "1 kohm"},
}
VOLTS = ["volts_point", "volts_mean", "volts_full"]
#: The solver's default.
TOLERANCE = 5e-5
LOCATING = ["nrdm", "mag", "mislocalisation", "crb_point", "crb_mean", "crb_full"]


def study(axes: dict, **tables: dict) -> bemcap.Study:
    return bemcap.Study().with_values({"sweep": axes, **tables})


def within(label: str, value: float, limit: float) -> bool:
    print(f"{label}: {value:.3g} (at most {limit:g}){'' if value <= limit else '  MISSED'}")
    return value <= limit


def seconds(label: str, swept: bemcap.Study) -> float:
    clock, processor = perf_counter(), process_time()
    table = bemcap.sweep(swept)
    clock, processor = perf_counter() - clock, process_time() - processor
    if table["error"].any() or table["scalp_change"].isna().any():
        raise SystemExit(f"{label}: some points were not computed in full.")
    print(f"{label}: {clock:.1f} s by the clock, {processor:.1f} s of processor time", flush=True)
    return clock


def against_series(path: Path) -> bool:
    series = pd.read_csv(path)
    axes = {RADIUS: series["radius_mm"].unique() / 1e3, DEPTH: series["depth_mm"].unique() / 1e3}
    table = bemcap.sweep(study(axes, layout={"drop": ["Iz"]}))
    errors = [
        table[name.removesuffix("_mm")] * (1e3 if name.endswith("_mm") else 1) / series[name] - 1
        for name in series.columns[2:]
    ]
    return within("Largest relative difference from the series", np.abs(errors).max(), 0.01)


def on_the_sphere() -> bool:
    even = seconds("20 radii × 20 depths", study({RADIUS: RADII, DEPTH: DEPTHS}))
    wider = {"insulator": {"margin": "0.5 mm"}}  # full then differs from mean, and needs more fits
    oversized = seconds("With a margin", study({RADIUS: RADII, DEPTH: DEPTHS}, electrode=wider))
    return within("Seconds for the slower", max(even, oversized), 60)


def on_a_mesh() -> bool:
    def swept(radii: object, subdivisions: int) -> bemcap.Study:
        return meshed(subdivisions, {"sweep": {RADIUS: radii}})

    bemcap.sweep(swept(["10 mm"], 4))  # loads the kernels
    one = seconds("One radius at 2,562 vertices", swept(["10 mm"], 4))
    return within("20 radii over one", seconds("20 radii", swept(RADII, 4)) / one, 4)


def meshed(subdivisions: int, values: dict) -> bemcap.Study:
    mesh = {"solver.method": "galerkin", "head.subdivisions": subdivisions}
    return bemcap.Study().with_values(mesh | values)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """With the processor's time."""
    start = process_time()
    return work(), process_time() - start


def compare_against_the_lead_field(name: str) -> bool:
    fine = meshed(5, ELECTRODES[name])
    field = timed(lambda: bemcap.Setup(fine).field())[1]
    whole = timed(lambda: bemcap.compare(fine))[1]
    print(f"At 10,242 vertices, {name}: lead field {field:.1f} s, compare {whole:.1f} s")
    return within("Their ratio", whole / field, 3)


def volts_apart(table: pd.DataFrame, other: pd.DataFrame) -> float:
    return np.abs((table[VOLTS] / other[VOLTS]).to_numpy() - 1).max()


def of_tissues(label: str, values: dict, key: str, grid: dict) -> bool:
    """The sweep's time, and some of its rows against solves of their own."""
    one = timed(lambda: bemcap.compare(meshed(4, values)))[1]
    table, whole = timed(lambda: bemcap.sweep(meshed(4, values | {"sweep": {key: grid}})))
    print(f"{label} at 2,562 vertices: {whole:.1f} s, and one compare {one:.2f} s")
    rows = table.iloc[3::11].reset_index()
    own = pd.DataFrame(bemcap.compare(meshed(4, values | {key: x})).figures() for x in rows[key])
    others = ["nrdm", "mag", "crb_point", "crb_mean", "crb_full", "scalp_change", "snr_combined"]
    apart = np.abs(rows[others] / own[others] - 1).max()
    print(f"  other figures differ by {apart.max():.1e} at most, in {apart.idxmax()};", end=" ")
    print(f"the fits by {1e6 * abs(rows - own[['mislocalisation']]).max().max():.2g} µm")
    met = within("  Their ratio", whole / one, 5)
    return within("  Volts against solves of their own", volts_apart(rows, own), TOLERANCE) and met


def resumed(swept: bemcap.Study) -> pd.DataFrame:
    done = count(1)

    def interrupt(steps: int) -> None:
        if next(done) == 5:
            raise KeyboardInterrupt

    def listener(label: str, total: int | None) -> nullcontext:
        return nullcontext(interrupt if label == "Sweeping" else id)

    with TemporaryDirectory() as folder:
        with suppress(KeyboardInterrupt), progress.listening(listener):
            bemcap.sweep(swept, Path(folder, "table.csv"))
        return bemcap.sweep(swept, Path(folder, "table.csv"))


def repeatable() -> bool:
    axes = {RADIUS: ["3 mm", "5 mm", "7 mm", "9 mm"], DEPTH: ["5 mm", "10 mm", "20 mm"]}
    swept = study(axes, head={"model": "fsaverage"}, electrode={"contact": {"impedance": 5e3}})
    local, columns = bemcap.sweep(swept), [*LOCATING, "volts_full", "scalp_change"]
    others = {"resumed": resumed(swept), "on two workers": bemcap.sweep(swept, workers=2)}
    met = [
        within(
            f"Largest relative change on fsaverage, {how}",
            np.abs((table[columns] / local[columns]).to_numpy() - 1).max(),
            1e-9,
        )
        for how, table in others.items()
    ]
    return all(met)


def repeatable_with_reduced_bases() -> bool:
    """Each run combines other solutions, so they agree to the tolerance and no further."""
    swept = meshed(4, {"layout.positions": "biosemi16", "sweep": {SKULL: SKULLS | {"count": 14}}})
    local = bemcap.sweep(swept)
    others = {"resumed": resumed(swept), "on two workers": bemcap.sweep(swept, workers=2)}
    met = [
        within(f"Volts of a sweep of skulls, {how}", volts_apart(table, local), TOLERANCE)
        for how, table in others.items()
    ]
    return all(met)


def main() -> None:
    warnings.simplefilter("ignore", bemcap.BemcapWarning)  # of overlaps and coarse meshes
    series = Path(sys.argv[1]) if sys.argv[1:] else SERIES
    bemcap.compare()  # loads the kernels
    met = [against_series(series), on_the_sphere(), on_a_mesh(), repeatable()]
    met += [
        of_tissues(f"40 skulls, {name}", ELECTRODES[name], SKULL, SKULLS) for name in ELECTRODES
    ]
    met += [of_tissues("40 frequencies", LOSSY, "solver.frequency", FREQUENCIES)]
    met += [*map(compare_against_the_lead_field, ELECTRODES), repeatable_with_reduced_bases()]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
