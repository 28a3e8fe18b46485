"""Laboratory systems' exports, with the details in which real files differ from the small cases."""

import json
import tarfile

import format_writers
import h5py
import laboratory_writers as writers
import numpy as np
import pytest
import scipy.io
import scipy.signal
from conftest import sample
from format_reading import channels, listed, refusal, warnings

COUNT = 3000
BAND = scipy.signal.butter(4, [30, 200], "band", fs=1000, output="sos")
EMG = scipy.signal.sosfilt(BAND, np.random.default_rng(5).normal(0, 300, (2, COUNT))).round(1)
A, B = EMG
ROWS, ZEROS = np.arange(COUNT), np.zeros(COUNT)
TIME = ROWS / 1000
ANGLE = (40 + 20 * np.sin(2 * TIME)).round(2)


def table(*columns, separator="\t", end=""):
    cells = [[cell if isinstance(cell, str) else f"{cell:.13g}" for cell in column] for column in columns]
    return "".join(separator.join(row) + end + "\n" for row in zip(*cells, strict=True))


def emg_of(lab, file, *options):
    kinds = listed(lab.json("info", file, *options), "kind")
    return [
        samples for kind, samples in zip(kinds, channels(lab, file, *options), strict=True) if kind == "emg"
    ]


def labchart(days="4.5e+004", ranges="5.000 mV\t5.000 mV"):
    return (
        f"Interval=\t0.001 s\nExcelDateTime=\t{days}\t01/05/2023 15:08:44.154\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\n"
        f"ChannelTitle=\tBiceps\tTriceps\tElbow\nRange=\t{ranges}\t180.0 deg\n"
    )


