"""The labels of the common segmentation tools, told apart by their names or by the anatomy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.conductivities import TISSUES
from bemcap.io.images.anatomy import Rays, background, is_pair_of_eyes
from bemcap.io.images.label_names import AIR, tissue_called

WHITE, GREY = "white matter", "grey matter"
#: The layers from the inside out. Any other tissue follows them.
LAYERS = (WHITE, GREY, "brain", "CSF", "skull", "compact bone", "scalp")
#: A table that names more kinds of unknown structure than this is an atlas's.
_MOST_OWN = 4
#: Ventricles and sulci put CSF inside the brain along more rays than this. Scalp is never there.
DEEP = 0.2


@dataclass(frozen=True)
class LabelSet:
    name: str
    #: The tissue of each label.
    tissues: Mapping[int, str]

    def of(self, labels: Iterable[int]) -> dict[str, tuple[int, ...]]:
        """Those of these labels that each tissue has, innermost first and with the air last."""
        known = {label: self.tissues[label] for label in labels if label in self.tissues}
        order = [*dict.fromkeys([*LAYERS, *TISSUES, *known.values()])]
        kinds = sorted(set(known.values()), key=lambda kind: (kind == AIR, order.index(kind)))
        return {kind: tuple(n for n in known if known[n] == kind) for kind in kinds}


def _numbered(name: str, *tissues: str) -> LabelSet:
    return LabelSet(name, dict(enumerate(tissues, 1)))


_FIVE = WHITE, GREY, "CSF", "skull", "scalp"
_SIMNIBS = _numbered("SimNIBS", *_FIVE, "eye", "compact bone", "spongy bone", "blood", "muscle")
#: Each applies if its layers enclose one another in the image as they do in a head.
_NUMBERED = (
    _numbered("Brainstorm, ROAST and SimNIBS", *_FIVE),
    _numbered("ROAST and the New York Head", *_FIVE, AIR),
    _SIMNIBS,
    _numbered("SPM and FieldTrip", GREY, WHITE, "CSF", "skull", "scalp", AIR),
    _numbered("FieldTrip (alphabetical)", "CSF", GREY, "scalp", "skull", WHITE),
    _numbered("FieldTrip (three tissues)", "scalp", "skull", "brain"),
)
#: FreeSurferColorLUT.txt. Those from 501 to 530 are charm's, and from 902 SAMSEG's copies of them.
_FREESURFER: dict[str, list[int]] = {
    WHITE: [
        2, 41, 7, 46, 16, 28, 60, 34, 66, 77, 78, 79, 85, 99, 126, 170, 173, 174, 175, 192, 267,
        *range(250, 256), 512, 5001, 5002, *range(3000, 3036), *range(4000, 4036),
    ],
    GREY: [
        3, 42, 8, 47, 9, 10, 11, 12, 13, 17, 18, 25, 26, 29, 48, 49, 50, 51, 52, 53, 54, 57, 58, 61,
        80, 81, 82, 172, 183, 184, 11300, 12300, *range(1000, 1036), *range(2000, 2036),
        *range(11100, 11176), *range(12100, 12176),
    ],
    # With the vessels and the choroid plexus inside the brain.
    "CSF": [4, 43, 5, 44, 14, 15, 24, 72, 122, 257, 520, 30, 62, 31, 63],
    "skull": [121, 129, 165],
    "compact bone": [515, 915],
    "spongy bone": [516, 916],
    # With the mucosa and the optic nerves.
    "scalp": [118, 119, 120, 127, 167, 258, 507, 509, 511, 530, 907, 909, 911, 930],
    "muscle": [123, 508, 908],
    "eye": [259, 506],
    "blood": [502, 514, 902, 914],
    AIR: [130, 262, 501, 517],
}  # fmt: skip
FREESURFER = LabelSet("FreeSurfer", {n: kind for kind, own in _FREESURFER.items() for n in own})


def recognised(
    image: LabelImage, rays: Rays, names: Mapping[int, str], source: str
) -> LabelSet | None:
    """By FreeSurfer's numbers, by the ``names`` that the ``source`` gives, or by the layers."""
    labels = set(image.counts) - {0}
    known = labels & FREESURFER.tissues.keys()
    is_freesurfer = {2, 41} <= labels and len(known) > 0.7 * len(labels)
    found = FREESURFER if is_freesurfer else _by_names(labels, names, source, background(image))
    if found is None:
        return _by_layers(image, rays, labels)
    return LabelSet(found.name, {background(image): AIR, **found.tissues})


def _by_names(
    labels: set[int], names: Mapping[int, str], source: str, outside: int
) -> LabelSet | None:
    kinds = {label: tissue_called(names[label]) for label in labels & names.keys()}
    if outside in kinds:  # only there does a name such as Unknown mean air
        kinds[outside] = kinds[outside] or AIR
    own = {label: names[label] for label, kind in kinds.items() if kind is None}
    if len(own) > _MOST_OWN or not set(kinds.values()) & set(LAYERS):
        return None
    return LabelSet(source, {label: kind or own[label] for label, kind in kinds.items()})


def _by_layers(image: LabelImage, rays: Rays, labels: set[int]) -> LabelSet | None:
    """The set that explains most labels. It may lack some, or a tissue, which is refused later."""
    outside = background(image)
    inside = sorted(labels - {outside})
    fitting = [each for each in _NUMBERED if _fits(each, rays, inside)]
    if not fitting:
        return None
    has_eyes = 6 in inside and is_pair_of_eyes(image, 6, bone=4)

    def merit(each: LabelSet) -> tuple[int, bool]:
        return len(each.tissues.keys() & inside), has_eyes and each is _SIMNIBS

    best = max(fitting, key=merit)
    if best is _SIMNIBS and not has_eyes and not rays.is_layer([7]):
        # Neither charm's bone nor its eyes are there, so the labels from 6 on are something else.
        if 6 in inside:
            return None
        best = _NUMBERED[0]
    return LabelSet(best.name, {**best.tissues, outside: AIR})


def _fits(candidate: LabelSet, rays: Rays, labels: list[int]) -> bool:
    tissues = candidate.of(labels)
    layers = [tissues[kind] for kind in LAYERS if kind in tissues]
    found = rays.inside_out(layers)
    # Three layers could be any three, unless they are all that the set and the image have.
    is_whole = len(found) == len(labels) == len(candidate.tissues)
    if found != sorted(found) or not (is_whole or len(found) > 3) or "scalp" not in tissues:
        return False
    return rays.lies_deep(tissues["scalp"], layers[found[0]]) < DEEP
