"""Write analysis steps for myogrid in Python. Needs Python 3.9 or later, and NumPy.

    from myogrid_plugin import measure

    @measure(unit="µV")
    def peak(samples, rate):
        "Largest absolute sample"
        return abs(samples).max()

The decorators return the function unchanged, so a test calls it like any other. A step's name is the
function's, and its help the first line of the docstring. `warnings.warn` reaches the results.
myogrid brings its own copy of this module; one beside a plugin serves only tests and editors.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "Channel",
    "Column",
    "Fact",
    "Figure",
    "Grid",
    "Input",
    "Output",
    "Parameter",
    "Reference",
    "Signal",
    "Unusable",
    "measure",
    "reader",
    "step",
]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# What the decorators have seen: "measure", "step" or "reader", its description, and its function.
_registered: list[tuple[str, dict[str, Any], Callable[..., Any]]] = []


class Unusable(Exception):
    """Says why the input gives no result. Any other exception is a fault of the plugin.

    Raised by a measure, it leaves one value missing. Raised by a step or reader, it refuses the
    window or file. Put in a column in place of a number, it gives that missing value its reason.
    """


@dataclass(frozen=True)
class Grid:
    """The electrodes' lattice: `rows` places along the fibres, `columns` across, `ied_mm` mm apart."""

    rows: int
    columns: int
    ied_mm: float


@dataclass(frozen=True)
class Channel:
    """One channel. `row` and `column` count from 1. `status` is "good", "interpolated" or "bad"."""

    name: str
    row: float | None = None
    column: float | None = None
    status: str = "good"
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Signal:
    """Channels sampled together at `rate` Hz. `samples` is frames × channels, and read-only in an input.

    `start` is the first frame's time in s. `spans` are the frames that hold data; what lies between is a
    gap. In a new signal, `channels` defaults to numbered good ones, and `spans` to all frames.
    """

    samples: NDArray[Any]
    rate: float
    unit: str = "µV"
    montage: str = "monopolar"
    channels: Sequence[Channel] = ()
    grid: Grid | None = None
    start: float = 0.0
    spans: Sequence[slice] | None = None

    def with_samples(self, samples: ArrayLike) -> Signal:
        """The same signal with other samples of the same shape."""
        array = np.asarray(samples)
        if array.shape != self.samples.shape:
            raise ValueError(f"the samples have the wrong shape: {array.shape}, not {self.samples.shape}")
        return replace(self, samples=array)

    def epochs(self, table: Mapping[str, Any]) -> list[NDArray[Any]]:
        """The samples, frames × channels, from each row's `from` to its `to` (in s)."""

        def frame(time: float) -> int:
            return max(0, int((time - self.start) * self.rate + 0.5))

        return [self.samples[frame(a) : frame(b)] for a, b in np.column_stack([table["from"], table["to"]])]


@dataclass(frozen=True)
class Parameter:
    """A setting, which the function gets as a keyword argument; None if it has no default and is not set.

    `type` follows from the default unless given: "number", "integer", "boolean", "choice", "text",
    "numbers", "integers", or "file" (whose bytes the function gets).

    An `option` sets it for one recording, as a flag and as a column of the list of recordings. `title` is
    what the methods paragraph then calls it. Once one that `names_channels` is set, a file's bipolar channels
    reach the steps as one signal.
    """

    name: str
    default: float | str | Sequence[float] | None
    help: str
    unit: str = ""
    min: float | None = None
    max: float | None = None
    choices: Sequence[str] = ()
    type: str = ""
    option: str | None = None
    title: str = ""
    names_channels: bool = False


@dataclass(frozen=True)
class Input:
    """What a step reads, which it gets as a keyword argument; None if it is optional and absent.

    `type` is "signal" (a `Signal`), or "table" or "results" (a dict of NumPy arrays). A `whole` signal is
    that of the whole recording, and not only of the window.
    """

    name: str
    type: str = "signal"
    montages: Sequence[str] = ()
    optional: bool = False
    whole: bool = False


@dataclass(frozen=True)
class Column:
    """A column of an output. A measure gets trends, statistics and plots.

    `title` and `abbreviation` name it for people. The report finds it by its `role`, such as
    "innervation-zone", or "slope" `of` another column.
    """

    name: str
    unit: str
    help: str
    measure: bool = True
    title: str = ""
    abbreviation: str = ""
    role: str = ""
    of: str = ""


@dataclass(frozen=True)
class Output:
    """What a step makes. `type` is "signal", "summary", "epochs", "channels", "table", "result" or "figure".

    It defaults to the name where that is one of those, and otherwise to "result" if there are columns.
    `keys` are the columns that tell a result's items apart, such as "unit". With them, the mean of each
    measure over a contraction's items joins the summary, and so the statistics.
    """

    name: str
    columns: Sequence[Column] = ()
    type: str = ""
    montage: str | None = None
    keys: Sequence[str] = ()


