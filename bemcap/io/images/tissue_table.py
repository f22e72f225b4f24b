"""Which labels make which tissue: as given or as recognised, and checked against the image."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, combinations
from numbers import Integral
from typing import TypeAlias

from bemcap.errors import InputError, notice, unknown, warn
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.conductivities import known_tissue
from bemcap.io.images.anatomy import Rays, background
from bemcap.io.images.label_names import AIR, tissue_called
from bemcap.io.images.label_sets import DEEP, FREESURFER, GREY, LAYERS, WHITE, recognised
from bemcap.io.images.label_values import SEGMENT_IT
from bemcap.io.images.misplaced_air import misplaced_air

Labels: TypeAlias = Mapping[str, int | str | Sequence[int | str]]
Tissues: TypeAlias = dict[str, tuple[int, ...]]

#: What each part of a head may be called, from the inside out.
_PARTS = {
    "brain": (WHITE, GREY, "brain"),
    "CSF": ("CSF",),
    "skull": ("skull", "compact bone"),
    "scalp": ("scalp",),
}
#: What so many layers most often are.
_USUAL = {
    3: ("brain", "skull", "scalp"),
    4: ("brain", "csf", "skull", "scalp"),
    5: ("white", "grey", "csf", "skull", "scalp"),
}
#: With more labels than this that mean nothing, an image is hardly one of tissues.
_MANY = 24
_WHOLE_HEAD = (
    "Segment the whole head, as with SimNIBS's charm (final_tissues.nii.gz) or FreeSurfer's SAMSEG"
    " (seg.mgz); or make surfaces with `mne watershed_bem`, and give them as head.surfaces."
)


@dataclass(frozen=True, eq=False)
class Labelled:
    """An image, with all that tells what its labels mean."""

    #: What messages call it.
    name: str
    image: LabelImage
    rays: Rays
    #: What the labels are called, and by which file.
    names: Mapping[int, str]
    source: str

    @property
    def present(self) -> list[int]:
        return [label for label in self.image.counts if label]


def tissue_table(found: Labelled, given: Labels | None) -> tuple[Tissues, str]:
    """The labels of each tissue, innermost first, and the label set's name if none were given."""
    tissues, label_set = (_as_given(found, given), "") if given else _as_recognised(found)
    _require_order(found, tissues, label_set)
    solid = [labels for name, labels in tissues.items() if not is_air(name)]
    layers = found.rays.inside_out(solid)
    if layers and found.rays.has_gap(list(chain(*solid)), solid[layers[0]]):
        raise InputError(
            f"A tissue is missing from {found.name}: unlabelled voxels or air lie all round the"
            " brain, so no current reaches the scalp. Label the CSF and the skull."
        )
    _check_air(found, tissues, label_set)
    if label_set:
        listed = ", ".join(_with_segments(found, *each) for each in tissues.items())
        notice(f"Taking the labels of {found.name} as those of {label_set}: {listed}.")
    return tissues, label_set


def is_air(name: str) -> bool:
    return known_tissue(name) == AIR or name.casefold() in ("background", "outside")


def _with_segments(found: Labelled, tissue: str, labels: Sequence[int]) -> str:
    """Each label with its own name, where that says more than the tissue's."""
    if all(found.names.get(n, tissue).casefold() == tissue.casefold() for n in labels):
        return f"{tissue} {_listed(labels)}"
    each = (f"{n} ({found.names[n]})" if n in found.names else str(n) for n in labels)
    return f"{tissue} {_listed(each)}"


def _check_air(found: Labelled, tissues: Tissues, label_set: str) -> None:
    """Air in the brain or the vault is refused if that is only bemcap's reading of a label."""

    def labels_of(*kinds: str) -> list[int]:
        return [n for name, own in tissues.items() if tissue_called(name) in kinds for n in own]

    air = [label for name in filter(is_air, tissues) for label in tissues[name]]
    inner = labels_of(*_PARTS["brain"], "CSF")
    pockets = misplaced_air(found.image, air, inner, labels_of("scalp", "muscle", "fat"))
    if label_set and (pocket := next((each for each in pockets if each.label), None)):
        table, label = dict(tissues), pocket.label
        cure = "Give those voxels a label of their own. If they are air, put this in the study"
        if label != background(found.image):
            table = {name: tuple(n for n in own if n != label) for name, own in table.items()}
            table = {name: own for name, own in table.items() if own}
            table["lesion" if pocket.is_in_brain else "flap"] = (label,)
            cure = (
                "If the label also marks real air, give those voxels one of their own. Put this"
                " table in the study, and give its last tissue a conductivity, or call it air"
            )
        raise InputError(
            f"In {found.name}, {pocket}. Among the labels of {label_set} that is air, which is"
            f" unlikely there. {cure}:\n{_toml(table, found.names)}"
        )
    if pockets:
        warn(
            f"In {found.name}, {pockets[0]}, and are taken as air, which does not conduct. If they"
            " are a lesion, a cavity full of CSF or a bone flap, give them a tissue of their own."
        )


