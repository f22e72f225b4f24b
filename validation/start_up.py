"""The processor time of small commands, warm, against that of an earlier commit.

    python validation/start_up.py [COMMIT]

It needs the repository's history. The two versions take turns, and the least time of each counts,
since a busy machine only ever adds to it.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import ROOT, cost, unpacked

#: The first release.
RELEASE = "e2f2bdf"
COMMANDS = ("compare", "forward --out gain.npz", "noise", "electrode", "bound", "snr", "--help")
_RUNS = 5


def measured(commit: str, commands: Sequence[str] = COMMANDS) -> Iterator[tuple[str, str]]:
    with TemporaryDirectory() as name:
        folder, earlier = Path(name), Path(name, "earlier")
        has_earlier = unpacked(commit, earlier)
        for command in commands:
            words = command.split()
            has_it = has_earlier and _knows(earlier, words[0])
            sources = [ROOT, *[earlier] * has_it]
            # The first run compiles.
            runs = [[cost(words, folder, s).seconds for s in sources] for _ in range(_RUNS + 1)][1:]
            now, *before = map(min, zip(*runs, strict=True))
            ratios = [f", {now / then:.2f} of the {then:.2f} s at {commit}" for then in before]
            yield f"bemcap {words[0]}", "".join([f"{now:.2f} s", *ratios])


def _knows(source: Path, command: str) -> bool:
    try:
        cost([command, "--help"], source, source)
    except RuntimeError:
        return False
    return True


def figures(commit: str = RELEASE, commands: Sequence[str] = COMMANDS) -> dict[str, str]:
    """The time of each command, and its ratio to that at ``commit``."""
    return dict(measured(commit, commands))


if __name__ == "__main__":
    for label, text in measured(sys.argv[1] if sys.argv[1:] else RELEASE):
        print(f"{label}: {text}", flush=True)
