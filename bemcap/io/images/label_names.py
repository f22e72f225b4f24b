"""What an image's labels are called, in the table beside it, and the tissue that a name means."""

import re
from pathlib import Path

from bemcap.errors import InputError
from bemcap.head.conductivities import known_tissue
from bemcap.io.images.reader import ENDINGS
from bemcap.io.text import read_text

AIR = "air"
#: What follows the image's name in that of its table: SimNIBS's, BIDS's, 3D Slicer's, ITK-SNAP's.
_TABLES = ("_lut.txt", ".tsv", "_colortable.ctbl", ".ctbl", ".label", ".lut", ".txt", ".csv")
_MAX_BYTES = 10**6
#: What a tissue is called, and the words of a wider one that may stand beside that.
_WORDS = {
    AIR: (r"background|clear|outside|air", r"internal|external|cavit(y|ies)|pockets?|sinus(es)?"),
    "CSF": (r"csf|cerebro ?spinal fluid|ventricles?", r"brain|ventricular|subarachnoid"),
    "spongy bone": (r"spongy|cancellous|trabecular|diplo[eë]|marrow", r"skull|bones?"),
    "compact bone": (r"compact|bone cortical|cortical bone", r"skull|bones?"),
    "skull": (r"skull|bones?|cranium|mandible|vertebrae?", r"cranial|head"),
    "white matter": (r"white|wm|brain ?stem|spinal cord", r"brain"),
    "grey matter": (r"gr[ae]y|gm|cortex", r"brain|cortical|subcortical|deep"),
    "brain": (r"brain|cerebrum", r"parenchyma"),
    "muscle": (r"muscles?", r"eye|head|neck|temporalis"),
    "eye": (r"eye ?balls?|eyes?", r"vitreous"),
    "blood": (r"blood|veins?|venous|arter(y|ies)|vessels?", r"sinus(es)?"),
    "scalp": (r"scalp|skin|head|soft tissues?", r"neck"),
}
#: These tell a side, a part or a kind of file. Any other word may make it something else, as in
#: "Bone cement" or "Non-brain".
_NEUTRAL = (
    r"left|right|[lr]h?|inner|outer|upper|lower|whole|lateral|inferior|superior|third|fourth|rd|th"
    r"|frontal|parietal|temporal|occipital|cerebral|cerebellar|cerebellum"
    r"|matter|tissues?|layer|table|mask|label|seg|segment|segmentation|and|of|the"
)


def tissue_called(name: str) -> str | None:
    """The tissue that a name such as ``Left-Cerebral-White-Matter`` means, if it means no more."""
    if found := known_tissue(name):
        return found
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()
    for kind, (own, wider) in _WORDS.items():
        rest, count = re.subn(rf"\b({own})\b", "", words)
        if count and not re.sub(rf"\b({wider}|{_NEUTRAL})\b", "", rest).strip():
            return kind
    return None


def table_beside(image: Path) -> tuple[str, dict[int, str]]:
    """The name of the image's look-up table and what it calls each label; empty if it has none."""
    ending = max((end for end in ENDINGS if image.name.lower().endswith(end)), key=len, default="")
    stem = image.name.lower().removesuffix(ending)
    wanted = [stem + end for end in _TABLES] + ["dseg.tsv"] * stem.endswith("_dseg")
    try:
        beside = {path.name.lower(): path for path in image.parent.iterdir()}
    except OSError:  # a folder that may be entered, but not listed
        return "", {}
    for path in (beside[name] for name in wanted if name in beside):
        try:
            if names := _rows(read_text(path, _MAX_BYTES)):
                return path.name, names
        except InputError:  # some other file of that name
            continue
    return "", {}


def _rows(text: str) -> dict[int, str]:
    """Of each line that starts with a number: that, and its first words. Colours are skipped."""
    names = {}
    for line in text.splitlines():
        if row := re.match(r"""[\s"']*(\d+)(?:\.0+)?["']?[\s,;:=|]+(.*)""", line):
            cells = re.split(r"""[\t,;"|]|(?<!\S)[\d.]+(?!\S)""", row[2])
            named = (cell.strip(" '") for cell in cells if re.match(r"[^\w#]*\w*[^\W\d]", cell))
            if name := next(named, ""):
                names[int(row[1])] = name
    return names