def _as_recognised(found: Labelled) -> tuple[Tissues, str]:
    label_set = recognised(found.image, found.rays, found.names, found.source)
    if label_set is None:
        raise _unrecognised(found)
    tissues = label_set.of(found.present)
    lacking = [
        part
        for part, kinds in _PARTS.items()
        if part != "CSF" and not found.rays.is_layer(chain(*(tissues.get(k, ()) for k in kinds)))
    ]
    if lacking:
        if label_set.name == FREESURFER.name and "scalp" in lacking:
            cause = "aseg and aparc+aseg hold the brain alone"
        else:
            cause = "it is missing or does not enclose the brain, or else [head.labels] is needed"
        raise InputError(
            f"{found.name} has the labels of {label_set.name}, but no {' and no '.join(lacking)}:"
            f" {cause}. {_WHOLE_HEAD}"
        )
    if others := [label for label in found.present if label not in label_set.tissues]:
        raise InputError(
            f"{_unknown(found, others)}, beside those of {label_set.name}. Add each to its tissue"
            f" in this table, and put that in the study:\n{_toml(tissues)}"
        )
    return tissues, label_set.name


def _unrecognised(found: Labelled) -> InputError:
    labels, rays = found.present, found.rays
    if len(labels) > _MANY:
        return InputError(f"{_unknown(found, labels)} Or, for an atlas, give [head.labels].")
    outside = [label for label in labels if label == background(found.image)]
    inside = [label for label in labels if label not in outside]
    if len(inside) < 2:
        return InputError(
            f"{found.name} is the mask of one tissue, so the others are missing. Give one image"
            " with a label each for the brain, the skull and the scalp."
        )
    layers = [inside[index] for index in rays.inside_out([[label] for label in inside])]
    for count, lacking in ((1, "no skull and no scalp"), (2, "no skull or no scalp")):
        if len(layers) > count and rays.lies_deep([layers[-count]], layers[:1]) > DEEP:
            return InputError(
                f"{found.name} seems to have {lacking}, since label {layers[-count]} lies both"
                f" round the brain and in it, as CSF does. {_WHOLE_HEAD} If no tissue is missing,"
                " give [head.labels]."
            )
    guess = _USUAL.get(len(layers), [f"layer_{n + 1}" for n in range(len(layers))])
    table = {name: (label,) for name, label in zip(guess, layers, strict=True)}
    table |= {f"tissue_{label}": (label,) for label in inside if label not in layers}
    return InputError(
        f"The labels of {found.name}, {_listed(labels)}, are no known set with a brain, a skull and"
        f" a scalp. If a tissue is missing: {_WHOLE_HEAD} Otherwise put this table in the study,"
        " and correct its names, which are guessed from what encloses what:\n"
        + _toml(table | ({AIR: tuple(outside)} if outside else {}), found.names)
    )


def _as_given(found: Labelled, given: Labels) -> Tissues:
    tissues: Tissues = {}
    owners: dict[int, str] = {}
    for name, listed in given.items():
        items = [listed] if isinstance(listed, str) or not isinstance(listed, Iterable) else listed
        labels = tuple(dict.fromkeys(chain(*(_numbers(found, name, item) for item in items))))
        for label in labels:
            if owners.setdefault(label, name) != name:
                raise InputError(
                    f"head.labels gives label {label} to both {owners[label]} and {name}. Keep one."
                )
        if 0 in labels and not is_air(name):
            raise InputError(f"head.labels: 0 is the outside, so it cannot be the {name}.")
        tissues[name] = tuple(label for label in labels if label and label in found.image.counts)
        if not tissues[name] and not is_air(name):
            raise InputError(
                f"The {name} is missing from {found.name}: no voxel has its label"
                f" {_listed(labels) or 'list, which is empty'}. The image has"
                f" {_listed(found.present)}. Correct head.labels."
            )
    if others := [label for label in found.present if label not in owners]:
        cure = "Add each to a tissue in [head.labels], or to air."
        raise InputError(f"{_unknown(found, others)}{'.' * (len(others) <= _MANY)} {cure}")
    if all(map(is_air, tissues)):
        raise InputError("head.labels names air alone. Give the labels of the tissues.")
    return tissues


