"""The processor time and the peak memory of a command, in a process of its own. Not for Windows."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
#: A child's peak includes its parent's memory, so a bare interpreter stands between the two.
_LAUNCHER = """
import os, sys
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawn(sys.executable, sys.argv[1:], os.environ, file_actions=quiet)
_, status, used = os.wait4(child, 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(bool(status))
"""
_THREADS = ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def cost(words: list[str], folder: Path, source: Path = ROOT, **variables: str) -> Cost:
    """Of ``bemcap WORDS`` on one thread, run in ``folder`` with the package in ``source``."""
    settings = os.environ | dict.fromkeys(_THREADS, "1") | {"PYTHONPATH": str(source)}
    settings |= variables
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, "-m", "bemcap", *words]
    run = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(f"bemcap {' '.join(words)} failed:\n{run.stderr}")
    seconds, peak = run.stdout.split()
    return Cost(float(seconds), int(peak))


def unpacked(commit: str, folder: Path) -> bool:
    """Put the package as it was at ``commit`` into a new folder, if the repository has that."""
    files = subprocess.run(["git", "archive", commit, "bemcap"], cwd=ROOT, capture_output=True)
    if files.returncode:
        print(f"This checkout lacks {commit}, so there are no ratios.", file=sys.stderr)
        return False
    folder.mkdir()
    subprocess.run(["tar", "x"], cwd=folder, input=files.stdout, check=True)
    return True
