"""Runs one plugin file for a myogrid worker. `messages.rs` describes what they say to each other."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import json
import math
import numbers
import os
import platform
import select
import signal
import sys
import threading
import traceback
import types
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from myogrid_plugin import Channel, Grid, Signal, Unusable, _registered
from numpy.typing import NDArray

MARK = b"\xf8myogrid-message\n"
Json = dict[str, Any]
Answer = tuple[Json, list[NDArray[np.float32]]]


class Misuse(Exception):
    """The plugin returned something that cannot be handed over. There is no traceback worth showing."""


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Moves the pipes off the standard streams, so that no `print` or `input` can reach them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform == "linux":
        import fcntl

        set_pipe_size = 1031
        for pipe in (requests, replies):
            # The default of 64 kB costs a switch between the processes for every 256 frames of a grid.
            with contextlib.suppress(OSError):
                fcntl.fcntl(pipe, set_pipe_size, 1 << 20)
    return requests, replies


def end_with_worker(replies: BinaryIO) -> None:
    """A worker is killed at the time limit, and a plugin that hangs must not outlive it."""
    if sys.platform == "linux":
        # Unlike the thread below, this also ends compiled code that holds the interpreter's lock.
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)
    if sys.platform != "win32":
        closed = select.poll()
        closed.register(replies, select.POLLHUP)
        threading.Thread(target=lambda: closed.poll() and os._exit(1), daemon=True).start()


def read_into(requests: Any, buffer: Any) -> Any:
    if requests.readinto(buffer) != memoryview(buffer).nbytes:
        os._exit(0)
    return buffer


def read_signal(requests: BinaryIO, header: Json) -> Signal:
    samples = read_into(requests, np.empty((header["frames"], len(header["channels"])), np.float32))
    samples.flags.writeable = False
    return Signal(
        samples,
        header["rate"],
        header["unit"],
        header["montage"],
        [Channel(**(channel.pop("position") or {}), **channel) for channel in header["channels"]],
        Grid(**header["geometry"]) if header["geometry"] else None,
        header["start"],
        [slice(span["start"], span["end"]) for span in header["spans"]],
    )


def receive(requests: BinaryIO) -> tuple[Json, dict[str, Any]]:
    """The next request, and the inputs that come with it."""
    length = int.from_bytes(read_into(requests, bytearray(len(MARK) + 8))[-8:], "little")
    request = json.loads(read_into(requests, bytearray(length)))
    inputs: dict[str, Any] = {name: read_signal(requests, header) for name, header in request["signals"]}
    inputs.update({name: bytes(read_into(requests, bytearray(size))) for name, size in request["files"]})
    for name, columns in request["tables"]:
        inputs[name] = {
            c["name"]: np.array(c["numbers"], float) if c["texts"] is None else np.array(c["texts"], str)
            for c in columns
        }
    return request, inputs


def send(replies: BinaryIO, reply: Json, arrays: list[NDArray[np.float32]]) -> None:
    text = json.dumps(reply, ensure_ascii=False).encode(errors="replace")
    replies.write(MARK + len(text).to_bytes(8, "little") + text)
    for array in arrays:
        replies.write(array.data)
    replies.flush()


def is_number(value: object) -> bool:
    return isinstance(value, (numbers.Real, np.bool_))


def number_or_none(value: Any, what: str) -> float | None:
    if value is None or value is np.ma.masked or isinstance(value, Unusable):
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not is_number(value):
        shape = getattr(value, "shape", ())
        found = f"has the wrong shape {shape}" if shape else f"is of type {type(value).__name__}"
        raise Misuse(f"{what} {found}, where one real number is needed")
    return float(value) if math.isfinite(value) else None


def column_of(name: str, values: Any) -> Json:
    is_single = isinstance(values, str) or not np.iterable(values)
    cells = [values] if is_single else list(values)
    if any(isinstance(cell, str) for cell in cells) and all(isinstance(c, str) or c is None for c in cells):
        return {"name": name, "texts": [cell or "" for cell in cells]}
    return {
        "name": name,
        "numbers": [number_or_none(cell, f"a value of `{name}`") for cell in cells],
        "reasons": [(row, str(cell)) for row, cell in enumerate(cells) if isinstance(cell, Unusable)],
    }


def channel_of(channel: Channel) -> Json:
    row, column = channel.row, channel.column
    position = None if row is None or column is None else {"row": float(row), "column": float(column)}
    return {
        "name": str(channel.name),
        "position": position,
        "status": channel.status,
        "reason": channel.reason,
    }


def header_and_samples(name: str, made: Signal) -> tuple[Json, NDArray[np.float32]]:
    if np.iscomplexobj(made.samples):
        raise Misuse(f"the signal `{name}` is complex; take its real part or its magnitude")
    samples = np.ascontiguousarray(np.ma.filled(made.samples, np.nan), np.float32)
    samples = samples[:, np.newaxis] if samples.ndim == 1 else samples
    if samples.ndim != 2 or len(made.channels) not in (0, samples.shape[1]):
        needed = f"frames × {len(made.channels) or 'channels'}"
        raise Misuse(f"the signal `{name}` has the wrong shape {samples.shape}, where {needed} is needed")
    frames, width = samples.shape
    spans = [slice(0, frames)][:frames] if made.spans is None else made.spans
    grid = made.grid and Grid(int(made.grid.rows), int(made.grid.columns), float(made.grid.ied_mm))
    header = {
        "rate": float(made.rate),
        "start": float(made.start),
        "frames": frames,
        "spans": [{"start": int(span.start), "end": int(span.stop)} for span in spans],
        "unit": made.unit,
        "montage": made.montage,
        "geometry": grid and asdict(grid),
        "channels": [channel_of(c) for c in made.channels or [Channel(str(n + 1)) for n in range(width)]],
    }
    return header, samples


def hand_over(made: object) -> Answer:
    if not isinstance(made, Mapping):
        raise Misuse(f"it returned {type(made).__name__}, where a dict of its outputs by name is needed")
    signals, arrays, tables = [], [], []
    for name, output in made.items():
        if isinstance(output, Signal):
            header, samples = header_and_samples(name, output)
            signals.append((str(name), header))
            arrays.append(samples)
        elif hasattr(output, "items"):
            tables.append((str(name), [column_of(str(column), values) for column, values in output.items()]))
        else:
            raise Misuse(f"its output `{name}` is {type(output).__name__}, not a Signal or a dict of columns")
    return {"signals": signals, "tables": tables}, arrays


def measure_cells(function: Callable[..., Any], emg: Signal, epochs: Json, parameters: Json) -> Answer:
    """A value for each epoch and channel. The worker averages them, as it does for the other languages."""

    def cell(channel: Channel, samples: NDArray[Any]) -> object:
        if channel.status == "bad":
            return Unusable("the channel is left out")
        if not np.isfinite(samples).all():
            return Unusable("the epoch holds samples that are not finite")
        try:
            value = number_or_none(function(samples.astype(np.float64), emg.rate, **parameters), "its result")
        except Unusable as reason:
            return reason
        return Unusable("the result is not a finite number") if value is None else value

    cells = [cell(c, epoch[:, index]) for epoch in emg.epochs(epochs) for index, c in enumerate(emg.channels)]
    return {"cells": column_of("cells", cells)}, []


def run(request: Json, inputs: dict[str, Any]) -> Answer:
    wanted = (request["name"], request["is_reader"])
    found = [entry for entry in _registered if (entry[1]["name"], entry[0] == "reader") == wanted]
    if not found:
        raise Misuse("it no longer has this step; was one of its modules changed during the run?")
    kind, described, function = found[0]
    if kind == "reader":
        return hand_over(function(inputs["content"]))
    parameters = {}
    for parameter in described["parameters"]:
        name = parameter["name"]
        value = inputs.get(name) if parameter["type"] == "file" else request["parameters"].get(name)
        if value is not None and parameter["type"] in ("integer", "integers"):
            value = np.array(value, int).tolist()
        parameters[name.replace("-", "_")] = value
    if kind == "measure":
        return measure_cells(function, inputs["emg"], inputs["epochs"], parameters)
    given = {wanted["name"].replace("-", "_"): inputs.get(wanted["name"]) for wanted in described["inputs"]}
    return hand_over(function(**given, **parameters))


def runtime(folder: Path, before: set[str]) -> str:
    """The versions of Python and of the packages that the plugin imported, and hashes of its own modules."""
    parts = {f"numpy {np.__version__}"}
    for name in set(sys.modules) - before:
        facts = getattr(sys.modules[name], "__dict__", {})
        file, version = Path(facts.get("__file__") or ""), facts.get("__version__")
        if "site-packages" in file.parts or "dist-packages" in file.parts:
            if "." not in name and isinstance(version, str):
                parts.add(f"{name} {version}")
        elif folder in file.parents:
            parts.add(f"{name} sha256:{hashlib.sha256(file.read_bytes()).hexdigest()[:16]}")
    return ", ".join([f"Python {platform.python_version()}", *sorted(parts)])


def load(path: Path) -> Answer:
    # Last, so that a plugin called `signal.py` does not hide the standard library's.
    sys.path.append(str(path.parent))
    module = sys.modules["myogrid_plugin_file"] = types.ModuleType("myogrid_plugin_file")
    module.__file__ = str(path)
    before = set(sys.modules)
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), module.__dict__)
    if not _registered:
        raise Misuse("it has no function under `@measure`, `@step` or `@reader`; see `myogrid plugin new`")
    versions = runtime(path.parent, before)
    description = {
        "name": path.stem,
        "version": str(getattr(module, "__version__", "0")),
        "steps": [
            {**described, "runtime": versions} for kind, described, _ in _registered if kind != "reader"
        ],
        "readers": [described for kind, described, _ in _registered if kind == "reader"],
    }
    return {"description": json.dumps(description)}, []


def own_traceback(error: BaseException) -> str:
    """The traceback without myogrid's frames."""
    told = traceback.TracebackException.from_exception(error)
    told.stack[:] = [frame for frame in told.stack if frame.filename != "<myogrid>"]
    return "".join(told.format()).rstrip()


def answer(work: Callable[..., Answer], *arguments: Any) -> Answer:
    try:
        with warnings.catch_warnings(record=True) as caught:
            reply, arrays = work(*arguments)
        return {**reply, "warnings": list(dict.fromkeys(str(warning.message) for warning in caught))}, arrays
    except Unusable as reason:
        return {"failure": {"Refused": str(reason)}}, []
    except Misuse as misuse:
        return {"failure": {"Fault": str(misuse)}}, []
    except BaseException as error:
        return {"failure": {"Fault": own_traceback(error)}}, []


def serve(path: str) -> None:
    """Loads the plugin, describes it, and answers requests until the worker has gone."""
    requests, replies = take_pipes()
    end_with_worker(replies)
    send(replies, *answer(load, Path(path)))
    while True:
        send(replies, *answer(run, *receive(requests)))
