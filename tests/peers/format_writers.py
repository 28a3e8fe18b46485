"""Writes one recording in each format, from the formats' descriptions and with none of myogrid's code.

Run as a script with a folder, it writes the small simulated fixtures of datasets/formats/tests.
"""

import gzip
import hashlib
import io
import itertools
import json
import struct
import sys
import tarfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import h5py
import laboratory_writers as laboratory
import numpy as np
import pandas as pd
import pyedflib
import scipy.io
from exports import cell, grid_labels, write_export

STEP = 5e6 / 2**16 / 150  # µV in a Quattrocento's count
PERSON = "Private-Person"  # goes into every personal field
# GR08MM1305, with 0 where there is no electrode.
SNAKE = np.array([range(13), range(25, 12, -1), range(26, 39), range(51, 38, -1), range(52, 65)]).T


@dataclass
class Truth:
    emg: np.ndarray  # samples x channels, in µV
    force: np.ndarray
    layout: np.ndarray
    code: str = "GR08MM1305"
    ied: float = 8
    rate: int = 2048

    @property
    def counts(self):
        return np.round(self.emg / STEP)

    @property
    def width(self):
        return self.emg.shape[1]

    @property
    def both(self):
        return np.column_stack([self.emg, self.force])

    def place(self, channel):
        return np.argwhere(self.layout == channel)[0]


def archive(path, members, zipped=False):
    members = {name: data.encode() if isinstance(data, str) else data for name, data in members.items()}
    if zipped:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
            for name, data in members.items():
                out.writestr(name, data)
        return
    with tarfile.open(path, "w", format=tarfile.GNU_FORMAT) as out:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            out.addfile(member, io.BytesIO(data))


def adapter(name, start, sensors, gain=150, mode=0, muscle="Not defined"):
    channels = "".join(
        f'<Channel ID="{sensor}" Index="{index}" Gain="1" Muscle="{muscle}" Side="Right"/>'
        for index, sensor in enumerate(sensors)
    )
    attributes = f'ID="{name}" Gain="{gain}" ChannelStartIndex="{start}" DetectionMode="{mode}"'
    return f"<Adapter {attributes}>{channels}</Adapter>"


def otb_plus_members(counts, adapters, device="QUATTROCENTO", bits=16, rate=2048):
    attributes = f'SampleFrequency="{rate}" DeviceTotalChannels="{counts.shape[1]}" ad_bits="{bits}"'
    channels = f"<Channels>{''.join(adapters)}</Channels>"
    return {
        "2025_01.sig": counts.astype(np.int64).astype("<i4" if bits == 24 else "<i2").tobytes(),
        "2025_01.xml": f'\ufeff<Device Name="{device}; ID=Unknown" {attributes}>{channels}</Device>',
        "patient.xml": f"<Abstract><family_name>{PERSON}</family_name></Abstract>",
    }


def otb_plus(path, truth):
    frames = len(truth.emg)
    counts = np.column_stack([truth.counts, np.arange(frames), np.zeros(frames)])
    adapters = [
        adapter("AD1x64", 0, [truth.code] * truth.width),
        adapter("AdapterControl", truth.width, ["RampChannel", "AUX  Acceleration"], gain=1),
    ]
    paths = [np.zeros(frames), np.r_[truth.force, np.zeros(9)], np.full(frames, 25.0)]
    feedback = {f"{index}.sip": track.astype("<f8").tobytes() for index, track in enumerate(paths)}
    archive(path, otb_plus_members(counts, adapters, rate=truth.rate) | feedback)


