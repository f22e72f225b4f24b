"""A study's segmented head, to look at or to save."""

from dataclasses import replace

from bemcap.errors import notice
from bemcap.io.images.segmented_head import SegmentedHead
from bemcap.io.positions.transform_files import read_fiducials
from bemcap.study.schema.study import Study
from bemcap.study.setup.setup import Setup


def whole_head(study: Study) -> SegmentedHead:
    """With its holes, its compartments and the study's fiducials."""
    setup, layout = Setup(study), study.layout
    meshed, head = setup.segmented_head, setup.head
    if layout.fiducials is not None:
        head = replace(head, fiducials=read_fiducials(layout.fiducials))
    return replace(meshed, head=head)


def head_to_look_at(study: Study) -> tuple[SegmentedHead, list[str]]:
    """And the tissues that have no conductivity yet, whose values in this head mean nothing."""
    lacking = study.head.without_conductivity() if study.head.segmentation else []
    if lacking:
        notice(f"To solve or save this head, give head.conductivity for {', '.join(lacking)}.")
        study = study.with_values({"head.conductivity": dict.fromkeys(lacking, "brain")})
    return whole_head(study), lacking
