"""Bias and spread of both conduction-velocity methods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from bench import Bench, Row, Simulated
from matplotlib.axes import Axes
from showing import number, percent, plot, table

METHODS = ("multichannel", "pairs")
MUSCLES = 16
# An array beside the zone, on fibres so long that it is far from the tendon too.
CLEAR = "--iz -4 --half-length 160"
PLACES = {
    "13 × 5, 8 mm, zone in the middle": "--iz 7",
    "13 × 5, 8 mm, zone at row 3, tendon at row 10.5": "--iz 3 --half-length 60",
    "13 × 5, 4 mm, zone at row 3": "--grid GR04MM1305 --iz 3",
    "13 × 5, 4 mm, zone in the middle": "--grid GR04MM1305 --iz 7",
    "8 × 8, 10 mm, zone at row 3.5": "--grid GR10MM0808 --iz 3.5",
    "8 × 8, 10 mm, zone in the middle": "--grid GR10MM0808 --iz 4.5",
    "16 × 1, 10 mm, zone at row 4, tendon at row 12": "--grid 16x1@10 --iz 4",
    "8 × 1, 5 mm, zone 5 mm off the end": "--grid 8x1@5 --iz 0",
    "5 × 1, 8 mm, zone 8 mm off the end": "--grid 5x1@8 --iz 0",
    "4 × 1, 8 mm, zone 8 mm off the end": "--grid 4x1@8 --iz 0",
}


@dataclass
class Errors:
    """Estimates' errors in % of the truth, NaN where none was given, and whether each came with a warning."""

    values: list[float] = field(default_factory=list)
    warned: list[bool] = field(default_factory=list)

    def add(self, estimates: Iterable[float | None], muscle: Simulated, summary: Row) -> None:
        # Reasons for missing values start with "no".
        warnings = [w for w in (summary["warnings"] or "").split(" | ") if not w.startswith("no ")]
        for estimate in estimates:
            self.values.append(100 * ((estimate or np.nan) / muscle.cv - 1))
            self.warned.append(any("CV" in warning for warning in warnings))

    def given(self) -> list[float]:
        return [value for value in self.values if np.isfinite(value)]

    def bias(self) -> float:
        return float(np.mean(self.given())) if self.given() else np.nan

    def spread(self) -> float:
        return float(np.std(self.given(), ddof=1)) if len(self.given()) > 1 else np.nan

    def cells(self) -> list[str]:
        """The share given, the error, and the worst error that came with no warning."""
        pairs = zip(self.values, self.warned, strict=True)
        silent = [value for value, warned in pairs if np.isfinite(value) and not warned]
        spread = f" ± {self.spread():.1f}" if len(self.given()) > 1 else ""
        return [
            percent(len(self.given()) / len(self.values)),
            number(self.bias(), "+.1f") + spread,
            number(max(silent, key=abs, default=np.nan), "+.1f"),
        ]


ByMethod = dict[str, Errors]
Sweep = dict[float, ByMethod]


def both_methods(bench: Bench, muscles: Iterable[Simulated]) -> ByMethod:
    errors = {method: Errors() for method in METHODS}
    for muscle in muscles:
        for method in METHODS:
            summary = bench.analyze(muscle.path, f"--set cv.method={method}")
            errors[method].add([summary["cv"]], muscle, summary)
    return errors


def sweep(bench: Bench, levels: Sequence[float], options: str) -> Sweep:
    """`options` has `{}` where the level goes."""
    return {x: both_methods(bench, bench.muscles(MUSCLES, options.format(x))) for x in bench.levels(levels)}


