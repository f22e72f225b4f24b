"""The figures of "Capacitive Electrodes in Electroencephalography", from the studies beside this.

Prints the numbers that docs/paper.md quotes.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from pandas import DataFrame

import bemcap
from bemcap.view import style

HERE = Path(__file__).resolve().parent
DEPTH, RADIUS = "dipole.depth", "electrode.radius"
DEPTH_LABEL = "Depth under the brain's surface (mm)"
PATCHES = ("plain", "oversized by 2 mm", "tapered, 1 to 1.75 mm")

Tables = dict[str, DataFrame]


def percent_error(table: DataFrame, reading: str) -> np.ndarray:
    return 100 * (table[f"volts_{reading}"] / table["volts_full"] - 1).to_numpy()


def at(table: DataFrame, key: str, value: float) -> DataFrame:
    return table[np.isclose(table[key], value)]


def potential(tables: Tables) -> Figure:
    table, figure = tables["hexagon-depth"], style.new_figure()
    axes = figure.add_subplot(title="One hexagon", xlabel=DEPTH_LABEL, ylabel="Potential (µV)")
    for reading, line in (("point", "-"), ("mean", "-"), ("full", "o")):
        volts, colour = table[f"volts_{reading}"], style.READING_COLOURS[reading]
        axes.plot(1e3 * table[DEPTH], 1e6 * volts, line, color=colour, ms=3, label=reading)
    axes.legend()
    point, mean = percent_error(table, "point"), percent_error(table, "mean")
    print(f"1  point's error: {point[0]:.1f}% at 1 mm, {point[-1]:.2f}% at 40 mm")
    print(f"1  mean's largest error: {np.abs(mean).max():.1g}%")
    return figure


def error_map(tables: Tables) -> Figure:
    table, figure = tables["hexagon-map"], style.new_figure(5.6, 4.6)
    x, y = (1e3 * table[f"dipole.offset[{axis}]"].unique() for axis in (0, 1))
    error = percent_error(table, "point").reshape(len(y), len(x))
    axes = figure.add_subplot(title="Error of point, radial dipole 5 mm deep", aspect="equal")
    levels = np.arange(np.floor(2 * error.min()), np.ceil(2 * error.max()) + 1) / 2
    filled = axes.contourf(x, y, error, levels, cmap=style.DIVERGING, norm=CenteredNorm())
    hexagon = bemcap.Hexagon(bemcap.Study.load(HERE / "hexagon-map.toml").electrode.radius)
    axes.fill(*(1e3 * hexagon.corners.T), fill=False, edgecolor=style.BLACK, linewidth=1.5)
    axes.set(xlabel="x along the scalp (mm)", ylabel="y along the scalp (mm)")
    axes.grid(False)
    figure.colorbar(filled, label="%")
    print(f"2  point's error at 5 mm: from {error.min():.2f}% to {error.max():.2f}%")
    return figure


def patches(tables: Tables) -> Figure:
    figure = style.new_figure(10, 4)
    places = {"radial": "under the centre", "tangential": "under a corner"}
    for axes, (kind, place) in zip(figure.subplots(1, 2, sharey=True), places.items(), strict=True):
        curves = tables[f"patches-{kind}"].groupby("electrode.insulator", sort=False)
        for name, (_, table) in zip(PATCHES, curves, strict=True):
            error = percent_error(table, "mean")
            axes.plot(1e3 * table[DEPTH], error, label=name)
            shallow, usual, deep = np.interp([1e-3, 5e-3, 40e-3], table[DEPTH], error)
            print(f"3  {kind}, {name}: {shallow:.2f}%, {usual:.2f}%, {deep:.2f}% at 1, 5, 40 mm")
        axes.axhspan(-1, 1, color=style.GREY, alpha=0.12, linewidth=0, label="within 1%")
        axes.set(title=f"{kind.capitalize()} dipole {place}", xlabel=DEPTH_LABEL)
    across = tables["patches-offset"]
    worst = across.loc[(across["volts_mean"] - across["volts_full"]).abs().idxmax()]
    print(f"3  tangential: most volts of error {1e3 * worst['dipole.offset[0]']:g} mm off centre")
    figure.axes[0].set_ylabel("Error of mean (%)")
    figure.axes[0].legend()
    return figure


def forward_error(tables: Tables, column: str, number: int) -> Figure:
    figure, name = style.new_figure(), column.upper()
    axes = figure.add_subplot(title="Point against mean, 63 discs", xlabel=DEPTH_LABEL, ylabel=name)
    for radius, table in tables["cap-depth"].groupby(RADIUS):
        axes.plot(1e3 * table[DEPTH], table[column], label=f"{1e3 * radius:g} mm")
        value = at(table, DEPTH, 5e-3)[column].item()
        print(f"{number}  {name} at 5 mm depth, radius {1e3 * radius:g} mm: {value:.4f}")
    axes.legend(title="Radius")
    return figure


def inverse_error(table: DataFrame, key: str, number: int, **labels: str) -> Figure:
    figure = style.new_figure()
    axes = figure.add_subplot(ylabel="Distance (mm)", **labels)
    curves = {
        "crb_mean": ("90% Cramér-Rao radius, mean", style.READING_COLOURS["mean"]),
        "crb_point": ("90% Cramér-Rao radius, point", style.READING_COLOURS["point"]),
        "mislocalisation": ("Mislocalisation of point", style.GREEN),
    }
    for column, (label, colour) in curves.items():
        axes.plot(1e3 * table[key], 1e3 * table[column], color=colour, label=label)
    axes.set_ylim(bottom=0)
    axes.legend()
    for millimetres in (1, 5, 40) if key == DEPTH else (10, 20, 30):
        row = at(table, key, millimetres / 1e3)
        found = ", ".join(f"{column} {1e3 * row[column].item():.2f}" for column in curves)
        print(f"{number}  {key} {millimetres} mm: {found} mm")
    return figure


def frequency_response(tables: Tables) -> Figure:
    figure = style.new_figure(12, 3.8)
    gain, phase, change = figure.subplots(1, 3)
    for permittivity, table in tables["frequency"].groupby("electrode.insulator.permittivity"):
        hertz = table["solver.frequency"]
        ratio = (table["volts_full"] + 1j * table["volts_full_imag"]) / table["volts_mean"]
        table = table.assign(gain=np.abs(ratio), phase=np.angle(ratio, deg=True))
        for axes, column in ((gain, "gain"), (phase, "phase"), (change, "scalp_change")):
            axes.semilogx(hertz, table[column], label=f"{permittivity:,.0f}")
            axes.set_xlabel("Frequency (Hz)")
        for frequency in (10, 1e3, 1e5):
            row = at(table, "solver.frequency", frequency).iloc[0]
            print(
                f"f  permittivity {permittivity:g}, {frequency:g} Hz: gain {row.gain:.4f},"
                f" phase {row.phase:.3f}°, scalp change {row.scalp_change:.2g}"
            )
    gain.set_title("Size of full over mean")
    phase.set_title("Phase of full (°)")
    change.set(title="Relative change of the scalp's potential", yscale="log")
    change.axhline(1e-6, color=style.GREY, linestyle="--", linewidth=1)
    gain.legend(title="Relative permittivity")
    return figure


@style.styled()
def draw(tables: Tables) -> dict[str, Figure]:
    ten_millimetres = at(tables["cap-depth"], RADIUS, 10e-3)
    return {
        "1-potential": potential(tables),
        "2-map": error_map(tables),
        "3-patches": patches(tables),
        "4-nrdm": forward_error(tables, "nrdm", 4),
        "5-mag": forward_error(tables, "mag", 5),
        "6-depth": inverse_error(
            ten_millimetres, DEPTH, 6, title="63 discs of 10 mm radius", xlabel=DEPTH_LABEL
        ),
        "7-radius": inverse_error(
            tables["cap-radius"], RADIUS, 7, title="A dipole 5 mm deep", xlabel="Disc radius (mm)"
        ),
        "frequency": frequency_response(tables),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, default=Path("docs/paper"), help="for the pictures")
    parser.add_argument("--tables", type=Path, default=Path("out/paper"), help="for the sweeps")
    options, start, tables = parser.parse_args(), time.perf_counter(), {}
    warnings.filterwarnings("ignore", ".*overlap", bemcap.BemcapWarning)
    for path in sorted(HERE.glob("*.toml")):
        print(f"Sweeping {path.name}", flush=True)
        table = bemcap.sweep(bemcap.Study.load(path), options.tables / f"{path.stem}.csv")
        if (table["error"] != "").any():
            raise SystemExit(f"Some points of {path.name} failed.")
        tables[path.stem] = table
    for name, figure in draw(tables).items():
        style.save_figure(figure, options.figures / f"{name}.png")
    print(f"Saved the figures in {options.figures} after {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
