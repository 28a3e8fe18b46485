"""Writes C3D, XDF and laboratory systems' MAT exports from their descriptions alone."""

import struct

import numpy as np
import scipy.io

PROCESSORS = {"intel": 84, "dec": 85, "mips": 86}


def c3d_floats(values, processor):
    values = np.asarray(values, "<f4")
    if processor == "dec":
        return (values * 4).view("<u2").reshape(-1, 2)[:, ::-1].tobytes() if values.size else b""
    return values.astype(">f4" if processor == "mips" else "<f4").tobytes()


def c3d(path, stored, analog, rate=2000, per_frame=10, processor="intel", first=1, markers=2, **groups):
    """`stored` is samples x channels, as floats or 16-bit integers. The rest are parameters."""
    order = ">" if processor == "mips" else "<"
    is_float, (samples, width) = stored.dtype.kind == "f", stored.shape
    frames, scale = samples // per_frame, -1.0 if is_float else 0.1

    def words(*values):
        return (np.array(values, np.int64) % 65536).astype(order + "u2").tobytes()

    def value(content):
        array = np.asarray(content)
        if array.dtype.kind == "U":
            texts = np.atleast_1d(array)
            length = max(map(len, texts))
            sizes = [length, len(texts)][: array.ndim + 1]
            return bytes([255, len(sizes), *sizes]) + "".join(text.ljust(length) for text in texts).encode()
        is_real = array.dtype.kind == "f"
        data = c3d_floats(array.ravel(), processor) if is_real else words(*array.ravel())
        return bytes([4 if is_real else 2, array.ndim, *array.shape[::-1]]) + data

    def record(name, number, content):
        return (
            struct.pack("bb", len(name), number) + name.encode() + words(len(content) + 3) + content + b"\0"
        )

    point = {
        "USED": markers,
        "SCALE": scale,
        "RATE": rate / per_frame,
        "FRAMES": min(frames, 65535),
        "DATA_START": 6,
    }
    point |= {"LABELS": [f"M{number}" for number in range(markers)], "UNITS": "mm"}
    analog = {
        "USED": width,
        "RATE": float(rate),
        "GEN_SCALE": 1.0,
        "SCALE": [1.0] * width,
        "OFFSET": [0] * width,
    } | analog
    section = bytes([1, 80, 4, PROCESSORS[processor]])
    for number, (group, parameters) in enumerate(({"POINT": point, "ANALOG": analog} | groups).items(), 1):
        section += record(group, -number, b"")
        section += b"".join(record(name, number, value(content)) for name, content in parameters.items())
    header = bytes([2, 80]) + words(markers, width * per_frame, first, min(first + frames - 1, 65535), 0)
    header += c3d_floats([scale], processor) + words(6, per_frame) + c3d_floats([rate / per_frame], processor)
    table = np.column_stack(
        [np.ones((frames, 4 * markers), stored.dtype), stored.reshape(frames, -1)]
    ).ravel()
    data = c3d_floats(table, processor) if is_float else table.astype(order + "u2").tobytes()
    assert len(section) < 2040
    path.write_bytes(header.ljust(512, b"\0") + section.ljust(2048, b"\0") + data + bytes(-len(data) % 512))


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(number, name, kind, rate, stamps, values, channels=(), offsets=()):
    """`values` is samples x channels, or a list of texts. A stamp that is NaN is left out."""
    is_text = isinstance(values, list)
    stored = "string" if is_text else values.dtype.name.replace("float64", "double64")
    described = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type>"
        f"<channel_count>{1 if is_text else values.shape[1]}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{stored}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    key = struct.pack("<I", number)
    chunks = [xdf_chunk(2, key + header.encode())]
    for first in range(0, len(values), 500):
        samples = [
            (b"\0" if np.isnan(stamp) else struct.pack("<Bd", 8, stamp))
            + (bytes([1, len(row.encode())]) + row.encode() if is_text else row.tobytes())
            for stamp, row in zip(stamps[first : first + 500], values[first : first + 500], strict=True)
        ]
        chunks.append(xdf_chunk(3, key + struct.pack("<BI", 4, len(samples)) + b"".join(samples)))
    return b"".join(chunks + [xdf_chunk(4, key + struct.pack("<dd", *offset)) for offset in offsets])


def xdf(path, *streams):
    path.write_bytes(b"XDF:" + xdf_chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams))


def labchart_mat(path, blocks, titles, units, rates, days, comments=(), **more):
    """Version 4, as LabChart writes. Each block is a list of channels, with None for one that was off."""
    parts = [channel for block in blocks for channel in block]
    lengths = np.array([0 if part is None else len(part) for part in parts])

    def table(values):
        return np.where(lengths > 0, values, -1.0).reshape(len(blocks), -1).T

    variables = {
        "data": np.concatenate([part for part in parts if part is not None])[None],
        "datastart": table(lengths.cumsum() - lengths + 1),
        "dataend": table(lengths.cumsum()),
        "samplerate": table(np.tile(rates, len(blocks))).clip(0),
        "titles": np.array(titles),
        "unittext": np.array(sorted(set(units))),
        "unittextmap": table(np.tile([sorted(set(units)).index(unit) + 1 for unit in units], len(blocks))),
        "blocktimes": np.array([days], float),
        "tickrate": np.full((len(blocks), 1), float(max(rates))),
    }
    if comments:
        variables["com"] = np.array(
            [[-1.0, block, tick, 1, row] for row, (block, tick, _) in enumerate(comments, 1)]
        )
        variables["comtext"] = np.array([text for *_, text in comments])
    scipy.io.savemat(path, variables | more, format="4")


def noraxon_mat(path, signals, person="Private-Person"):
    """`signals` has a name, a unit, a rate and the samples of each."""
    fields = {
        f"signal_{number}": {"name": name, "units": unit, "frequency": float(rate), "data": samples[:, None]}
        for number, (name, unit, rate, samples) in enumerate(signals, 1)
    }
    record = {"info": {"last_name": person}, "movements": {"sources": {"signals": fields}}}
    scipy.io.savemat(path, {"record_2024_01_01": record}, long_field_names=True)
