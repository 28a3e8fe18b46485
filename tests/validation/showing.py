"""Markdown tables and small SVG plots."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Text stays text, and the same numbers give the same file.
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "myogrid",
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Liberation Sans"],
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=["#0072b2", "#d55e00", "#009e73", "#cc79a7"]),
    "legend.frameon": False,
    "lines.markersize": 4,
}


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [heading, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(heading), *lines[1:]])


def number(value: float, form: str) -> str:
    """A dash for a missing value."""
    return format(value, form).replace("-", "−") if np.isfinite(value) else "–"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


@contextmanager
def plot(path: Path, title: str, rows: int, columns: int) -> Iterator[list[Axes]]:
    """Panels to draw in, which are then saved."""
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(8, 0.3 + 2.5 * rows), layout="constrained")
        figure.suptitle(title, fontsize=10, fontweight="bold")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        figure.savefig(path, metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
