"""A head's tissues as pictures show them: layers, and holes and compartments within those."""

from dataclasses import dataclass
from itertools import cycle
from weakref import WeakKeyDictionary

import numpy as np

from bemcap.geometry.surface import Surface, join
from bemcap.geometry.tissues import AIR
from bemcap.head.conductivities import known_tissue
from bemcap.head.geometries import Sheets
from bemcap.head.model import Head
from bemcap.view.labels import shortened
from bemcap.view.scenes.scalp_potential import drawn_shell

SKIN = "#E2CDB8"
#: Pale, so that what stands on them or in them shows; they differ in lightness as well as in hue.
_LAYERS = {
    "brain": "#B9A3C4", "white matter": "#B9A3C4", "grey matter": "#9C9C9C", "CSF": "#A8D4EE",
    "skull": "#FBF6E4", "compact bone": "#FBF6E4", "scalp": SKIN,
}  # fmt: skip
_OTHER_LAYERS = ("#A8D4EE", "#FBF6E4", "#BFC9B0")
#: Strong, so that they show through the scalp.
_FEATURES = ("#C8402F", "#1F77C4", "#1B9E77", "#7B4FB5", "#8C6D31", "#D6589F")
#: A tissue whose boundary has this share of the scalp's outer area is a layer.
_WIDE = 0.25
#: What scenes call their other parts and layers.
_TAKEN = (
    "metal",
    "insulator",
    "outlines",
    "reference",
    "electrodes",
    "contacts",
    "names",
    "dipole",
)

_drawn: WeakKeyDictionary[Head, list["DrawnTissue"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class DrawnTissue:
    #: In the head's order.
    number: int
    name: str
    colour: str
    #: Of a layer, its outer side; of a hole or a compartment, all its boundary.
    shown: Surface
    #: The same in the solver's own triangles.
    solved: Surface
    #: All that bounds it.
    walls: tuple[Surface, ...]
    is_layer: bool = True
    #: Whether a cut leaves it empty, so that a dipole shows.
    is_hollow: bool = False


def tissue_names(head: Head) -> tuple[str, ...]:
    """A lone shell is drawn as a scalp."""
    return ("scalp",) if head.tissue_names == ("head",) else head.tissue_names


def drawn_tissues(head: Head) -> list[DrawnTissue]:
    """The deepest first, and the scalp last."""
    if head not in _drawn:
        shape = head.geometry
        _drawn[head] = _of_sheets(shape) if isinstance(shape, Sheets) else _of_shells(head)
    return _drawn[head]


def _layer_colour(name: str, number: int) -> str:
    other = _OTHER_LAYERS[(number - 1) % len(_OTHER_LAYERS)]
    return _LAYERS.get(known_tissue(name) or "", other)


def _of_shells(head: Head) -> list[DrawnTissue]:
    shown = tuple(drawn_shell(head, shell) for shell in range(len(head.surfaces)))
    return [
        DrawnTissue(
            number,
            name,
            _layer_colour(name, number),
            shown[number],
            head.surfaces[number],
            shown[max(number - 1, 0) : number + 1],
            is_hollow=not number,
        )
        for number, name in enumerate(tissue_names(head))
    ]


def _of_sheets(shape: Sheets) -> list[DrawnTissue]:
    tissues = shape.tissues
    area = tissues.contacts.sum(axis=0)[:-1]
    is_layer = area > _WIDE * tissues.contacts[AIR].sum()
    if shape.plain:
        is_layer = np.arange(len(area)) < len(shape.plain.names)
    is_layer[shape.scalp] = True
    order = sorted(
        np.flatnonzero(area).tolist(), key=lambda k: (k == shape.scalp, -tissues.levels[k])
    )
    found: list[DrawnTissue] = []
    colours = dict(zip(np.flatnonzero(~is_layer).tolist(), cycle(_FEATURES)))
    for number in order:
        whole, name = tissues.boundary([number]), shortened(shape.names[number])
        if name.casefold() in (*_TAKEN, "potential") or name in (each.name for each in found):
            name = f"{name} (tissue {number + 1})"
        # What a layer shares with a feature is drawn once, as the feature's.
        outer = [
            mesh
            for mesh, inside, outside in tissues.sheets
            if inside == number and (outside == AIR or is_layer[outside])
        ]
        if not is_layer[number]:
            found.append(DrawnTissue(number, name, colours[number], whole, whole, (whole,), False))
            continue
        own, is_brain = join(outer or [whole]), number in shape.brain
        usual = "scalp" if number == shape.scalp else "brain" if number == shape.brain[0] else name
        colour = _layer_colour(usual, number)
        found.append(DrawnTissue(number, name, colour, own, own, (whole,), is_hollow=is_brain))
    return found
