"""Each test runs two tiny kernels, one calling the other, in a copy of the package."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import bemcap
from bemcap.kernels.lanes import WIDTH

KERNEL = "from bemcap.kernels.jit import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
SCRIPT = """
from bemcap.kernels.outer import outer
print(outer(), "cached" if outer.stats.cache_hits else "compiled")
"""
#: As for a container's user, who has no entry in /etc/passwd.
NAMELESS = "import pwd; pwd.getpwuid = {}.__getitem__"


class Install:
    def __init__(self, folder):
        self.kernels = folder / "site/bemcap/kernels"
        self.work, self.temporary = folder / "work", folder / "tmp"
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(bemcap.__file__).parent, self.kernels.parent, ignore=ignored)
        for empty in (self.work, self.temporary, self.kernels / "nested"):
            empty.mkdir()
        imports = "from bemcap.kernels.nested.inner import inner"
        (self.kernels / "outer.py").write_text(KERNEL.format(imports, "outer", "10 * inner()"))
        self.set_inner(1)
        homes = ("HOME", "XDG_", "NUMBA_CACHE", "MPL")
        self.env = {key: value for key, value in os.environ.items() if not key.startswith(homes)}
        self.env |= {"PYTHONPATH": str(folder / "site"), "TMPDIR": str(self.temporary)}
        self.env["PYTHONDONTWRITEBYTECODE"] = "1"

    def set_inner(self, value):
        (self.kernels / "nested/inner.py").write_text(KERNEL.format("", "inner", value))

    def make_read_only(self):
        """Files in the folders' places stop even root, as permissions would not."""
        for folder in (self.kernels, self.kernels / "nested"):
            (folder / "__pycache__").touch()

    def run(self, first="", **env):
        command = [sys.executable, "-c", first + SCRIPT]
        return subprocess.check_output(command, cwd=self.work, env=self.env | env, text=True)[:-1]


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_a_kernel_follows_a_change_in_another_file(install):
    assert install.run() == "10 compiled"
    install.set_inner(2)
    assert install.run() == "20 compiled"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX users")
def test_a_read_only_install_with_no_home_keeps_its_kernels_in_a_private_folder(install):
    install.make_read_only()
    assert install.run(HOME=os.devnull) == "10 compiled"
    assert install.run(NAMELESS) == "10 cached"
    assert not list(install.work.iterdir())

    (folder,) = install.temporary.iterdir()
    folder.chmod(0o777)
    assert install.run(HOME=os.devnull) == "10 compiled"


def test_a_damaged_cache_is_made_anew(install, tmp_path):
    install.env["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    install.run()
    files = list((tmp_path / "cache").rglob("*.nbc"))
    assert len(files) == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert [install.run(), install.run()] == ["10 compiled", "10 cached"]


def test_processors_that_share_a_folder_each_get_their_own_code(install):
    inner = "from bemcap.kernels.lanes import less_bits, spread"
    lanes = KERNEL.format(inner, "inner", "less_bits(spread(0), 1)")  # a one for each lane
    (install.kernels / "nested/inner.py").write_text(lanes)
    machines = [{}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}]
    with ThreadPoolExecutor() as pool:  # both at once, as on a cluster
        first = list(pool.map(lambda machine: install.run(**machine), machines))
    assert [each.split()[0] for each in first] == [str(10 * (2**WIDTH - 1)), "2550"]
    again = [install.run(**machine) for machine in machines]
    assert again == [f"{each.split()[0]} cached" for each in first]


def test_a_check_of_bounds_is_not_skipped_by_the_cache_and_covers_lanes(install):
    imports = "import numpy as np\nfrom bemcap.kernels.lanes import WIDTH, less_bits, load"
    body = "less_bits(load(np.zeros(2 * WIDTH, np.float32)[: WIDTH - 1], 0), 0)"
    (install.kernels / "nested/inner.py").write_text(KERNEL.format(imports, "inner", body))
    assert install.run() == "0 compiled"
    report = "import sys; sys.excepthook = lambda kind, *_: sys.exit(print(kind.__name__))"
    assert install.run(report, NUMBA_BOUNDSCHECK="1") == "IndexError"
