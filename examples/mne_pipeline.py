"""bemcap as the forward model in an MNE pipeline: 5 mm discs, sLORETA and an LCMV beamformer.

    python examples/mne_pipeline.py                  a simulated response on fsaverage
    python examples/mne_pipeline.py BEM TRANS EVOKED COV [CONDITION]       your own files

Only `forward_model` is bemcap's. It takes the place of ``mne.make_forward_solution``.
"""

import sys

import mne
import numpy as np

import bemcap

DISC = bemcap.Electrode(bemcap.Disc(5e-3), bemcap.Contact(impedance=5e3))
SIMULATED = bemcap.Dipole([0.04, -0.02, 0.05], [30e-9, 0, 40e-9])


def forward_model(head, info, trans):
    """The Forward of a 10 mm grid. A cortical or volume source space may stand for the points."""
    layout = bemcap.read_layout(info, head, trans=trans)
    field = bemcap.solve(head, layout, DISC)
    grid = 0.01 * np.mgrid[-12:13, -12:13, -12:13].reshape(3, -1).T
    points = grid[head.depth(grid) > 5e-3]
    return bemcap.mne_forward(field, points, info=info, trans=trans), points


def locate(head, trans, evoked, noise):
    """Where each method's estimate peaks, in the MRI frame and in metres."""
    forward, points = forward_model(head, evoked.info, trans)
    evoked = evoked.copy().set_eeg_reference(projection=True).crop(0.12, 0.18)

    inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise, depth=None)
    sloreta = mne.minimum_norm.apply_inverse(evoked, inverse, method="sLORETA")

    # An average has too few samples for a covariance of its own, so the noise's is added.
    signal = noise.copy().pick_channels(evoked.ch_names, ordered=True)
    signal["data"] = signal.data + np.cov(evoked.data)
    filters = mne.beamformer.make_lcmv(
        evoked.info, forward, signal, noise_cov=noise, pick_ori="max-power"
    )
    lcmv = mne.beamformer.apply_lcmv(evoked, filters)
    return {"sLORETA": points[sloreta.get_peak()[0]], "LCMV": points[lcmv.get_peak()[0]]}


def recorded(bem, trans, evoked, cov, condition=0):
    response = mne.read_evokeds(evoked, condition, baseline=(None, 0)).pick("eeg", exclude="bads")
    return bemcap.read_head(bem), trans, response, mne.read_cov(cov)


def simulated():
    head = bemcap.fsaverage()
    montage = mne.channels.make_standard_montage("fsaverage_1010")
    info = mne.create_info(montage.ch_names, 500.0, "eeg").set_montage(montage)
    field = bemcap.solve(head, bemcap.Layout.standard("fsaverage_1010"), reading="point")
    course = np.exp(-(((np.arange(150) / 500 - 0.15) / 0.02) ** 2))
    volts = np.outer(field.potentials(SIMULATED), course)
    volts += 0.1e-6 * np.random.default_rng(0).normal(size=volts.shape)
    noise = mne.Covariance(0.1e-6**2 * np.eye(len(volts)), info.ch_names, [], [], 1000)
    return head, "fsaverage", mne.EvokedArray(volts, info), noise


def main(files):
    with mne.use_log_level("error"):
        peaks = locate(*(recorded(*files) if files else simulated()))
    for method, peak in peaks.items():
        print(f"{method} peaks at {np.round(1e3 * peak).tolist()} mm")
    return peaks


if __name__ == "__main__":
    main(sys.argv[1:])
