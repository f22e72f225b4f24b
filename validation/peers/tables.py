"""The tables of the benchmarks' page and the README, as Markdown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from cases import DEPTHS_MM
from ratios import is_kept, seconds_to_reach, times_as_long
from results import AT_5_MM, AT_10_MM, Part, Result

#: Median NRDMs at 5 mm at which the solvers' times are compared.
ERRORS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5)
_KEPT = "† Kept from an earlier run, so its time is not to be compared with those of the last."


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    text = "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
    return text + f"\n\n{_KEPT}" * ("†" in text)


def two_digits(value: float) -> str:
    return f"{value:#.2g}" if value >= 1e-4 else f"{value:.{6 + (value < 1e-5)}f}"


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "not reached"
    seconds = float(f"{seconds:.2g}")
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:#.2g} s"


def _ratio(ratio: float | None) -> str:
    return f"{float(f'{ratio:.2g}'):g} ×" if ratio else ""


def _what(result: Result, results: Sequence[Result]) -> list[str]:
    return [result.head, f"{result.vertices:,}", result.solver + " †" * is_kept(result, results)]


def accuracy(results: Sequence[Result]) -> str:
    header = ["Head", "Vertices", "Solver", *(f"{d} mm" for d in DEPTHS_MM), "MAG error"]
    rows = (
        [*_what(r, results), *map(two_digits, r.nrdm), f"{two_digits(100 * r.mag_error)}%"]
        for r in results
    )
    return table(header, rows)


def speed(results: Sequence[Result]) -> str:
    by_case = {r.case: r for r in results}

    def cells(r: Result) -> Iterator[str]:
        yield from (*_what(r, results), f"{r.seconds:.3g} s", f"{r.peak_gb:.2f} GB")
        for peer in "OpenMEEG", "MNE":
            theirs = by_case.get((r.head, r.vertices, peer)) if "bemcap" in r.solver else None
            yield _ratio(times_as_long(theirs, r))
        yield _ratio(times_as_long(r, by_case.get((r.head, (r.vertices + 6) // 4, r.solver))))

    header = ["Head", "Vertices", "Solver", "Time", "Peak memory"]
    ratios = ["Speed against OpenMEEG", "Against MNE", "Time over a quarter the size"]
    return table([*header, *ratios], (list(cells(r)) for r in results))


def equal_error(results: Sequence[Result]) -> str:
    if seconds_to_reach(1, "NGSolve", results) is None:
        return "NGSolve was not in the last run."
    ours, rows = ("bemcap", "bemcap, smooth"), []
    lost: dict[str, list[str]] = {name: [] for name in ours}
    for error in ERRORS:
        theirs, *times = (seconds_to_reach(error, name, results) for name in ("NGSolve", *ours))
        level, ratios = f"{error:.5f}".rstrip("0"), [theirs and t and theirs / t for t in times]
        rows.append([level, *map(_time, (theirs, *times)), *map(_ratio, ratios)])
        for name, time in zip(ours, times, strict=True):
            lost[name] += [level] * bool(theirs and (not time or theirs < time))
    header = ["Median NRDM at 5 mm", "NGSolve", *ours, "Speed against NGSolve", "The same, smooth"]
    verdicts = [
        f'NGSolve is quicker than "{name}" at {", ".join(levels) or "none of these errors"}.'
        for name, levels in lost.items()
    ]
    return f"{table(header, rows)}\n\n{' '.join(verdicts)}"


def headline(results: Sequence[Result]) -> str:
    def finest(family: str) -> list[Result]:
        own = [r for r in results if (r.head, r.family) == ("sphere", family)]
        return sorted(own, key=lambda r: r.nrdm[AT_5_MM])[:1]

    chosen = [r for r in results if r.head == "sphere" and r.vertices in (642, 2562)]
    chosen = [r for r in chosen if r.family not in ("bemcap, centroid", "NGSolve")]
    chosen += [r for r in (*finest("bemcap"), *finest("NGSolve")) if r.vertices not in (642, 2562)]
    rows = (
        [
            r.solver.replace("smooth", "with `head.smooth = true`"),
            "exact spheres" if r.family == "NGSolve" else f"{r.vertices:,}",
            two_digits(r.nrdm[AT_10_MM]),
            _time(r.seconds) + " †" * is_kept(r, chosen),
            f"{r.peak_gb:.1f} GB",
        ]
        for r in chosen
    )
    return table(["Solver", "Vertices a surface", "Error", "Time", "Memory"], rows)


def of_parts(header: Sequence[str], names: Sequence[str], parts: Mapping[str, Part]) -> str:
    """The rows of some parts, marked if they are older than the sphere's."""
    last = parts["sphere"]["measured"] if "sphere" in parts else ""
    rows = (
        [first + " †" * (parts[name]["measured"] < last), *rest]
        for name in names
        if name in parts
        for first, *rest in parts[name]["rows"]
    )
    return table(header, rows)


def runs(parts: Mapping[str, Part]) -> str:
    names: dict[tuple[str, str], list[str]] = {}
    for name, part in parts.items():
        names.setdefault((part["measured"], part["machine"]), []).append(f"`{name}`")
    rows = ([*run, ", ".join(own)] for run, own in sorted(names.items()))
    return table(["Run", "Machine", "Parts"], rows)