@dataclass(frozen=True)
class Figure:
    """A figure of the columns `x` and `y` of the output `table`, under the heading `section`.

    `mark` is "line", "dots", "raster", or "heatmap" (coloured by the column `value`). The columns `series`
    and `panel` have a colour and a panel for each value. With the `scope` "study", one figure shows all rows.
    """

    name: str
    caption: str
    table: str
    x: str
    y: str
    mark: str = "line"
    value: str = ""
    series: str = ""
    panel: str = ""
    section: str = ""
    scope: str = "recording"
    over: str = ""


@dataclass(frozen=True)
class Fact:
    """A clause about each contraction. In `text`, `{name:1}` is a summary column with one decimal."""

    label: str
    text: str


@dataclass(frozen=True)
class Reference:
    """A source for the methods paragraph. `authors` are as in "Stulen FB, De Luca CJ"."""

    authors: str
    year: int | None
    title: str
    source: str = ""
    doi: str = ""


def _describe_parameter(parameter: Parameter) -> dict[str, Any]:
    kinds = {bool: "boolean", int: "integer", str: "text", list: "numbers", tuple: "numbers"}
    implied = "choice" if parameter.choices else kinds.get(type(parameter.default), "number")
    return {**asdict(parameter), "type": parameter.type or implied}


def _describe_input(wanted: Input | str) -> dict[str, Any]:
    if isinstance(wanted, str):
        wanted = Input(wanted, "signal" if wanted in ("emg", "recorded", "force") else "table")
    is_epochs = (wanted.name, wanted.type) == ("epochs", "table")
    return {**asdict(wanted), "supplier": "epochs" if is_epochs else None}


def _describe_output(made: Output | str) -> dict[str, Any]:
    if isinstance(made, str):
        made = Output(made)
    implied = "result" if made.columns else "signal"
    if made.name in ("summary", "epochs", "channels"):
        implied = made.name
    keys = [made.keys] if isinstance(made.keys, str) else list(made.keys)
    columns = [{**asdict(c), "measure": c.measure and c.name not in keys} for c in made.columns]
    return {**asdict(made), "type": made.type or implied, "keys": keys, "columns": columns}


def _register(kind: str, name: str | None, **described: Any) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        first_line = (inspect.getdoc(function) or "").partition("\n")[0].rstrip(".")
        _registered.append(
            (kind, {"name": name or function.__name__, "help": first_line, **described}, function)
        )
        return function

    return decorate


def measure(
    *,
    unit: str,
    name: str | None = None,
    parameters: Sequence[Parameter] = (),
    method: str = "",
    title: str = "",
    abbreviation: str = "",
    references: Sequence[Reference] = (),
) -> Callable[[_Function], _Function]:
    """Makes a step of `function(samples, rate, **parameters)`, which returns one number in `unit`.

    It gets one good channel in one epoch, as finite float64 samples at `rate` Hz. The step and its
    column share a name. `method` is a sentence for a manuscript, in which `{name}` is a parameter's value.
    """
    return _register(
        "measure",
        name,
        measure={"unit": unit, "title": title, "abbreviation": abbreviation},
        parameters=[_describe_parameter(parameter) for parameter in parameters],
        method=method,
        references=[asdict(reference) for reference in references],
    )


def step(
    *,
    inputs: Sequence[Input | str],
    outputs: Sequence[Output | str],
    name: str | None = None,
    parameters: Sequence[Parameter] = (),
    method: str = "",
    scope: str = "recording",
    figures: Sequence[Figure] = (),
    facts: Sequence[Fact] = (),
    references: Sequence[Reference] = (),
    costly: bool = False,
) -> Callable[[_Function], _Function]:
    """Makes a step of `function(**inputs, **parameters)`, which returns a dict of its outputs by name.

    An output is a `Signal`, or a table as a dict of columns. A step whose `scope` is "study" sees the
    result tables of all recordings. The tables of a `costly` step are cached by themselves.
    """
    return _register(
        "step",
        name,
        inputs=[_describe_input(wanted) for wanted in inputs],
        outputs=[_describe_output(made) for made in outputs],
        parameters=[_describe_parameter(parameter) for parameter in parameters],
        method=method,
        scope=scope,
        costly=costly,
        figures=[asdict(figure) for figure in figures],
        facts=[asdict(fact) for fact in facts],
        references=[asdict(reference) for reference in references],
    )


def reader(*, extensions: Sequence[str], name: str | None = None) -> Callable[[_Function], _Function]:
    """Makes a reader of `function(content)`, which gets a file's bytes and returns its `Signal`s by name.

    One whose name starts with "emg" is EMG, "force" is the force, and any other is auxiliary. A table
    "events" may give "onset", "duration" and "text". `extensions` are the files' endings, without the dot.
    """
    return _register(
        "reader", name, extensions=[extensions] if isinstance(extensions, str) else list(extensions)
    )
