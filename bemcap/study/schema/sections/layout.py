"""The ``[layout]`` table."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationInfo

from bemcap.arrays import Floats
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout, no_cap
from bemcap.electrodes.layouts.plausibility import check_placement
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.electrodes.layouts.site_roles import may_be_left_out
from bemcap.electrodes.layouts.transforms import from_head_frame
from bemcap.electrodes.layouts.wearables import (
    MUSE,
    MUSE_REFERENCE,
    wearable_parts,
    with_usual_sites,
)
from bemcap.errors import InputError, notice, unknown
from bemcap.forward.montage import sites_named
from bemcap.head.model import Head
from bemcap.io.length_units import unit_symbol
from bemcap.io.positions.added_sites import with_added
from bemcap.io.positions.coregistration import Registered
from bemcap.io.positions.implants import checked_implant, unchecked_implant
from bemcap.io.positions.reader import register
from bemcap.io.positions.transform_files import FSAVERAGE, read_fiducials, read_transform
from bemcap.study.schema.sections.electrode import ContactSection
from bemcap.study.schema.sections.montage import MontageKeys
from bemcap.study.schema.value_types import POSITIVE, Position, StudyPath, beside_study, quantity

#: As ``positions``: there is no cap.
NO_CAP = "none"
#: The keys that say where the sites of the whole cap are.
CAP_KEYS = ("positions", "trans", "fiducials", "unit", "added")
_USUAL_CAP = "biosemi64"


def _montage_or_path(text: str, info: ValidationInfo) -> str:
    if text.strip().casefold() == NO_CAP:
        return NO_CAP
    path = beside_study(text, info)
    is_path = path.is_file() or path.suffix[1:2].isalpha()  # GSN-HydroCel-64_1.0 is a montage
    return str(path) if is_path else text


def _template_or_path(path: Path, info: ValidationInfo) -> Path:
    return path if str(path) == FSAVERAGE else beside_study(path, info)


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _names(value: Any) -> Any:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",")]
    return [value] if isinstance(value, int) else value


_Names = Annotated[tuple[str, ...] | None, BeforeValidator(_names)]
_Transform = Annotated[Path, AfterValidator(_template_or_path)]
_Unit = Annotated[str, AfterValidator(unit_symbol)]


class LayoutSection(MontageKeys):
    """Where the electrodes are, and how they are wired."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    positions: Annotated[str, BeforeValidator(_text), AfterValidator(_montage_or_path)] = Field(
        _USUAL_CAP,
        description="The name of an MNE montage or a wearable (ceegrid, forehead-band, muse), a"
        " positions file or a recording; none for implanted contacts alone.",
    )
    trans: _Transform | None = Field(
        None,
        description="Between the positions' frame and the surfaces', in either direction;"
        " fsaverage is MNE's own.",
    )
    fiducials: tuple[Position, Position, Position] | StudyPath | None = Field(
        None, description="The nasion, LPA and RPA in the surfaces' frame, or a file of them."
    )
    unit: _Unit | None = Field(
        None, description="m, cm or mm, for a file that states none; otherwise inferred."
    )
    added: StudyPath | None = Field(
        None, description="A table of more sites, in the surfaces' frame, with its unit stated."
    )
    pick: _Names = Field(None, description="The only sites to use, in this order.")
    drop: _Names = Field(None, description="Sites to leave out.")
    ground: str | None = Field(
        None,
        description="The site tied to the amplifier's common, which otherwise floats. It need not"
        " be picked.",
    )
    implanted: StudyPath | None = Field(
        None, description="A table of implanted contacts, or a BIDS iEEG electrodes.tsv."
    )
    implanted_unit: _Unit | None = Field(
        None, description="m, cm or mm, if that table states none."
    )
    implanted_trans: _Transform | None = Field(
        None, description="From the contacts' frame to the surfaces', if they differ."
    )
    implanted_area: Annotated[float, quantity("m²"), POSITIVE] | None = Field(
        None, description="Of each contact for which the table gives no size; otherwise a point."
    )
    implanted_contact: ContactSection | None = Field(
        None, description="The interface between each contact and the tissue."
    )

    def build(self, head: Head) -> Layout:
        """The chosen sites, on the scalp. With implanted contacts there may be none."""
        if self.positions == NO_CAP and self.implanted is None:
            raise InputError(
                'layout.positions is "none", and there is no layout.implanted, so there are no'
                " electrodes. Give a montage, a table of contacts, or both."
            )
        whole = self.registered(head).layout
        own = self._of_cap(whole, head)
        placed = own._chosen(whole).on(head)
        if own.pick:  # a few sites may not show what is wrong with the whole cap
            cap = whole.drop(own.drop or ())
            check_placement(cap.names, cap.positions, head, cap.source, cap.axes)
        is_wired = self.bipolar is not None or "reference" in self.model_fields_set
        if wearable_parts(self.positions) == (MUSE,) and not (is_wired or own.pick or own.drop):
            notice(
                f"{MUSE} has five sites, here against their average. For the headband's own four"
                f' channels, set layout.reference = "{MUSE_REFERENCE}".'
            )
        return placed

    def unplaced(self, head: Head) -> Layout:
        """The chosen sites in the surfaces' frame, however far from the scalp they lie."""
        whole = self.registered(head).layout
        return self._of_cap(whole, head)._chosen(whole)

    def implant(self, head: Head) -> Implant | None:
        """The chosen contacts, each in a tissue that conducts."""
        if (whole := self.all_contacts(head)) is None:
            for key in sorted(self.model_fields_set):
                if key.startswith("implanted_") and getattr(self, key) is not None:
                    notice(f"layout.{key} has no effect without layout.implanted.")
            return None
        picked, dropped = (_among(names, whole) for names in (self.pick, self.drop))
        if self.pick is not None and not picked:
            notice("layout.pick names no implanted contact, so it leaves them all in.")
        if not (kept := [name for name in picked or whole.names if name not in dropped]):
            return None
        try:
            interface = self.implanted_contact.build() if self.implanted_contact else None
        except InputError as error:
            raise InputError(f"layout.implanted_contact: {error}") from None
        return checked_implant(whole.pick(kept), interface, head)

    def all_contacts(self, head: Head) -> Implant | None:
        """In the surfaces' frame, chosen or not. With no cap, its keys are the contacts'."""
        if self.implanted is None:
            return None
        unit, trans = self.implanted_unit, self.implanted_trans
        if self.positions == NO_CAP:
            if self.fiducials is not None:
                notice("layout.fiducials moves no contact. For that, give layout.implanted_trans.")
            unit, trans = unit or self.unit, trans or self.trans
        elif self.trans is not None and trans is None:
            notice("layout.trans moves the cap alone. For contacts, give layout.implanted_trans.")
        return unchecked_implant(self.implanted, head, unit, trans, self.implanted_area)

    def spare_ground(self, head: Head) -> Layout | None:
        """The ground on the scalp, if it is a site, whether or not it is among the chosen ones."""
        if self.ground is None:
            return None
        if (contacts := self.all_contacts(head)) and _among([self.ground], contacts):
            return None
        cap = self._site_source(head).including([self.ground])
        if site_key(self.ground) not in map(site_key, cap.names):
            return None  # and the solve says that it is unknown
        return cap.pick([self.ground]).at(self.site(head, self.ground)[None])

    def has(self, head: Head, name: str) -> bool:
        """Whether it names a site or a contact, chosen or not."""
        cap, contacts = self.registered(head).layout.including([name]), self.all_contacts(head)
        is_contact = contacts is not None and bool(_among([name], contacts))
        return is_contact or site_key(name) in map(site_key, cap.names)

    def site(self, head: Head, name: str) -> Floats:
        """Where a site meets the scalp, chosen or not; for a contact, the scalp's nearest point."""
        if (contacts := self.all_contacts(head)) and _among([name], contacts):
            return head.project(contacts.pick([name]).positions)[0][0]
        layout = self._site_source(head).including([name])
        if contacts and site_key(name) not in map(site_key, layout.names):
            raise unknown("site", name, (*contacts.names, *layout.names))
        site = layout.pick([name])
        chosen = self.unplaced(head) or layout
        company = [other for other in chosen.names if other not in site.names]
        return layout.pick([*site.names, *company]).on(head).positions[0]

    def registered(self, head: Head) -> Registered:
        if self.positions != NO_CAP:
            cap = register(
                self.positions, head, trans=self.trans, fiducials=self.fiducials, unit=self.unit
            )
            return replace(cap, layout=with_added(cap.layout, self.added)) if self.added else cap
        if self.added:
            raise InputError("layout.added needs a cap to join. Give it as layout.positions.")
        marks = head.fiducials if self.fiducials is None else read_fiducials(self.fiducials)
        frame = np.eye(4) if marks is None else from_head_frame(marks)
        if (trans := self.trans or self.implanted_trans) is not None:
            matrices = read_transform(trans)
            frame = frame if matrices[1:] else matrices[0]  # only MNE's start from its head frame
        return Registered(no_cap(), frame)

    def _site_source(self, head: Head) -> Layout:
        """With no cap, a name such as Cz still stands for its usual place."""
        keys = {"positions": with_usual_sites(self.positions), "added": None}
        cap = self.model_copy(update=keys).registered(head).layout
        cap = cap or register(_USUAL_CAP, head).layout
        return with_added(cap, self.added, replaces=True) if self.added else cap

    def _of_cap(self, cap: Layout, head: Head) -> "LayoutSection":
        """With only the cap's names in ``pick`` and ``drop``."""
        if (contacts := self.all_contacts(head)) is None:
            return self
        own = {}
        for key, names in (("pick", self.pick), ("drop", self.drop)):
            if names is None:
                continue
            sites = set(map(site_key, cap.including(names).names))
            for name in names:
                is_contact = bool(_among([name], contacts))
                if is_contact and site_key(name) in sites:
                    raise InputError(
                        f"layout.{key}: {name} is both a site of the cap and a contact of"
                        f" {contacts.source}. Rename the contact. If there is no cap, set"
                        ' layout.positions = "none".'
                    )
                if not (is_contact or site_key(name) in sites or may_be_left_out(name)):
                    error = unknown("site", name, (*contacts.names, *cap.names))
                    raise InputError(f"layout.{key}: {error}")
            own[key] = tuple(name for name in names if not _among([name], contacts))
        return self.model_copy(update=own)

    def _chosen(self, whole: Layout) -> Layout:
        if not whole or (self.implanted is not None and self.pick == ()):
            return no_cap()
        try:
            dropped = set(whole.names) - set(whole.drop(self.drop or ()).names)
            wired = *sites_named(self.montage), self.ground, *dropped
            chosen = whole.channels(wired) if self.pick is None else whole.pick(self.pick)
            return chosen.drop(dropped & set(chosen.names))
        except InputError as error:
            raise InputError(f"layout.pick and layout.drop: {error}") from None


def _among(names: Iterable[str] | None, contacts: Implant) -> list[str]:
    """The contacts that some names stand for, as their table spells them."""
    known = {name.casefold(): name for name in contacts.names}
    return [known[key] for name in names or () if (key := name.casefold()) in known]
