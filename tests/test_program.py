"""What holds for the package and the command line as a whole."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import bemcap
from bemcap.cli.app import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def loaded_by(code):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(run.stdout.split())


def test_the_command_line_starts_without_the_heavy_libraries():
    assert not loaded_by("import bemcap.cli.app") & {"numpy", "pydantic", "matplotlib"}


def test_the_solver_needs_neither_the_bench_nor_pictures():
    loaded = loaded_by("from bemcap import solve")
    assert "numba" in loaded
    assert not loaded & {"bemcap.bench", "bemcap.view", "matplotlib", "pyvista", "mne", "dask"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_row_in_the_readme(cli, command):
    assert f"bemcap {command}" in cli(command, "--help").out.replace("root", "bemcap")
    assert f"`{command}`" in PAGES[0].read_text(encoding="utf-8")


def test_the_library_page_lists_exactly_the_public_names():
    page = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    cells = re.findall(r"(?m)^\| (.*?) \|", page.split("## Names")[1].split("\n## ")[0])
    assert sorted(re.findall(r"`(\w+)", " ".join(cells))) == sorted(bemcap.__all__)
    assert all(getattr(bemcap, name).__doc__ for name in bemcap.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_example_locates_its_dipole(tmp_path):
    (code,) = re.findall(r"(?s)```python\n(.*?)```", PAGES[0].read_text(encoding="utf-8"))
    (script := tmp_path / "example.py").write_text(code, encoding="utf-8")
    printed = subprocess.check_output([sys.executable, script], text=True)
    miss, radius = map(float, re.findall(r"([\d.]+) mm", printed))
    assert 0 < miss < 2 * radius < 20
