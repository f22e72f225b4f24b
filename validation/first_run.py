"""The processor time of the first run after an install, against that of an earlier commit.

    python validation/first_run.py [COMMIT]

It needs the repository's history, and about three minutes. Each first run has an empty cache.
"""

import sys
from collections.abc import Iterator, Mapping
from compileall import compile_dir
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import ROOT, cost, unpacked
from start_up import RELEASE

_TEMPLATE = "compare --set head.model=fsaverage"
COMMANDS = {
    "`compare` on spheres": "compare",
    "`compare` on fsaverage, 642 vertices": _TEMPLATE,
    "`compare` on fsaverage, 2,562 vertices": f"{_TEMPLATE} --set head.subdivisions=4",
    "`demo`": "demo --out demo",
}


def measured(commit: str, commands: Mapping[str, str] = COMMANDS) -> Iterator[tuple[str, str]]:
    with TemporaryDirectory() as name:
        earlier = Path(name, "earlier")
        has_earlier = unpacked(commit, earlier)
        for label, command in commands.items():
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


def figures(commit: str = RELEASE, commands: Mapping[str, str] = COMMANDS) -> dict[str, str]:
    """The time of each command's first run and its second, and the ratio to that at ``commit``."""
    return dict(measured(commit, commands))


if __name__ == "__main__":
    for label, text in measured(sys.argv[1] if sys.argv[1:] else RELEASE):
        print(f"{label}: {text}", flush=True)
