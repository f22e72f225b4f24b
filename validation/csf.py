"""What leaving out the cerebrospinal fluid (CSF) does to the signal, the SNR and a dipole fit.

    python validation/csf.py

It prints the tables of docs/csf.md, in about a minute. The data come from a head with CSF, and
are set beside the same head with brain in its place. It ends with status 1 if refining the
template once moves its lead field by a median NRDM of 0.03 or more.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np

import bemcap
from bemcap.head.conductivities import WITH_CSF

CAP = bemcap.Layout.standard("biosemi64")
SOURCES, FITS, MOST_NRDM = 2000, 16, 0.03
#: Under the inner skull, in m.
DEPTHS = {"Under 15 mm": (0, 0.015), "15 to 30 mm": (0.015, 0.03), "Over 30 mm": (0.03, 1)}
#: In V rms: the background in the median channel, and each electrode's own noise.
BACKGROUND, OWN_NOISE = 10e-6, 1e-6
THIN, MOMENT = 3e-3, 1e-8


class Case(NamedTuple):
    name: str
    sources: np.ndarray
    #: Of the sources, in the head that makes the data.
    gain: np.ndarray
    with_csf: bemcap.LeadField
    without: bemcap.LeadField


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def solved(head: bemcap.Head) -> bemcap.LeadField:
    return bemcap.solve(head, CAP, reading="point")


def cortex(head: bemcap.Head) -> np.ndarray:
    return bemcap.cortex_of(head).thinned(SOURCES).positions


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def background(gain: np.ndarray) -> np.ndarray:
    """The covariance between channels from independent unit dipoles."""
    columns = gain.reshape(len(gain), -1)
    return columns @ columns.T


def combined_snr(volts: np.ndarray, shared: np.ndarray, scaled_in: np.ndarray) -> np.ndarray:
    """√(sᵀC⁻¹s), with dipoles of the size that gives `BACKGROUND` in the head of ``scaled_in``."""
    size = BACKGROUND**2 / np.median(np.diag(scaled_in))
    noise = size * shared + OWN_NOISE**2 * np.eye(len(volts))
    return np.sqrt((volts * np.linalg.solve(noise, volts)).sum(axis=0))


def fitted(field: bemcap.LeadField, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions and the sizes of the moments, from data without noise."""
    fits = [bemcap.fit_dipole(field, each, 1e-7, margin=0).dipole for each in volts.T]
    return np.array([fit.position for fit in fits]), np.array([fit.amplitude for fit in fits])


def compared(case: Case, plain: np.ndarray) -> None:
    """Medians by depth and orientation. Ratios are without the CSF over with it."""
    head, rng = case.without.head, np.random.default_rng(0)
    depth, radial = head.depth(case.sources), head.project(case.sources, 0)[1]
    tangential = unit(np.cross(radial, rng.normal(size=radial.shape)))
    under, bare = background(case.gain), background(plain)
    print(f"\n{case.name}")
    ratios = "Signal", "SNR, same rms", "SNR, same dipoles"
    row("Depth", "Dipole", *ratios, "Error", "Deeper by", "Moment", "Error with CSF")
    for band, (low, high) in DEPTHS.items():
        within = np.flatnonzero((depth > low) & (depth <= high))
        some = rng.choice(within, FITS, replace=False)
        for kind, way in {"radial": radial, "tangential": tangential}.items():
            true, wrong = (MOMENT * np.einsum("csk,sk->cs", g, way) for g in (case.gain, plain))
            signal = np.linalg.norm(wrong, axis=0) / np.linalg.norm(true, axis=0)
            real = combined_snr(true, under, under)
            snrs = (combined_snr(wrong, bare, scale) / real for scale in (bare, under))
            (places, sizes), (right, _) = (
                fitted(field, true[:, some]) for field in (case.without, case.with_csf)
            )
            error, own = (np.linalg.norm(x - case.sources[some], axis=1) for x in (places, right))
            row(
                band,
                kind,
                *(f"{np.median(ratio[within]):.2f}" for ratio in (signal, *snrs)),
                f"{1e3 * np.median(error):.1f} mm",
                f"{1e3 * np.median(head.depth(places) - depth[some]):.1f} mm",
                f"{np.median(sizes) / MOMENT:.2f}",
                f"{1e3 * np.median(own):.1f} mm",
            )


def refinement(coarse: np.ndarray, fine: np.ndarray) -> float:
    sizes = [np.linalg.norm(gain, axis=0) for gain in (coarse, fine)]
    nrdm = np.linalg.norm(coarse / sizes[0] - fine / sizes[1], axis=0)
    print("NRDM against 4 subdivisions, 50% and 95%:", np.percentile(nrdm, [50, 95]).round(4))
    print("MAG, 5%, 50% and 95%:", np.percentile(sizes[0] / sizes[1], [5, 50, 95]).round(3))
    return float(np.median(nrdm))


def main() -> int:
    warnings.simplefilter("ignore", bemcap.BemcapWarning)  # a wrong model misfits, as it should
    folded, finer = (bemcap.fsaverage(level, csf=True) for level in (3, 4))
    template, plain = solved(folded), solved(bemcap.fsaverage())
    brain, skull, *outer = folded.surfaces
    gaps = 1e3 * brain.nearest(skull.vertices).distance
    print(
        f"CSF: {1e3 * (skull.volume - brain.volume):.2f} l, {np.median(gaps):.1f} mm to the brain"
    )
    sources = cortex(folded)
    sources = sources[(finer.depth(sources) > 5e-4) & (plain.head.depth(sources) > THIN + 1e-3)]
    truth, without = solved(finer).gain(sources), plain.gain(sources)
    change = refinement(template.gain(sources), truth)
    compared(Case("fsaverage with csf", sources, truth, template, plain), without)

    lining = bemcap.Surface(skull.vertices - THIN * skull.vertex_normals, skull.faces)
    shells = bemcap.Head.from_surfaces([lining, skull, *outer], WITH_CSF)
    thin = solved(bemcap.Head(shells.geometry, WITH_CSF, name="fsaverage"))
    compared(Case("fsaverage, 3 mm of CSF", sources, thin.gain(sources), thin, plain), without)

    ball = solved(bemcap.Head.sphere())
    for layer in (THIN, 8e-3):
        series = solved(bemcap.Head.sphere([0.087 - layer, 0.087, 0.092, 0.1], WITH_CSF))
        sources = cortex(ball.head)
        sources = sources[series.head.depth(sources) > 1e-3]
        case = Case(f"Sphere, {1e3 * layer:g} mm", sources, series.gain(sources), series, ball)
        compared(case, ball.gain(sources))
    return int(change >= MOST_NRDM)


if __name__ == "__main__":
    sys.exit(main())