def elements(**values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def track(title, first, count, width, lines=((0,),), ied=1, **more):
    numbers = ("".join(elements(int=n if n >= 0 else -(2**31)) for n in line) for line in lines)
    drawn = "".join(elements(ArrayOfInt=line) for line in numbers)
    fields = {
        "Device": "Quattrocento",
        "SubTitle": title,
        "IsControl": "false",
        "SignalStreamPath": "a.sig",
        "TotalChannelsInFile": width,
        "SampleSize": 2,
        "NumberOfChannels": count,
        "AcquisitionChannel": first,
        "ChannelOffsetInSubPacket": 0,
        "SamplingFrequency": 2048,
        "Gain": 150,
        "ADC_Nbits": 16,
        "ADC_Range": 5,
        "UnitOfMeasurement": "mV",
        "UnitOfMeasurementFactor": 1000,
        "StringsDescriptions": elements(Mode="Monopolar"),
        "Description": elements(Name=title, NRow=len(lines), NColumn=len(lines[0]), IED=ied, Map=drawn),
    }
    return elements(TrackInfo=elements(**fields | more))


def tracks(*items):
    return elements(ArrayOfTrackInfo="".join(items))


def otb4(path, truth, every=1):
    counts = np.column_stack([np.arange(len(truth.emg)), truth.counts]).astype(np.int64).astype("<i2")
    width, lying = truth.width + 1, np.rot90(truth.layout, -1) - 1
    grid = track(truth.code, 1, truth.width, width, lying, truth.ied)
    ramp = track("Ramp", 0, 1, width, IsControl="true", ADC_Nbits=0, UnitOfMeasurement="A.U.")
    slow = {
        "SignalStreamPath": "f.sig",
        "SamplingFrequency": truth.rate / every,
        "UnitOfMeasurement": "%(MVC)",
    }
    force = truth.force[::every]
    paths = [track(name, column, 1, 3, **slow) for column, name in enumerate(["Performed Path"] * 2)]
    members = {
        "Tracks_000.xml": tracks(grid, ramp),
        "a.sig": counts.tobytes(),
        "TrapezoidalTracks_000.xml": tracks(*paths, track("Original Path", 2, 1, 3, **slow)),
        "f.sig": np.column_stack([0 * force, force, force + 1]).astype("<f8").tobytes(),
    }
    archive(path, members)


def bdf(path, truth):
    """By pyEDFlib, in records of 1/32 s, with a count of the amplifier as the step."""
    top, common = 2**15, {"sample_frequency": truth.rate}
    emg = {"dimension": "uV", **common}
    emg |= {"physical_max": 15625, "physical_min": -15625, "digital_max": 30720, "digital_min": -30720}
    force = {"label": "Force", "dimension": "%MVC", "physical_max": 128, "physical_min": -128, **common}
    force |= {"digital_max": top * 128, "digital_min": -top * 128}
    with pyedflib.EdfWriter(str(path), truth.width + 1, pyedflib.FILETYPE_BDFPLUS) as out:
        out.setSignalHeaders([{"label": f"EMG{n + 1}", **emg} for n in range(truth.width)] + [force])
        out.setPatientName(PERSON)
        out.setTechnician(PERSON)
        out.setStartdatetime(pd.Timestamp("2020-01-01").to_pydatetime())
        out.setDatarecordDuration(1 / 32)
        counts = np.column_stack([truth.counts, np.round(truth.force * top)])
        out.writeSamples(np.ascontiguousarray(counts.T, dtype=np.int32), digital=True)


def raw_edf(signals, seconds=1, count=None, variant="", lists=None):
    """An EDF file with no check on its fields. A signal is a label, a unit, a range and counts by record."""

    def field(value, width):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)

    rows = [(label, unit, *span, np.asarray(counts, "<i2")) for label, unit, span, counts in signals]
    if lists:
        notes = np.frombuffer(b"".join(text.encode().ljust(64, b"\0") for text in lists), "<i2")
        rows.append(("EDF Annotations", "", -1, 1, -32768, 32767, notes.reshape(len(lists), -1)))
    fixed = [
        ("0", 8),
        (PERSON, 80),
        (PERSON, 80),
        ("01.01.20", 8),
        ("00.00.00", 8),
        (256 * len(rows) + 256, 8),
    ]
    fixed += [(variant, 44), (len(rows[0][-1]) if count is None else count, 8), (seconds, 8), (len(rows), 4)]
    described = [(label, "", *rest, "", counts.shape[1], "") for label, *rest, counts in rows]
    widths = enumerate([16, 80, 8, 8, 8, 8, 8, 80, 8, 32])
    header = fixed + [(row[column], width) for column, width in widths for row in described]
    return b"".join(field(*item) for item in header) + np.hstack([row[-1] for row in rows]).tobytes()


def save_v73(path, variables):
    """Dictionaries become structs, object arrays cells, and strings chars."""
    numbers = itertools.count()

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                put(node, field, member)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "<u2")), "char"
        elif (value := np.atleast_2d(value)).dtype == object:
            refs = file.require_group("#refs#")
            targets = [put(refs, f"r{next(numbers)}", item).ref for item in value.T.flat]
            data = np.array(targets, dtype=h5py.ref_dtype).reshape(value.T.shape)
            node, kind = group.create_dataset(name, data=data), "cell"
        elif value.size == 0:
            node, kind = group.create_dataset(name, data=np.zeros(2, "<u8")), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            packing = {"compression": "gzip", "compression_opts": 1} if value.size > 999 else {}
            node, kind = group.create_dataset(name, data=value.T.astype("<f8"), **packing), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def labels_of(truth):
    return [*grid_labels(range(1, truth.width + 1), truth.code), "acquired data[ %(MVC)]"]


