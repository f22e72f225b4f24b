"""What a segmentation's tissues are and conduct, for a study that leaves it unsaid."""

from functools import lru_cache
from pathlib import Path

from bemcap.study.repeated_warnings import unheard
from bemcap.study.schema.sections.head import HeadSection


def labels_of(head: HeadSection) -> dict[str, tuple[int | str, ...]]:
    """Those given, or else those that the image is recognised by."""
    from bemcap.io.text import require_file

    assert head.segmentation
    if head.labels:
        return head.labels
    status = require_file(head.segmentation).stat()
    return dict(_recognised(head.segmentation, head.unit, (status.st_size, status.st_mtime_ns)))


def usual_conductivities(head: HeadSection) -> list[float]:
    """In the order of the labels, without the air."""
    from bemcap.io.images.segmentation import conductivities

    return list(conductivities(list(labels_of(head)), None).values())


@lru_cache(maxsize=16)  # a sweep asks at every point
def _recognised(path: Path, unit: str | None, edition: object) -> dict[str, tuple[int, ...]]:
    from bemcap.io.images.segmentation import Segmentation

    with unheard():
        return Segmentation.of(path, None, unit).tissues