def by_epoch_length(bench: Bench) -> Sweep:
    lengths = bench.levels([0.0625, 0.125, 0.25, 0.5, 1, 2])
    errors: Sweep = {length: {method: Errors() for method in METHODS} for length in lengths}
    for muscle in bench.muscles(MUSCLES // 2, "--snr 10", seconds=8):
        for length in lengths:
            for method in METHODS:
                epochs = f"--set epochs.length={length} --set epochs.step={max(length, 0.5)}"
                summary = bench.analyze_fully(muscle.path, f"--set cv.method={method} {epochs}")
                errors[length][method].add(bench.table("epochs")["cv"], muscle, summary)
    return errors


def by_angle(bench: Bench) -> tuple[Sweep, dict[float, Errors], dict[float, list[float]]]:
    """The errors; those of `multichannel` before its correction; and the angles found."""
    angles = bench.levels([0, 10, 20, 30, 45])
    errors: Sweep = {angle: {method: Errors() for method in METHODS} for angle in angles}
    uncorrected: dict[float, Errors] = {angle: Errors() for angle in angles}
    found: dict[float, list[float]] = {angle: [] for angle in angles}
    for angle in angles:
        for muscle in bench.muscles(MUSCLES * 3 // 4, f"--fibre-angle {angle}", seconds=3):
            for method in reversed(METHODS):
                summary = bench.analyze(muscle.path, f"--set cv.method={method}")
                errors[angle][method].add([summary["cv"]], muscle, summary)
            uncorrected[angle].add([summary["cv_uncorrected"]], muscle, summary)
            found[angle].append(summary["cv_fibre_angle"])
    return errors, uncorrected, found


def errors_table(name: str, errors: dict[float, ByMethod] | dict[str, ByMethod]) -> str:
    heading = [cell for m in METHODS for cell in (f"`{m}`: given", "error, %", "worst unwarned, %")]
    rows = [[level, *(cell for m in METHODS for cell in by[m].cells())] for level, by in errors.items()]
    return table([name, *heading], rows)


def draw(panel: Axes, errors: Sweep, title: str, label: str) -> None:
    panel.axhline(0, color="0.75", linewidth=0.8)
    for method in METHODS:
        bias = np.array([by[method].bias() for by in errors.values()])
        spread = np.array([by[method].spread() for by in errors.values()])
        # The few that pass where most are refused would show a spread that means nothing.
        bias[[2 * len(by[method].given()) < len(by[method].values) for by in errors.values()]] = np.nan
        (line,) = panel.plot(list(errors), bias, "o-", label=method)
        panel.fill_between(
            list(errors), bias - spread, bias + spread, color=line.get_color(), alpha=0.15, lw=0
        )
    panel.set(title=title, xlabel=label, ylabel="error in CV (%)")


def study(bench: Bench, images: Path) -> dict[str, str]:
    noise = sweep(bench, [0, 2, 4, 6, 10, 20, 30], "--snr {}")
    lengths = by_epoch_length(bench)
    electrodes = sweep(bench, [4, 5, 6, 8, 10], f"--grid {{}}x1@8 --snr 10 {CLEAR}")
    channels: Sweep = {count - 2: errors for count, errors in electrodes.items()}
    angles, uncorrected, found = by_angle(bench)
    array = sweep(bench, [5, 10, 20, 30], f"--grid 8x1@5 --fibre-angle {{}} {CLEAR}")
    places = {
        place: both_methods(bench, bench.muscles(MUSCLES // 2, PLACES[place], seconds=3))
        for place in bench.levels(list(PLACES))
    }

    title = "Conduction velocity of simulated muscles: mean error ± SD"
    with plot(images / "validation-velocity.svg", title, 2, 2) as panels:
        draw(panels[0], noise, "Noise", "signal-to-noise ratio (dB)")
        draw(panels[1], lengths, "Single epochs, at 10 dB", "epoch length (s)")
        panels[1].set_xscale("log", base=2)
        panels[1].set_xticks(list(lengths), [f"{length:g}" for length in lengths])
        draw(panels[2], channels, "One column, at 10 dB", "double-differential channels")
        draw(panels[3], angles, "Oblique fibres", "angle from the columns (°)")
        plain = [errors.bias() for errors in uncorrected.values()]
        panels[3].plot(list(uncorrected), plain, ":", color="0.3", label="multichannel, uncorrected")
        panels[3].legend(loc="lower left")
        panels[0].legend()

    def angle_row(angle: float) -> list[object]:
        known = [value for value in found[angle] if value is not None]
        measured = (
            f"{number(float(np.mean(known)), 'z.1f')} ± {np.std(known, ddof=1):.1f}" if known[1:] else "–"
        )
        return [angle, measured, uncorrected[angle].cells()[1]]

    return {
        "cv_noise": errors_table("SNR, dB", noise),
        "cv_epochs": errors_table("Epoch, s", lengths),
        "cv_channels": errors_table("Channels", channels),
        "cv_angles": errors_table("Angle, °", angles),
        "angles_found": table(
            ["Angle, °", "`cv_fibre_angle`, °", "error of `cv_uncorrected`, %"], map(angle_row, angles)
        ),
        "cv_array_angles": errors_table("Angle, °", array),
        "cv_places": errors_table("Electrodes", places),
    }