def otbiolab(path, truth):
    write_export(path, cell(truth.both.astype(np.float32)), labels_of(truth), truth.rate, OTBFile=PERSON)


def otbiolab_v73(path, truth):
    described = {"Description": cell(*labels_of(truth)), "SamplingFrequency": truth.rate}
    save_v73(path, {"Data": cell(truth.both), **described})


def muedit(path, truth, save=save_v73, **more):
    signal = {"data": truth.emg.T / 1000, "fsamp": truth.rate, "ngrid": 1, "gridname": cell(truth.code)}
    signal |= {"muscle": cell("Biceps"), "path": truth.force, "target": truth.force + 1, **more}
    save(path, {"signal": signal, "parameters": {"pathname": PERSON}})


def demuse(path, truth, save=scipy.io.savemat, **more):
    grid = np.empty(truth.layout.shape, dtype=object)
    for place, channel in np.ndenumerate(truth.layout):
        grid[place] = truth.emg[None, :, channel - 1] if channel else np.zeros((0, 0))
    described = {"fsamp": np.uint16(truth.rate), "IED": np.uint8(truth.ied), "origRecMode": "MONO"}
    save(path, {"SIG": grid, "ref_signal": truth.force, "SIGFilePath": PERSON, **described, **more})


def bids(path, truth):
    """The long side of the grid lies along x, in cm, and channels.tsv is in reverse order."""
    root, numbers = path.parents[2], range(1, truth.width + 1)
    path.parent.mkdir(parents=True)
    bdf(path, truth)

    def table(path, rows):
        pd.DataFrame(rows).to_csv(path, sep="\t", index=False, na_rep="n/a")

    (root / "dataset_description.json").write_text('{"Name": "Simulated", "BIDSVersion": "1.11.0"}')
    (root / "task-hold_emg.json").write_text(json.dumps({"SamplingFrequency": truth.rate}))
    table(root / "participants.tsv", {"participant_id": ["sub-01"], "sex": ["F"], "age": [None]})
    emg = [{"name": f"EMG{n}", "type": "EMG", "units": "uV", "signal_electrode": f"E{n}"} for n in numbers]
    channels = [*emg, {"name": "Force", "type": "MISC", "units": "%MVC"}]
    table(path.with_name("sub-01_task-hold_channels.tsv"), channels[::-1])
    places = [(f"E{n}", *truth.place(n) * truth.ied / 10) for n in numbers]
    table(path.with_name("sub-01_electrodes.tsv"), pd.DataFrame(places, columns=["name", "x", "y"]))
    path.with_name("sub-01_coordsystem.json").write_text('{"EMGCoordinateUnits": "cm"}')


def csv(path, truth):
    names = [f"EMG{n + 1} (mV)" for n in range(truth.width)] + ["Force [% MVC]"]
    frame = pd.DataFrame(np.column_stack([truth.emg / 1000, truth.force]), columns=names)
    frame.insert(0, "Time (s)", np.round(7 + np.arange(len(frame)) / truth.rate, 6))
    np.savetxt(path, frame, "%.8g", ",", header=",".join(frame), comments="")


def delsys(path, truth):
    sensors = [f"Sensor {n + 1}" for n in range(truth.width)]
    rows = [["Application:", "Trigno Discover (1.5.0)"], ["Date/Time:", PERSON], [*sensors, "Load cell"]]
    rows += [["sensor mode: 55"] * (truth.width + 1), ["EMG 1 (mV)"] * truth.width + ["Analog 1 (N)"]]
    rows += [[f"{truth.rate} Hz"] * (truth.width + 1)]
    heading = "\n".join(", ".join(row) for row in rows)
    np.savetxt(
        path, np.column_stack([truth.emg / 1000, truth.force]), "%.8g", ", ", header=heading, comments=""
    )


def wfdb(path, truth, labels=None):
    counts = np.column_stack([truth.counts + 7, np.round(truth.force * 256)]).astype("<i2")
    counts.tofile(path.with_suffix(".dat"))
    labels = labels or [f"EMG {n + 1}" for n in range(truth.width)]
    described = [(f"{1000 / STEP}(7)/mV", label) for label in labels] + [("256/N", "grip force")]
    lines = [f"{path.stem} {len(described)} {truth.rate} {len(counts)}", f"# <name>: {PERSON}"]
    for (gain, label), column in zip(described, counts.T, strict=True):
        lines.append(f"{path.stem}.dat 16 {gain} 16 0 {column[0]} {int(column.sum()) % 65536} 0 {label}")
    path.write_text("\n".join(lines) + "\n")


