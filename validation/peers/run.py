"""Run bemcap beside MNE, OpenMEEG and NGSolve, store the figures, and rewrite their pages.

Run it alone on an idle Linux machine. A part that fails does not stop the others.
"""

import argparse
import os
import re
import shutil
import sys
import traceback
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import other_heads
import page
import targets
from cases import AXES, Problem, ellipsoids, real_head, true_gain
from finite_elements import SETTINGS
from hot_loops import rates
from measure import apart, solved
from results import FIGURES, ROOT, TABLE, Part, store, store_part, stored

from bemcap.arrays import Floats

PEERS, OURS = ["MNE", "OpenMEEG"], ["bemcap, centroid", "bemcap", "bemcap, smooth"]
Cases = Iterator[tuple[str, Problem, Floats]]


def on_the_sphere(is_tiny: bool, is_slow: bool) -> Cases:
    sizes = {3: PEERS + OURS, 4: PEERS * is_slow + OURS} | {n: ["bemcap"] for n in (5, 6, 7)}
    for subdivisions, solvers in ({2: PEERS, 3: OURS} if is_tiny else sizes).items():
        yield from ((solver, ellipsoids(subdivisions), true_gain()) for solver in solvers)
    for solver in list(SETTINGS)[: 2 if is_tiny else None]:
        yield solver, ellipsoids(1), true_gain()


def on_ellipsoids(is_tiny: bool, is_slow: bool) -> Cases:
    for solver in ["bemcap"] if is_tiny else ["OpenMEEG", *OURS[1:]]:
        yield solver, ellipsoids(3, AXES), true_gain(AXES)


def on_the_real_head(is_tiny: bool, is_slow: bool) -> Cases:
    if real := real_head():
        yield from ((solver, *real) for solver in PEERS * (not is_tiny) + ["bemcap"])


#: The parts that fill results.csv, and those that give rows of text.
HEADS = {"sphere": on_the_sphere, "ellipsoids": on_ellipsoids, "real-head": on_the_real_head}
ROWS = {
    "hole": other_heads.hole,
    "segmented": other_heads.segmented,
    "loops": rates,
    "sweeps": targets.of_sweeps,
    "refinement": targets.of_refinement,
    "others": targets.others,
    "start-up": targets.of_start_up,
    "first-run": targets.of_first_run,
    "growth": targets.of_growth,
}


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    libraries = (f"{name} {version(name)}" for name in ("OpenMEEG", "MNE", "NGSolve", "Numba"))
    cores = f"{os.cpu_count()} cores ({model[1] if model else os.uname().machine})"
    return f"{cores}; {', '.join(libraries)}"


def run_part(name: str, given: argparse.Namespace, measured: str) -> None:
    root, rows, results = given.into, [], {}
    if name in ROWS:
        rows = [list(row) for row in apart(ROWS[name], given.tiny)]
        print(*(f"  {'; '.join(row)}" for row in rows), sep="\n")
    else:
        for case in HEADS[name](given.tiny, given.slow):
            r = apart(solved, name.replace("-", " "), *case, measured)
            results[r.case] = r
            print(f"  {r.solver}, {r.vertices:,}: {r.seconds:.3g} s, {r.peak_gb:.2f} GB")
            store((stored(root) | results).values(), root)
    if rows or results:
        store_part(name, Part(measured=measured, machine=machine(), rows=rows), root)


def options() -> argparse.Namespace:
    parser, names = argparse.ArgumentParser(description=__doc__), [*HEADS, *ROWS]
    parser.add_argument("parts", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--slow", action="store_true", help="add the peers at 2,562 vertices")
    parser.add_argument("--into", type=Path, default=ROOT, help="write to copies in this folder")
    parser.add_argument("--tiny", action="store_true", help="only try each part; needs --into")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(names):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(names)}")
    if given.tiny and given.into.resolve() == ROOT:
        parser.error("--tiny needs --into FOLDER, or its figures would be published")
    return given


def main() -> int:
    given, measured, failed = options(), f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}", []
    sys.stdout.reconfigure(line_buffering=True)
    (given.into / page.PICTURES).mkdir(parents=True, exist_ok=True)
    for name in TABLE, FIGURES, page.PAGE, page.README:
        if not (copy := given.into / name).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / name, copy)
    for name in given.parts:
        start = perf_counter()
        print(f"{name}:")
        try:
            run_part(name, given, measured)
        except Exception:
            traceback.print_exc()
            failed.append(name)
        print(f"  ({perf_counter() - start:.0f} s in all)")
    page.publish(given.into)
    print(f"Wrote {given.into / page.PAGE}." + f" Failed: {' '.join(failed)}." * bool(failed))
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
