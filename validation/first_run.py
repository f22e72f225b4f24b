"""The processor time of the first run after an install, against that of an earlier commit.

    python validation/first_run.py [COMMIT]

It needs the repository's history, and about three minutes. Each first run has an empty cache.
"""

import sys
from collections.abc import Iterable, Iterator
from compileall import compile_dir
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import ROOT, cost, unpacked
from start_up import RELEASE

#: Its run needs nearly every kernel.
_LARGE = "`compare` on fsaverage, 2,562 vertices"
_TEMPLATE = "compare --set head.model=fsaverage"
COMMANDS = {
    "`compare` on spheres": "compare",
    "`compare` on fsaverage, 642 vertices": _TEMPLATE,
    _LARGE: f"{_TEMPLATE} --set head.subdivisions=4",
    "`demo`": "demo --out demo",
}


def measured(commit: str | None, labels: Iterable[str] = COMMANDS) -> Iterator[tuple[str, str]]:
    with TemporaryDirectory() as name:
        earlier = Path(name, "earlier")
        has_earlier = commit is not None and unpacked(commit, earlier)
        for label in labels:
            command = COMMANDS[label]
            first, second = _seconds(command, ROOT, runs=2)
            text = f"{first:.1f} s ({second:.1f} s the second time)"
            if has_earlier:
                (then,) = _seconds(command, earlier, runs=1)
                text += f", {first / then:.2f} of the {then:.1f} s at {commit}"
            yield f"First {label}", text


def _seconds(command: str, source: Path, runs: int) -> list[float]:
    with TemporaryDirectory() as name:
        empty = dict.fromkeys(("NUMBA_CACHE_DIR", "BEMCAP_CACHE_DIR"), str(Path(name, "cache")))
        # An install compiles the bytecode, so that is not counted.
        compile_dir(source / "bemcap", quiet=1)
        return [cost(command.split(), Path(name), source, **empty).seconds for _ in range(runs)]


def figures(commit: str | None = None, labels: Iterable[str] = (_LARGE,)) -> dict[str, str]:
    """The time of some commands' first run and second, and any ratio to that at ``commit``."""
    return dict(measured(commit, labels))


if __name__ == "__main__":
    for label, text in measured(sys.argv[1] if sys.argv[1:] else RELEASE):
        print(f"{label}: {text}", flush=True)
