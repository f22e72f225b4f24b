"""A table of results, and the files that are saved beside it."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from bemcap.errors import InputError
from bemcap.io.atomic import atomic_path
from bemcap.io.tables import write_table
from bemcap.study.model import Study
from bemcap.study.resolved import resolved_text
from bemcap.view.style import save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class TableFiles:
    """Making one checks that all of them can be written."""

    table: Path

    def __post_init__(self) -> None:
        if self.table.suffix.lower() not in (".csv", ".tsv"):
            raise InputError(f"Cannot save a table as {self.table}. End its name in .csv or .tsv.")
        try:
            for path in (self.table, self.study, self.plot, self.journal):
                if path.is_dir():
                    raise InputError(f"{path} is a folder. Give the table another name.")
            TemporaryFile(dir=next(filter(Path.exists, self.table.absolute().parents))).close()
        except OSError as error:
            raise InputError(
                f"Cannot write {self.table}: {error.strerror or error}. Choose another place."
            ) from error

    @property
    def study(self) -> Path:
        return self.table.with_suffix(".resolved.toml")

    @property
    def plot(self) -> Path:
        return self.table.with_suffix(".png")

    @property
    def journal(self) -> Path:
        return self.table.with_suffix(".unfinished.jsonl")

    def write(self, table: "DataFrame", plot: "Figure", study: Study) -> None:
        """The table comes last: once it is there, so is the rest."""
        with atomic_path(self.study) as scratch:
            scratch.write_text(resolved_text(study), encoding="utf-8")
        save_figure(plot, self.plot)
        write_table(self.table, table.to_dict("list"))
