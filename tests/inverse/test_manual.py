import re
from pathlib import Path

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "locating.md"


def test_the_manuals_example_finds_its_dipole():
    (example,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    exec(example, names := {})
    assert names["fit"].gof > 0.99
