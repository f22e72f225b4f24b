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
#: Words in the name of a structure, and its tissue. The first that matches counts.
_WORDS = {
    r"background|clear label|unknown|outside|air": AIR,
    r"csf|cerebrospinal|ventricles?": "CSF",
    r"spongy|cancellous|trabecular|diplo[eë]|marrow": "spongy bone",
    r"compact|bone cortical|cortical bone": "compact bone",
    r"skull|bones?|cranium|mandible|vertebrae?": "skull",
    r"white|wm|brain ?stem|spinal cord": "white matter",
    r"gr[ae]y|gm|cortex": "grey matter",
    r"brain|cerebrum": "brain",
    r"muscles?": "muscle",
    r"eyes?|eye ?balls?": "eye",
    r"blood|veins?|venous|arter(y|ies)|vessels?": "blood",
    r"scalp|skin|head|soft tissues?": "scalp",
}
#: These make a structure something else than the tissue that it lies in.
_NOT_NORMAL = r"tumou?r|lesion|o?edema|implant|defect|hole|plate|cavity|stroke|infarct"


def tissue_called(name: str) -> str | None:
    """The tissue that a name such as ``Left-Cerebral-White-Matter`` means, if it tells."""
    if found := known_tissue(name):
        return found
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()
    if re.search(rf"\b({_NOT_NORMAL})\b", words):
        return None
    return next((kind for key, kind in _WORDS.items() if re.search(rf"\b({key})\b", words)), None)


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