def poly5(path, truth, labels=None):
    labels = labels or [f"UNI {n + 1:02}" for n in range(truth.width)]
    channels = [(label, "µVolt") for label in labels] + [("AUX force", "N"), ("CREF", "uV")]
    data, per_block = np.column_stack([truth.both, truth.emg[:, 0]]).astype("<f4"), 48
    blocks = -(-len(data) // per_block)
    fields = [b"POLY SAMPLE FILEversion 2.03\r\n\x1a", 203, PERSON.encode(), truth.rate, truth.rate]
    fields += [2 * len(channels), len(data), blocks, per_block]
    parts = [struct.pack("<31sH81pHHxHi18xiH68x", *fields)]
    for name, unit in channels:
        parts += [
            struct.pack("<41p4x11p80x", f"({half}) {name}".encode(), unit.encode()) for half in ["Lo", "Hi"]
        ]
    padded = np.pad(data, [(0, blocks * per_block - len(data)), (0, 0)])
    path.write_bytes(b"".join(parts + [bytes(86) + block.tobytes() for block in np.split(padded, blocks)]))


def openhdemg_json(path, truth, pack=lambda data: gzip.compress(data, 1, mtime=0)):
    frames = {"RAW_SIGNAL": truth.emg, "REF_SIGNAL": truth.force}
    values = {"SOURCE": "OTB", "FILENAME": PERSON, "FSAMP": truth.rate, "IED": float(truth.ied)}
    outer = {key: json.dumps(value) for key, value in values.items()}
    outer |= {key: pd.DataFrame(data).to_json(orient="split") for key, data in frames.items()}
    path.write_bytes(pack(json.dumps(outer).encode()))


def openhdemg_module(path, truth):
    (path / "files").mkdir(parents=True)
    (path / ".openhdemg_module").touch()
    manifest = {"FSAMP": {"value": truth.rate}, "IED": {"value": np.nan}, "FILENAME": {"text": PERSON}}
    for key, data in {"RAW_SIGNAL": truth.emg, "REF_SIGNAL": truth.force[:, None]}.items():
        packed = gzip.compress(data.astype(">f4").tobytes(), 1, mtime=0)
        (path / f"files/{key}.bin.gz").write_bytes(packed)
        manifest[key] = {"data_file_path": f"files\\{key}.bin.gz", "compression": "gzip", "shape": data.shape}
        manifest[key] |= {"endian_dtype": ">f4", "checksum": f"sha256:{hashlib.sha256(packed).hexdigest()}"}
    (path / "manifest.json").write_text(json.dumps(manifest))


def plain_mat(path, truth):
    trial = {"emg": truth.emg.T, "Fs": truth.rate, "force": truth.force, "name": PERSON}
    scipy.io.savemat(path, {"trial": trial, "gains": np.arange(4.0)})


def plain_hdf5(path, truth):
    with h5py.File(path, "w") as file:
        emg = file.create_dataset("trial/emg", data=(truth.emg / 1e6).astype(">f8"))
        emg.attrs.update({"sampling_rate": truth.rate, "units": "V"})
        file["trial/force"] = truth.force
        file.attrs["subject"] = PERSON


def npy(path, truth):
    np.save(path, truth.both.astype(np.float32))


def npz(path, truth):
    np.savez_compressed(path, emg=np.asfortranarray(truth.emg), force=truth.force, fs=truth.rate)


def names_of(truth):
    return [f"EMG {number}" for number in range(1, truth.width + 1)] + ["Force"]


def c3d(path, truth, is_float):
    stored = np.column_stack([truth.counts, np.round(truth.force * 100)]) + 7
    analog = {
        "LABELS": names_of(truth),
        "UNITS": ["mV"] * truth.width + ["N"],
        "SCALE": [STEP / 500] * truth.width + [0.02],
        "OFFSET": [7] * (truth.width + 1),
        "GEN_SCALE": 0.5,
    }
    stored = stored.astype(np.float32 if is_float else np.int16)
    laboratory.c3d(path, stored, analog, truth.rate, 16, SUBJECTS={"NAMES": [PERSON]})


def xdf(path, truth):
    stamps, names = 100 + np.arange(len(truth.emg)) / truth.rate, names_of(truth)
    channels = [(name, "microvolts") for name in names[:-1]]
    laboratory.xdf(
        path,
        laboratory.xdf_stream(1, "Amplifier", "EMG", truth.rate, stamps, truth.emg.astype("f4"), channels),
        laboratory.xdf_stream(
            2, "Cell", "Force", truth.rate, stamps + 5, truth.force[:, None], [("Force", "N")], [(105, -5)]
        ),
        laboratory.xdf_stream(3, "Keys", "Markers", 0, [100.01], ["go"]),
    )


def labchart_mat(path, truth):
    block, count = [*(truth.emg.T / 1e6), truth.force], truth.width
    units, rates = ["V"] * count + ["N"], [truth.rate] * (count + 1)
    laboratory.labchart_mat(path, [block], names_of(truth), units, rates, [739000], [(1, 20, "go")])


def labchart_text(path, truth):
    rows = [["Interval=", f"{1 / truth.rate} s"], ["ChannelTitle=", *names_of(truth)]]
    rows += [["Range=", *["5.000 mV"] * truth.width, "500.0 N"]]
    rows += [[index / truth.rate, *(row[:-1] / 1e3), row[-1]] for index, row in enumerate(truth.both)]
    rows[10].append("#* go")
    path.write_text("".join("\t".join(map(str, row)) + "\r\n" for row in rows))


def noraxon_mat(path, truth):
    units = ["uV"] * truth.width + ["N"]
    laboratory.noraxon_mat(
        path, zip(names_of(truth), units, [truth.rate] * len(units), truth.both.T, strict=True)
    )


def sensor_frames(counts):
    """The wireless sensor's bytes for rows of EMG and envelope counts."""
    return np.column_stack([np.full(len(counts), 0xFFFF), counts]).astype(">u2").tobytes()


def sensor_journal(counts):
    """Version 1, with a stage and a gap of 100 frames in the middle."""
    half = len(counts) // 2
    records = [
        (b"S", b'{"rate":2000.0,"gain":1000.0,"baseline":1.0,"supply":3.3}'),
        (b"M", struct.pack("<Q", 4) + b"L2"),
        (b"F", struct.pack("<Q", 0) + counts[:half].astype("<u2").tobytes()),
        (b"F", struct.pack("<Q", half + 100) + counts[half:].astype("<u2").tobytes()),
        (b"H", b'{"measured":{"rate":2000.5,"seconds":9.0},"resynchronisations":1,"dropped_bytes":7}'),
    ]
    checked = [b"\xa5" + kind + struct.pack("<H", len(content)) + content for kind, content in records]
    body = b"".join(record + struct.pack("<I", zlib.crc32(record)) for record in checked)
    return b"\x89myogrid journal\n" + struct.pack("<I", 1) + body


WRITERS = {
    "plus.otb+": otb_plus,
    "four.otb4": otb4,
    "plus.bdf": bdf,
    "otbiolab.mat": otbiolab,
    "otbiolab73.mat": otbiolab_v73,
    "muedit.mat": lambda path, truth: muedit(path, truth, scipy.io.savemat),
    "muedit73.mat": muedit,
    "demuse.mat": demuse,
    "demuse73.mat": lambda path, truth: demuse(path, truth, save_v73),
    "bids/sub-01/emg/sub-01_task-hold_emg.bdf": bids,
    "signal.csv": csv,
    "delsys.csv": delsys,
    "record.hea": wfdb,
    "saga.poly5": poly5,
    "packed.json": openhdemg_json,
    "unpacked.json": lambda path, truth: openhdemg_json(path, truth, bytes),
    "module": openhdemg_module,
    "matrix.mat": plain_mat,
    "matrix.h5": plain_hdf5,
    "matrix.npy": npy,
    "bundle.npz": npz,
}

LABORATORY_WRITERS = {
    "integers.c3d": lambda path, truth: c3d(path, truth, False),
    "floats.c3d": lambda path, truth: c3d(path, truth, True),
    "streams.xdf": xdf,
    "labchart.mat": labchart_mat,
    "labchart.txt": labchart_text,
    "noraxon.mat": noraxon_mat,
}

if __name__ == "__main__":
    time, channel = np.mgrid[:64, :4]
    planted = ((time * 37 + channel * 101) % 201 - 100) * STEP
    for name, write in (WRITERS | LABORATORY_WRITERS).items():
        write(
            Path(sys.argv[1]) / name,
            Truth(planted, np.arange(64) / 4, np.arange(1, 5)[:, None], "ELSCH004", 10),
        )
    counts = np.column_stack([1023 + 64 * np.arange(24), 255 + 128 * np.arange(24)])
    (Path(sys.argv[1]) / "sensor.bin").write_bytes(b"\x03\xff" + sensor_frames(counts))
    (Path(sys.argv[1]) / "journal-v1.h5").write_bytes(sensor_journal(counts))
