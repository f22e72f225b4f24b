"""Small commands spend most of their time on imports, so they must load only what they use."""

import subprocess
import sys

import pytest

SMALL = ("compare", "forward --out gain.npz", "noise", "electrode", "bound", "snr")
QUICK = "--set layout.positions=biosemi16 --set electrode.radius=2mm"
#: Each of these, with all below it.
HEAVY = (
    "pandas", "mne", "matplotlib", "pyvista", "vtkmodules", "trimesh", "nibabel", "dask",
    "distributed", "jinja2", "openpyxl", "asyncio", "http", "unittest",
    "scipy.fft", "scipy.integrate", "scipy.interpolate", "scipy.io", "scipy.ndimage",
    "scipy.optimize", "scipy.signal", "scipy.stats", "numpy.f2py", "numpy.testing",
    "numba.np.arraymath",  # stands for the compiler, which a cached kernel does not need
    "bemcap.bench", "bemcap.view.plots", "bemcap.view.scenes", "bemcap.impedance.fitting",
    "bemcap.head.segmented", "bemcap.io.images", "bemcap.io.heads.reader", "bemcap.io.spectra",
    "bemcap.io.positions.formats.detection", "bemcap.head.bem", "bemcap.cli.commands.fit",
)  # fmt: skip
RUN = """
import sys
from bemcap.cli.app import main
for command in sys.argv[1:]:
    sys.argv[1:] = command.split()
    try:
        main()
    except SystemExit as end:
        assert not end.code, command
    print("Loaded", *sys.modules)
{}
"""


def loaded_after(commands, folder, then=""):
    """For each command in turn, all that one process has imported by its end."""
    script = [sys.executable, "-c", RUN.format(then), *commands]
    lines = subprocess.check_output(script, cwd=folder, encoding="utf-8", errors="replace")
    return [set(line.split()) for line in lines.splitlines() if line.startswith("Loaded ")]


def test_small_commands_load_nothing_heavy(cli, tmp_path, monkeypatch):
    commands = [f"{command} {QUICK}" for command in SMALL]
    monkeypatch.chdir(tmp_path)
    for command in commands:  # which leaves the kernels compiled
        assert cli(*command.split()).status == 0
    for command, loaded in zip(SMALL, loaded_after(commands, tmp_path), strict=True):
        assert not loaded.intersection(HEAVY), f"bemcap {command}: python -X importtime shows why"


@pytest.mark.parametrize("command", ["--help", "--version", "compare --help"])
def test_help_loads_no_numerical_library(command, tmp_path):
    (loaded,) = loaded_after([command], tmp_path)
    assert not loaded & {"numpy", "scipy", "numba", *HEAVY} - {"bemcap.cli.commands.fit"}


def test_what_is_postponed_comes_when_it_is_needed(tmp_path):
    then = """
import gc, threading, numpy
assert "numpy.testing" not in sys.modules
numpy.testing.assert_equal(1, 1)
assert numpy.testing is sys.modules["numpy.testing"]
for thread in threading.enumerate():
    if isinstance(thread, threading.Timer):
        thread.join()
assert gc.isenabled()
"""
    loaded_after(["tissues"], tmp_path, then)


def test_a_mistyped_command_is_refused(cli):
    run = cli("comper")
    assert run.status == 2
    assert "No such command 'comper'" in run.err
