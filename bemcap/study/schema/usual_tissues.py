"""What the tissues in a head's files are and conduct, for a study that leaves it unsaid."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from bemcap.study.repeated_warnings import unheard


def recognised_labels(image: Path, unit: str | None) -> dict[str, tuple[int | str, ...]]:
    from bemcap.io.text import require_file

    return dict(_recognised(image, unit, _edition([require_file(image)])))


def tissues_in_files(
    paths: tuple[Path, ...], unit: str | None, smooth: bool
) -> dict[str, float | None]:
    return dict(_in_files(paths, unit, smooth, _edition(paths)))


def _edition(paths: Iterable[Path]) -> object:
    """Changes with the files, and with those beside them that may name or value their tissues."""
    files = [file for path in paths for file in (path, *_companions(path)) if file.exists()]
    return tuple((status.st_size, status.st_mtime_ns) for status in map(Path.stat, files))


def _companions(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted([*path.glob("*.fif"), *path.glob("bem/*.fif")])
    return sorted(path.parent.glob("*.cond")) if path.suffix.lower() == ".geom" else []


@lru_cache(maxsize=16)  # a sweep asks at every point
def _recognised(path: Path, unit: str | None, edition: object) -> dict[str, tuple[int, ...]]:
    from bemcap.io.images.segmentation import Segmentation

    with unheard():
        return Segmentation.of(path, None, unit).tissues


@lru_cache(maxsize=16)
def _in_files(
    paths: tuple[Path, ...], unit: str | None, smooth: bool, edition: object
) -> dict[str, float | None]:
    from bemcap.io.heads.reader import tissues_in

    with unheard():
        return tissues_in(paths, unit, smooth)
