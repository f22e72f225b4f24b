"""The montages that are read without MNE are the ones that MNE gives."""

import mne
import numpy as np
import pytest

from bemcap.electrodes.layouts import mne_caps

PLAIN = "biosemi16 biosemi32 biosemi64 fsaverage_1005 fsaverage_1010 fsaverage_1020"


@pytest.mark.parametrize("name", PLAIN.split())
def test_a_cap_read_from_its_file_is_mnes(name, monkeypatch):
    points = mne.channels.make_standard_montage(name).get_positions()
    monkeypatch.setattr(mne.channels, "make_standard_montage", None)
    sites, fiducials = mne_caps.sites_of(name)
    assert list(sites) == list(points["ch_pos"])
    np.testing.assert_allclose([*sites.values()], [*points["ch_pos"].values()], 0, 1e-16)
    np.testing.assert_allclose(fiducials, [points[k] for k in ("nasion", "lpa", "rpa")], 0, 1e-16)


def test_a_file_of_another_form_is_left_to_mne(tmp_path, monkeypatch):
    (path := tmp_path / "biosemi16.txt").write_text("Site Azimuth Elevation\nCz 0 90\n")
    monkeypatch.setattr(mne_caps, "_plain_files", lambda: {"biosemi16": path})
    assert len(mne_caps.sites_of("biosemi16")[0]) == 16
