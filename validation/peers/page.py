"""Writes the tables and pictures of the benchmarks' page, and the README's table.

Run alone, it rewrites them from what is stored, and measures nothing.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tables
from cases import DEPTHS_MM
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter
from ratios import is_kept
from results import ROOT, Result, stored, stored_parts

from bemcap.view import style

PAGE, README, PICTURES = "docs/benchmarks.md", "README.md", "docs/pictures"
_LOOKS = {
    "MNE": (style.ORANGE, "s"),
    "OpenMEEG": (style.VERMILION, "^"),
    "NGSolve": (style.PURPLE, "P"),
    "bemcap, centroid": (style.GREY, "v"),
    "bemcap": (style.BLUE, "o"),
    "bemcap, smooth": (style.GREEN, "D"),
}
_HEADS = ("sphere", "ellipsoids", "real head")
_OTHER_HEADS = ["Head", "Vertices", "Meshing", "Solving", "Peak memory", "NRDM", "MAG error"]
_TARGETS = ["sweeps", "refinement", "first-run", "start-up"]


def _in_order(root: Path) -> list[Result]:
    def place(r: Result) -> tuple:
        return _HEADS.index(r.head), r.family == "NGSolve", r.vertices, list(_LOOKS).index(r.family)

    return sorted(stored(root).values(), key=place)


def stored_tables(root: Path = ROOT) -> dict[Path, dict[str, str]]:
    """For each page, the text of each block."""
    results, parts = _in_order(root), stored_parts(root)
    blocks = {
        "runs": tables.runs(parts),
        "accuracy": tables.accuracy(results),
        "speed": tables.speed(results),
        "equal error": tables.equal_error(results),
        "heads": tables.of_parts(_OTHER_HEADS, ["hole", "segmented"], parts),
        "loops": tables.of_parts(["Loop", "Gflop/s", "Share of the peak"], ["loops"], parts),
        "targets": tables.of_parts(["What", "Measured"], [*_TARGETS, "others"], parts),
        "growth": tables.of_parts(["Job", "Processor time; peak memory"], ["growth"], parts),
    }
    return {root / PAGE: blocks, root / README: {"headline": tables.headline(results)}}


def _write(blocks: dict[str, str], page: Path) -> None:
    """Replace the text between each ``<!-- name -->`` and the next ``<!-- end -->``."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, after = re.split(rf"(?s)<!-- {name} -->.*?<!-- end -->", text)
        text = f"{before}<!-- {name} -->\n\n{block}\n\n<!-- end -->{after}"
    page.write_text(text, encoding="utf-8")


def _line(axes: Any, x: list[float], y: list[float], family: str, kept: list[bool]) -> None:
    colour, marker = _LOOKS[family]
    look = {"color": colour, "marker": marker, "markersize": 6}
    axes.loglog(x, y, label=family, **look)
    axes.loglog(x, y, linestyle="", markevery=kept, markerfacecolor="white", **look)


@style.styled()
def _draw(spheres: Sequence[Result], folder: Path) -> None:
    errors, sizes = style.new_figure(9, 4.2), style.new_figure(9, 3.8)
    by_depth, (time, memory) = errors.subplots(1, 2, sharey=True), sizes.subplots(1, 2)
    for family in _LOOKS:
        if not (own := [r for r in spheres if r.family == family]):
            continue
        if family == "NGSolve":
            own.sort(key=lambda r: r.seconds)
        seconds, kept = [r.seconds for r in own], [is_kept(r, spheres) for r in own]
        for axes, depth in zip(by_depth, (2, 10), strict=True):
            _line(axes, seconds, [r.nrdm[DEPTHS_MM.index(depth)] for r in own], family, kept)
            axes.set(xlabel="Time (s)", title=f"Sources {depth} mm deep")
        if family != "NGSolve":
            vertices = [r.vertices for r in own]
            _line(time, vertices, seconds, family, kept)
            _line(memory, vertices, [r.peak_gb for r in own], family, kept)
    by_depth[0].set_ylabel("Median NRDM")
    counts = sorted({r.vertices for r in spheres if r.family != "NGSolve"})
    for axes, label in ((time, "Time (s)"), (memory, "Peak memory (GB)")):
        axes.set(xlabel="Vertices on each of three surfaces", ylabel=label)
        axes.set_xticks(counts, [f"{count:,}" for count in counts])
        axes.xaxis.set_minor_locator(NullLocator())
    memory.yaxis.set_major_locator(LogLocator(2))
    for axis in (time.yaxis, memory.yaxis, *(axes.xaxis for axes in by_depth)):
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(NullLocator())
    for figure, name in ((errors, "error-against-time"), (sizes, "cost-against-size")):
        labelled = figure.axes[0].get_legend_handles_labels()
        figure.legend(*labelled, loc="outside lower center", ncols=len(_LOOKS))
        style.save_figure(figure, folder / f"{name}.png")


def publish(root: Path = ROOT) -> None:
    for page, blocks in stored_tables(root).items():
        _write(blocks, page)
    _draw([result for result in _in_order(root) if result.head == "sphere"], root / PICTURES)


if __name__ == "__main__":
    publish()