BIOPAC = (
    "a.acq\nRecording on: 2025-02-21 11:05:38.634\n1 msec/sample\n3 channels\nBiceps - EMG100C\n"
    "mV\nTriceps - EMG100C\nVolts\nKnee\nDegrees\n"
)
VICON_EVENTS = (
    "Events\n100\nSubject,Context,Name,Time (s),Description\nS,Left,Foot Strike,2.5,The heel lands\n\n"
)
VICON = (
    "Devices\n1000\n,,Plate - Force,,,Trigno EMG - Voltage,,Analog - Potential\n"
    "Frame,Sub Frame,Fx,Fy,Fz,VL,VM,Aux\n,,N,N,N,V,V,V\n"
)
MARKERS = (
    "\nTrajectories\n100\n,,S:KNEE"
    + "," * 60
    + "\nFrame,Sub Frame"
    + ",X,Y,Z" * 20
    + "\n,"
    + ",mm" * 60
    + "\n"
)
ARRIVALS = 1.6e9 + (ROWS // 120) * 0.12 + (ROWS % 120) * 1e-5
LAYOUTS = {
    "LabChart, units in the range only": labchart() + table(432 + TIME, A / 1e3, B / 1e3, ANGLE),
    "LabChart, no times": labchart(ranges="2.000 V\t500.0 µV") + table(A / 1e6, B, ANGLE),
    "LabChart, decimal commas": (labchart() + table(TIME, A / 1e3, B / 1e3, ANGLE)).replace(".", ","),
    "LabChart, converted units": labchart(ranges="10.000 V\t10.000 V")
    + "UnitName=\tµV\tmV\tdeg\nTopValue=\t500\t5\t180\nBottomValue=\t-500\t-5\t0\n"
    + table(TIME, A, B / 1e3, ANGLE),
    "Biopac, minutes": BIOPAC
    + "min\tCH1\tCH2\tCH40\t\n\t3000\t3000\t3000\t\n"
    + table([f"{time / 60:.6g}" for time in TIME], A / 1e3, B / 1e6, ANGLE, end="\t"),
    "Biopac, commas": BIOPAC
    + "milliSec,CH1,CH2,CH3,\n,3000 samples,3000 samples,3000 samples,\n"
    + table(ROWS, A / 1e3, B / 1e6, ANGLE, separator=",", end=","),
    "Biometrics, with its rate": "File Name: 1N.log\n"
    "Channel 3: 'Recto Femoral', 3000 values, engineering units: mV, no filters.\n"
    "Channel 4: 'Biceps Femoral', 3000 values, engineering units: mV, no filters.\n"
    "Channel 8: 'Flexo-Extension', 150 values, engineering units: deg, no filters, "
    "extrapolated from 50 to 1000 samples per second.\n"
    "Digitals combined (event=16, d=8, c=4, b=2, a=1): 3000 values, .\n\n"
    + table(A / 1e3, B / 1e3, ANGLE, ZEROS),
    "Cometa": "a.c3d\n\n\n\nTime(s):\tR.Biceps Br.(uV):\tL.Biceps Br.(uV):\tAcc_1 X(g):\t\n"
    + table(TIME, A, B, ANGLE / 50, end="\t"),
    "Vicon": VICON_EVENTS
    + VICON
    + table(ROWS // 10 + 101, ROWS % 10, ANGLE, ANGLE, ANGLE, A / 1e6, B / 1e6, A / 100, separator=",")
    + MARKERS
    + table(*[ROWS[:300]] * 62, separator=","),
    "Noraxon, a record": '"type";"name";"time_units";"begin_time";"frequency";"count"\n'
    '"record";"Private-Person";"s";0;1000;3000\n\n'
    '"time";"Activity";"Marker";"RT TIB.ANT. (uV)";"LT TIB.ANT. (uV)";"RT TIB.ANT. Accel X (mG)"\n'
    + table(TIME, [""] * COUNT, [""] * COUNT, A, B, A, separator=";"),
    "Noraxon, older": "Name\tPrivate-Person\nFrequency\t1000\nDate\t01.01.2020\n\n"
    "Time,s\tRT BICEPS,uV\tLT BICEPS,uV\tSync,On\tKnee,deg\n" + table(TIME, A, B, ZEROS, ANGLE),
    "BTS": "BTS ASCII format\n\nType:  \tEmg tracks\nMeasure unit: \tmV\n\nTracks: \t2\n"
    "Frequency: \t1000 Hz\nFrames: \t3000\n"
    "Start time: \t0.000\n\n Frame\t  Time\tRight Soleus\tLeft Soleus\t\n"
    + table(ROWS, TIME, A / 1e3, B / 1e3, end="\t"),
    "OpenBCI 5": "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 1000 Hz\n"
    "%Board = OpenBCI_GUI$BoardCytonWifi\n"
    "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, Analog Channel 0, Timestamp, "
    "Timestamp (Formatted)\n"
    + table(
        ROWS % 256,
        A,
        B,
        ANGLE / 50,
        ZEROS + 192,
        A,
        ARRIVALS,
        [f"2020-09-13 12:26:{t:06.3f}" for t in TIME],
        separator=", ",
    ),
    "OpenBCI 4": "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 1000.0 Hz\n"
    "%First Column = SampleIndex\n"
    "%Last Column = Timestamp \n"
    "%Other Columns = EEG data in microvolts followed by Accel Data (in G) interleaved with Aux Data\n"
    + table(ROWS % 256, A, B, A / 500, ARRIVALS * 1000 // 1, separator=", "),
    "Shimmer": '"sep=\t"\nS_TimestampSync_Unix_CAL\tS_Accel_LN_X_CAL\tS_EMG_CH1_24BIT_CAL\t'
    "S_EMG_CH2_24BIT_CAL\tS_Battery_CAL\t\n"
    "ms\tm/(s^2)\tmV\tmV\tmV\t\n" + table(1.6e12 + ROWS, A, A / 1e3, B / 1e3, ZEROS + 3900, end="\t"),
    "keys in comments": "# Sampling rate (kHz): 1\n# Notch frequency: 50 Hz\n# Units: uV, mV\n"
    "# Channel names: VL, VM\n" + table(A, B / 1e3),
    "keys in cells": "Sample interval,1,ms\nScale,0.1 uV/bit,0.05 uV/bit\nVL,VM\n"
    + table((A * 10).round(), (B * 20).round(), separator=","),
    "JSON": '# {"fs": 1000, "unit": "uV", "labels": ["VL", "VM"]}\n' + table(A, B),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_text_export_opens_with_no_option_and_no_warning(lab, layout):
    (lab / "a.txt").write_text(LAYOUTS[layout])
    info = lab.json("info", "a.txt")
    assert (set(listed(info, "rate")), info["warnings"]) == ({1000}, [])
    assert "force" not in listed(info, "kind") and "Private" not in json.dumps(info)
    assert len({muscle for muscle in listed(info, "muscle") if muscle}) == 2
    np.testing.assert_allclose(emg_of(lab, "a.txt"), EMG, atol=1e-3)
    assert "a.txt" in lab.run("init", ".").stdout + (lab / "recordings.csv").read_text()


def test_vicons_events_count_from_the_first_exported_frame(lab):
    (lab / "a.csv").write_text(LAYOUTS["Vicon"])
    assert [(e["onset"], e["text"]) for e in lab.json("info", "a.csv")["events"]] == [
        (1.5, "Left Foot Strike")
    ]


def test_labcharts_blocks_keep_their_times_units_and_comments(lab):
    comments = [""] * COUNT
    comments[500] = "#* go #2 harder"
    second = labchart(45_000 + 20 / 86_400, "1.000 V\t5.000 mV") + table(
        TIME, A / 1e6, B / 1e3, ANGLE, comments
    )
    (lab / "a.txt").write_text(labchart() + table(TIME, A / 1e3, B / 1e3, ANGLE) + second)
    blocks = [[A / 1e6, B / 1e6, ANGLE[::10]], [A / 1e6, B / 1e6, None]]
    layout = (
        ["Biceps", "Triceps", "Elbow"],
        ["V", "V", "deg"],
        [1000, 1000, 100],
        [739_000, 739_000 + 20 / 86_400],
    )
    writers.labchart_mat(lab / "a.mat", blocks, *layout, [(2, 500, "go"), (2, 500, "harder")])
    for name in "a.txt", "a.mat":
        info, found = lab.json("info", name), np.array(emg_of(lab, name))
        assert [(round(event["onset"], 3), event["text"]) for event in info["events"]] == [
            (20.5, "go"),
            (20.5, "harder"),
        ]
        assert "starts at 20.000 s" in " ".join(info["warnings"])
        np.testing.assert_allclose(
            found[:, np.r_[:COUNT, 20_000 : 20_000 + COUNT]], np.tile(EMG, 2), atol=1e-3
        )
        np.testing.assert_allclose(emg_of(lab, name, "--variable", "2"), EMG, atol=1e-3)
    (lab / "b.txt").write_text(
        labchart()
        + table(TIME, A, B, ANGLE)
        + labchart().replace("0.001", "0.002")
        + table(2 * TIME, A, B, ANGLE)
    )
    assert "`--variable 2`" in refusal(lab, "b.txt")
    assert set(listed(lab.json("info", "b.txt", "--variable", "2"), "rate")) == {500}


def test_labcharts_sixteen_bit_export_is_scaled(lab):
    counts = [(A * 10 - 3).round().astype("i2"), (B * 10).round().astype("i2")]
    scales = {"scaleunits": np.full((2, 1), 1e-7), "scaleoffset": np.array([[3.0], [0.0]])}
    writers.labchart_mat(
        lab / "a.mat", [counts], ["Biceps", "Triceps"], ["V", "V"], [1000, 1000], [1], **scales
    )
    np.testing.assert_allclose(emg_of(lab, "a.mat"), EMG, atol=1e-3)


def test_a_counter_shows_where_packets_were_lost(lab):
    lines = LAYOUTS["OpenBCI 5"].splitlines(keepends=True)
    (lab / "a.txt").write_text("".join(lines[: 5 + 1020] + lines[5 + 1030 :]))
    assert "a gap at 1.020 s" in warnings(lab, "a.txt")
    np.testing.assert_allclose(emg_of(lab, "a.txt")[0][1030:], A[1030:], atol=1e-3)


def test_a_header_that_the_times_contradict_is_named(lab):
    (lab / "a.txt").write_text("Sample rate: 2000 Hz\ntime [s]\tEMG [uV]\n" + table(TIME, A))
    assert "the header says 2000 Hz, but the times imply 1000.0 Hz" in warnings(lab, "a.txt")


def test_a_note_among_the_rows_loses_none_of_them_unsaid(lab):
    first, rest = table(TIME[:900], A[:900]), table(TIME[900:], A[900:])
    for note in "paused here\n", "\npaused here\n", "\npaused\nby the\noperator\n":
        (lab / "a.txt").write_text("time [s]\tEMG [uV]\n" + first + note + rest)
        ran = lab.run("info", "a.txt", status=None)
        assert ran.returncode == 2 and ("line 902" in ran.stderr or "line 903" in ran.stderr), (
            ran.stdout + ran.stderr
        )


def test_channels_that_are_vectors_of_their_own(lab):
    signals = [
        ("EMG-BICEPS RT", "uV", 1000, A),
        ("EMG-BICEPS LT", "mV", 1000, B / 1e3),
        ("Elbow", "deg", 100, ANGLE[::10]),
    ]
    writers.noraxon_mat(lab / "noraxon.mat", signals)
    spike2 = {"interval": 0.001, "scale": 0.3, "offset": 0.0, "units": "uV", "start": 0.0}
    scipy.io.savemat(
        lab / "spike2.mat", {f"a_Ch{n}": spike2 | {"title": f"M{n}", "values": EMG[n]} for n in (0, 1)}
    )
    shimmer = {
        "S_TimestampSync_Unix_CAL": 1.6e12 + ROWS,
        "S_ECG_EMG_Status1_CAL": ZEROS + 128,
        "S_Gyro_X_CAL": A,
    }
    scipy.io.savemat(
        lab / "shimmer.mat", shimmer | {f"S_EMG_CH{n + 1}_24BIT_CAL": EMG[n] / 1e3 for n in (0, 1)}
    )
    for name in "noraxon.mat", "spike2.mat", "shimmer.mat":
        info = lab.json("info", name)
        assert (info["channels"][-2]["rate"], info["warnings"]) == (1000, []) and "Private" not in json.dumps(
            info
        )
        np.testing.assert_allclose(emg_of(lab, name), EMG, atol=1e-3)
    scipy.io.savemat(lab / "trials.mat", {"before": A, "after": B, "fs": 1000})
    assert "name one with `--variable`" in refusal(lab, "trials.mat")


def test_a_dataset_with_a_filter_that_is_not_read_is_named(lab):
    with h5py.File(lab / "a.h5", "w") as file:
        packed = file.create_dataset(
            "emg", (COUNT,), "f8", chunks=True, compression=32015, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0,), b"packed")
        file["force"], file["loop"] = ANGLE, h5py.SoftLink("/loop")
    assert "compressed with Zstandard" in refusal(lab, "a.h5")
    assert "names no matrix" in refusal(lab, "a.h5", "--variable", "loop")
    with h5py.File(lab / "b.h5", "w") as file:
        file.create_dataset("emg", data=EMG.T, compression="lzf", fletcher32=True, shuffle=True).attrs[
            "fs"
        ] = 1000
    np.testing.assert_allclose(emg_of(lab, "b.h5"), EMG, atol=1e-3)


def test_the_real_opensignals_and_vicon_files(lab):
    info = lab.json("info", sample("plux/emg_fatigue.h5"))
    [channel] = info["channels"]
    assert (channel["unit"], channel["rate"], channel["samples"]) == ("counts", 1000, 126_900)
    assert channel["rms"] == pytest.approx(2111.5832)
    info = lab.json("info", sample("plux/two_muscles.txt"))
    emg = {channel["name"]: channel["sd"] for channel in info["channels"] if channel["kind"] == "emg"}
    assert emg == pytest.approx({"CH1": 381.418, "CH2": 192.119}, abs=1e-3)
    info = lab.json("info", sample("vicon/abridged_data.csv"))
    emg = {channel["name"]: channel["rms"] for channel in info["channels"] if channel["kind"] == "emg"}
    assert (len(emg), set(listed(info, "rate")), set(listed(info, "samples"))) == (8, {300}, {6})
    assert [emg["VL"], emg["ST"]] == pytest.approx([3303.83, 4441.24], rel=1e-5)


def test_formats_that_are_not_read_are_named_with_the_export_that_works(lab):
    (lab / "renamed.dat").write_bytes(sample("acq/r42_test.acq").read_bytes())
    assert "AcqKnowledge, save it as a MATLAB file" in refusal(lab, "renamed.dat")
    starts = {
        "a.smr": (b"\6\0(C) CED 87", "Spike2"),
        "a.adicht": (b"\1", "LabChart"),
        "a.rhd": (b"\x02\x27\x91\xc6", "Intan"),
    }
    for name, (start, program) in starts.items():
        (lab / name).write_bytes(start + np.random.default_rng(1).bytes(3000) + b"\0")
        assert program in refusal(lab, name)


@pytest.mark.parametrize(
    ("marker", "doubt"),
    [
        ("<Marker><Milliseconds>1500</Milliseconds><Description>go</Description></Marker>", ""),
        ('<Marker Time="00:00:01.5" Name="go"/>', ""),
        ("<Marker><Position>1,5</Position><Text>go</Text></Marker>", "taken as seconds"),
    ],
)
def test_otbiolabs_markers_become_events(lab, marker, doubt):
    counts = np.tile(A, (4, 2)).T.round()
    members = format_writers.otb_plus_members(counts, [format_writers.adapter("AD4x1", 0, ["ELSCH004"] * 4)])
    lists = {f"markers_{n}.xml": f"<ArrayOfMarker>{marker}</ArrayOfMarker>" for n in (0, 1)}
    format_writers.archive(lab / "a.otb+", members | lists)
    truth = format_writers.Truth(counts, counts[:, 0], np.arange(1, 5)[:, None], "ELSCH004", 10)
    format_writers.otb4(lab / "a.otb4", truth)
    (lab / "Markers_000.xml").write_text(lists["markers_0.xml"])
    with tarfile.open(lab / "a.otb4", "a") as archive:
        archive.add(lab / "Markers_000.xml", "Markers_000.xml")
    for name in "a.otb+", "a.otb4":
        info = lab.json("info", name)
        assert [(event["onset"], event["text"]) for event in info["events"]] == [(1.5, "go")]
        assert [doubt in warning for warning in info["warnings"] if "marker" in warning] == [True] * bool(
            doubt
        )
