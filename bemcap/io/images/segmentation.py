"""A label image with its tissues known, and what each of them conducts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.arrays import finite
from bemcap.errors import InputError
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.conductivities import as_numbers, conductivity_of
from bemcap.head.geometries import Shells
from bemcap.head.model import Head
from bemcap.head.tissue_values import by_name, require_own_order, warn_of_unlikely
from bemcap.io.images.anatomy import Rays
from bemcap.io.images.label_names import table_beside, tissue_called
from bemcap.io.images.reader import image_of, open_volume
from bemcap.io.images.tissue_table import Labelled, Labels, Tissues, is_air, tissue_table
from bemcap.progress import task


@dataclass(frozen=True, eq=False)
class Segmentation:
    image: LabelImage
    tissues: Tissues
    #: Empty if the tissues were given.
    label_set: str
    rays: Rays
    path: Path | None

    @classmethod
    def of(
        cls, source: Path | LabelImage, labels: Labels | None, unit: str | None
    ) -> "Segmentation":
        if isinstance(source, LabelImage):
            found, path = Labelled("the image", source, Rays.through(source), {}, ""), None
        else:
            with task(f"Reading {source.name}"):
                image = image_of(volume := open_volume(path := source), unit)
            table, names = (
                ("its named segments", volume.names) if volume.names else table_beside(path)
            )
            found = Labelled(path.name, image, Rays.through(image), names, table)
        return cls(found.image, *tissue_table(found, labels), found.rays, path)

    def rough_head(self) -> Head:
        """A brain and a scalp as the rays see them. It takes no time, and can wear a cap."""
        solid = [labels for name, labels in self.tissues.items() if not is_air(name)]
        layers = [solid[index] for index in self.rays.inside_out(solid)]
        inner = list(chain(*layers[:-2])) or list(chain(*layers[:1], *solid[:1]))
        surfaces = self.rays.outline(inner), self.rays.outline(chain(*solid))
        return Head(Shells(surfaces), np.ones(2))


def usual_conductivity(name: str) -> float | None:
    kind = "air" if is_air(name) else tissue_called(name)
    return None if kind is None else conductivity_of(kind)


def conductivities(names: Sequence[str], given: Any) -> dict[str, float]:
    """Of each tissue but the air: from a list in their order, by their names, or by default."""
    if given is None or isinstance(given, Mapping):
        given = by_name({name: usual_conductivity(name) for name in names}, given or {})
    for listed in (names, [name for name in names if not is_air(name)]):
        require_own_order(listed, given)
    values = in_order(names, as_numbers(given), "conductivity")
    if (lowest := min(values.values())) < 0:
        raise InputError(f"A conductivity must be zero or more, not {lowest:g}.")
    for name in filter(is_air, values.copy()):
        if value := values.pop(name):
            raise InputError(f"The {name} is air, so its conductivity is 0, not {value:g} S/m.")
    warn_of_unlikely(values.items())
    return values


def in_order(names: Sequence[str], given: Any, what: str) -> dict[str, float]:
    """The air's place in the list may be left out."""
    values = np.atleast_1d(finite(given, f"The {what}"))
    solid = [name for name in names if not is_air(name)]
    if values.shape not in ((len(names),), (len(solid),)):
        raise InputError(
            f"The segmentation has {len(solid)} tissues but {values.size} values of {what}. Give"
            f" one for each of {', '.join(solid)}, in this order."
        )
    return dict(zip(names if len(values) == len(names) else solid, values.tolist(), strict=True))