def _numbers(found: Labelled, tissue: str, item: object) -> list[int]:
    """A label, or all that the file calls by a name."""
    if isinstance(item, str) and not item.strip().isdecimal():
        if named := [n for n, name in found.names.items() if name.casefold() == item.casefold()]:
            return named
        if found.names:
            raise InputError(
                f"head.labels.{tissue}: {unknown('segment', item, found.names.values())}"
            )
    elif isinstance(item, str | Integral) and not isinstance(item, bool) and int(item) >= 0:
        return [int(item)]
    raise InputError(f"head.labels.{tissue}: a label is a whole number from 0, not {item!r}.")


def _require_order(found: Labelled, tissues: Tissues, label_set: str) -> None:
    """Layers are known by their names. The mesher finds the place of any other tissue itself."""
    kinds = {name: tissue_called(name) for name in tissues}
    names = [name for name in tissues if kinds[name] in LAYERS]
    layers = [names[index] for index in found.rays.inside_out([tissues[name] for name in names])]
    part = {n: next(k for k, own in enumerate(_PARTS.values()) if kinds[n] in own) for n in layers}
    whose = f"the labels of {label_set}" if label_set else "head.labels"
    for inner, outer in combinations(layers, 2):
        if part[inner] > part[outer] or (kinds[inner], kinds[outer]) == (GREY, WHITE):
            raise InputError(
                f"By {whose}, the {outer} ({_listed(tissues[outer])}) lies outside the {inner}"
                f" ({_listed(tissues[inner])}) in {found.name}, which is the wrong order for a"
                " head. From the inside out its labels are"
                f" {'; '.join(_listed(tissues[name]) for name in layers)}. Correct [head.labels]."
            )
    if not label_set and layers != [name for name in names if name in layers]:
        ordered = {name: tissues[name] for name in (*layers, *tissues)}
        raise InputError(
            "head.labels is in the wrong order: it goes innermost first, and head.conductivity with"
            f" it. In {found.name} that is:\n{_toml(ordered)}"
        )
    if layers and "scalp" not in kinds.values() and len(names) == sum(not is_air(n) for n in kinds):
        warn(f"head.labels names no scalp, so the electrodes lie on the {layers[-1]}.")


def _unknown(found: Labelled, labels: Sequence[int]) -> str:
    if len(labels) > _MANY:
        return (
            f"{found.name} has {len(labels):,} unknown values from {min(labels)} to {max(labels)},"
            " so it seems a grey-scale MRI or a probability map in whole numbers, and not labels."
            f" {SEGMENT_IT}"
        )
    sizes = (1e6 * found.image.counts[label] * found.image.voxel_volume for label in labels)
    called = (f"{found.names[label]}, " if label in found.names else "" for label in labels)
    each = (
        f"{n} ({name}{size:.3g} ml)" for n, name, size in zip(labels, called, sizes, strict=True)
    )
    return f"{found.name} has the unknown label{'s' * (len(labels) > 1)} {', '.join(each)}"


def _listed(labels: Iterable[int | str], most: int = 12) -> str:
    shown = list(map(str, labels))
    return ", ".join(shown[:most]) + f" and {len(shown) - most} more" * (len(shown) > most)


def _toml(tissues: Tissues, names: Mapping[int, str] | None = None) -> str:
    def key(name: str) -> str:
        return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name)

    def remark(labels: Sequence[int]) -> str:
        return f"  # {names[labels[0]]}" if names and labels[0] in names else ""

    rows = (f"{key(name)} = {list(labels)}{remark(labels)}" for name, labels in tissues.items())
    return "\n".join(["[head.labels]", *rows])
