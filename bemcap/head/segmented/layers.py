"""Which tissues of an image are nested layers, and which are islands within them."""

import re
from collections.abc import Sequence

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.errors import InputError

#: What a name says of a tissue, from the inside out. The first that matches counts.
_ROLES = {
    "white": r"white|\bwm\b",
    "grey": r"gr[ae]y|\bgm\b|brain|cortex",
    "csf": r"csf|cerebrospinal|ventric",
    "skull": r"skull|bone|compact|spong|diplo",
    "scalp": r"scalp|skin",
}
#: A layer covers this share of what lies under it; less will do for the first of its role.
_COVERS, _COVERS_IF_NAMED = 0.5, 0.1
#: And it has at least this much area toward the later tissues, over that toward the earlier.
_PASSES_ON = 0.25


def role_of(name: str) -> str | None:
    """``white``, ``grey``, ``csf``, ``skull`` or ``scalp``, if the name tells."""
    plain = name.casefold().replace("_", " ").replace("cerebrospinal", "csf")
    if re.search(r"outside the skull|^non[- ]?(brain|skull|bone)", plain):
        return None
    return next((role for role, words in _ROLES.items() if re.search(words, plain)), None)


def is_interior(name: str) -> bool:
    """Whether the name is of something that lies within another tissue of its role."""
    return bool(re.search("ventric|spong|diplo", name.casefold()))


def contacts_in(tissue: Ints, count: int) -> Floats:
    """How many faces of cells each two tissues share."""
    total = np.zeros(count * count)
    for axis in range(3):
        along = np.moveaxis(tissue, axis, 0)
        differ = along[1:] != along[:-1]
        pairs = along[1:][differ].astype(int) * count + along[:-1][differ]
        total += np.bincount(pairs, minlength=len(total))
    return total.reshape(count, count) + total.reshape(count, count).T


def _share_the_skull(
    under: str | None, role: str | None, contacts: Floats, layers: list[int], tissue: int
) -> bool:
    """Whether a tissue and the last layer lie edge to edge, as a large flap and the skull do."""
    if len(layers) < 2 or "skull" not in (under, role) or not {under, role} <= {"skull", None}:
        return False
    on_the_inside = contacts[np.ix_([tissue, layers[-1]], layers[:-1])].sum(axis=1)
    return bool(contacts[tissue, layers[-1]] < on_the_inside.min())


def find_layers(names: Sequence[str], contacts: Floats) -> list[int]:
    """The tissues that enclose each other, innermost first. In ``contacts`` the air comes last."""
    roles, order = [role_of(name) for name in names], list(_ROLES)
    present = [each for each in range(len(names)) if contacts[each].any()]
    outermost = int(contacts[-1, :-1].argmax())
    if len(present) > 1 and roles[outermost] not in ("scalp", None) and "scalp" in roles:
        raise InputError(
            f"The outside of the head is mostly {names[outermost]}, and not"
            f" {names[roles.index('scalp')]}. Check which label is which tissue."
        )
    brain = [each for each in present if roles[each] in ("white", "grey")]
    layers = (brain or present)[:1]
    if layers == [outermost] and len(present) > 1:
        if roles[outermost] not in ("white", "grey"):
            raise InputError(
                f"The {names[outermost]} is listed first, but lies outermost. List the tissues"
                " from the innermost, and check which label is which."
            )
        return layers
    for each in present:
        if each in (*layers, outermost):
            continue
        later = [other for other in range(len(contacts)) if other not in (*layers, each)]
        inward, outward = contacts[each, layers].sum(), contacts[each, later].sum()
        covered = inward / max(inward + contacts[np.ix_(layers, later)].sum(), 1)
        is_named = roles[each] and roles[each] not in [roles[layer] for layer in layers]
        is_named = is_named and not is_interior(names[each])
        if covered <= (_COVERS_IF_NAMED if is_named else _COVERS) or outward <= _PASSES_ON * inward:
            continue
        last = layers[-1]
        if not _share_the_skull(roles[last], roles[each], contacts, layers, each):
            layers.append(each)
        elif roles[last] != "skull" or (roles[each] and covered > _COVERS):
            layers[-1] = each
    layers += [outermost] * (outermost not in layers)
    ranks = [order.index(role) for layer in layers if (role := roles[layer])]
    if ranks != sorted(ranks):
        raise InputError(
            f"From the inside out, the layers would be {', '.join(names[k] for k in layers)}."
            " List the tissues from the innermost, and check which label is which."
        )
    return layers
