"""Inputs that have broken other tools, each with its planted value."""

import gzip
import json
from dataclasses import replace

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from exports import cell
from format_reading import channels, listed, refusal, warnings
from format_writers import (
    SNAKE,
    STEP,
    Truth,
    adapter,
    archive,
    demuse,
    muedit,
    openhdemg_module,
    otb_plus_members,
    poly5,
    raw_edf,
    track,
    tracks,
    wfdb,
)
from numpy.testing import assert_allclose

COUNTS = np.random.default_rng(3).integers(-200, 200, (600, 128))
TRUTH = Truth(COUNTS[:, :64] * STEP, np.arange(600) / 8, SNAKE)
RECORDS = COUNTS[:, 0].reshape(3, 200)
HALF = (-500, 500, -1000, 1000)  # half a unit to the count


def edf(lab, unit="uV", span=HALF, **more):
    (lab / "a.edf").write_bytes(raw_edf([("EMG", unit, span, RECORDS)], **more))
    return "a.edf"


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        (b"\xb5V", 1),
        ("μV", 1),
        ("ÂµV", 1),
        ("\ufffdV", 1),
        ("?V", 1),
        (b"\x83\xcaV", 1),
        ("", 1),
        ("mV", 1e3),
    ],
)
def test_edf_units(lab, unit, factor):
    assert_allclose(channels(lab, edf(lab, unit))[0], RECORDS.ravel() / 2 * factor)
    assert ("`--unit`" in warnings(lab, "a.edf")) == (unit in ["", "mV"])


def test_channels_of_one_grid_may_differ_in_unit(lab):
    (lab / "a.edf").write_bytes(raw_edf([("EMG", unit, HALF, RECORDS) for unit in ["mV", "uV"]]))
    assert_allclose(channels(lab, "a.edf", "--grid", "2x1@5"), np.outer([500, 0.5], RECORDS), rtol=1e-6)


def test_edf_inverted_and_empty_ranges_repeated_labels_and_several_rates(lab):
    spans = [("500,0", -500, -1000, 1000), HALF, (5, 5, -1000, 1000)]
    signals = [("EMG", "uV", span, RECORDS) for span in spans] + [("Force", "N", HALF, RECORDS[:, :4])]
    (lab / "a.edf").write_bytes(raw_edf(signals, seconds=0.3125))
    info, found = lab.json("info", "a.edf"), channels(lab, "a.edf")
    assert_allclose(found[:2], [RECORDS.ravel() / -2, RECORDS.ravel() / 2])
    assert listed(info, "rate") == [640, 640, 640, 12.8]
    assert (listed(info, "status")[2], listed(info, "kind")[3]) == ("bad", "force")


@pytest.mark.parametrize(("count", "samples"), [(-1, 600), (0, 600), (99999999, 600), (2, 400)])
def test_edf_record_counts_that_are_wrong(lab, count, samples):
    assert_allclose(channels(lab, edf(lab, count=count))[0], RECORDS.ravel()[:samples] / 2)
    assert "record" in warnings(lab, "a.edf")


@pytest.mark.parametrize(("last", "spans"), [(2.25, [[0, 600]]), (7.25, [[0, 400], [1400, 1600]])])
def test_discontinuous_edf_keeps_its_gaps_also_when_converted(lab, last, spans):
    lists = ["+0.25\x14\x14", "+1.25\x14\x14+1.5\x14go\x14", f"+{last}\x14\x14"]
    edf(lab, variant="EDF+D", lists=lists)
    assert lab.json("info", "a.edf")["events"] == [{"onset": 1.25, "duration": None, "text": "go"}]
    for name in ["b.bdf", "b.csv"]:
        lab.run("convert", "a.edf", name)
    for name in ["a.edf", "b.bdf", "b.csv"]:
        assert_allclose(channels(lab, name)[0][-200:], RECORDS[2] / 2, atol=1e-4)
        with h5py.File(lab / "read.h5") as stored:
            assert stored["tracks/1/spans"][()].tolist() == spans


@pytest.mark.parametrize(
    ("last", "cause"), [("+1.5", "starts before"), ("+99999999", "limit"), ("", "no time")]
)
def test_impossible_record_times_are_refused(lab, last, cause):
    assert cause in refusal(
        lab, edf(lab, variant="EDF+D", lists=["+0\x14\x14", "+1\x14\x14", last + "\x14\x14"])
    )


@pytest.mark.parametrize(
    ("device", "name", "bits", "gain", "step", "doubted"),
    [
        ("QUATTROCENTO", "AD1x64", 16, 150, 0.5086263, False),
        ("QUATTROCENTO", "Direct connection to Auxiliary Input", 16, "0,5", 152.58789, False),
        ("SESSANTAQUATTRO", "AD1x64SE", 16, 256, 0.2861023, False),
        ("SESSANTAQUATTRO+", "AD1x64SE", 24, 1, 0.2861023, False),
        ("SESSANTAQUATTRO", "AD1x64SE", 16, 128, 0.5722046, True),
        ("MUOVI", "Muovi", 16, 1, 0.2861023, False),
        ("SYNCSTATION", "Due+", 16, 202, 0.249277, False),
        ("SYNCSTATION", "AdapterLoadCell", 16, 205, 0.372166, False),
        ("DUE", "Due", 16, 200, 0.381470, False),
        ("NEWDEVICE", "AD", 16, 256, 0.2861023, True),
    ],
)
def test_each_otb_device_has_its_own_count(lab, device, name, bits, gain, step, doubted):
    adapters = [adapter(name, 0, ["ELSCH004"] * 4, gain)]
    archive(lab / "a.otb+", otb_plus_members(COUNTS[:, :4], adapters, device, bits), zipped=True)
    assert_allclose(channels(lab, "a.otb+"), COUNTS[:, :4].T * step, rtol=2e-6)
    assert ("per count" in warnings(lab, "a.otb+")) == doubted


def test_otb_grids_span_and_share_adapters_and_lost_samples_are_told(lab):
    adapters = [adapter("AD16", first, ["GR08MM1305"] * 16, muscle="Biceps") for first in [48, 0, 16, 32]]
    adapters += [adapter("AD64", 64, ["HD10MM0804"] * 64), adapter("AdapterControl", 128, ["RampChannel"])]
    ramp = 32700 + np.arange(600) + 5 * (np.arange(600) >= 512)
    archive(lab / "a.otb+", otb_plus_members(np.column_stack([COUNTS, ramp]), adapters))
    info = lab.json("info", "a.otb+")
    found = [(grid["name"], grid["first_channel"], grid["muscle"]) for grid in info["grids"]]
    assert found == [("GR08MM1305", 1, "Biceps"), ("HD10MM0804", 65, None), ("HD10MM0804", 97, None)]
    assert "lost samples at 0.250 s" in info["warnings"][0]
    assert_allclose(channels(lab, "a.otb+")[:128], COUNTS.T * STEP, rtol=1e-6)


def test_an_otb_file_with_two_acquisitions_asks_which_and_unpacks_nothing(lab):
    first, second = (
        otb_plus_members(COUNTS[:, n:][:, :4], [adapter("A", 0, ["ELSCH004"] * 4)]) for n in (0, 4)
    )
    archive(lab / "a.otb+", first | {f"../b{name}": data for name, data in second.items()})
    assert "`--variable`" in refusal(lab, "a.otb+")
    assert_allclose(channels(lab, "a.otb+", "--variable", "b2025_01"), COUNTS[:, 4:8].T * STEP, rtol=1e-6)
    assert not (lab / "../b2025_01.sig").exists()


def test_novecento_members_have_their_own_rates_and_offsets(lab):
    wide = {"SampleSize": 4, "ADC_Nbits": 24, "ADC_Range": "4,8", "Gain": 1, "SamplingFrequency": 2000}
    grids = [track("X", 90, 4, 8, [[3, 2, 1, 0]], 5, ChannelOffsetInSubPacket=at, **wide) for at in (4, 0)]
    slow = {"SignalStreamPath": "b.sig", "SamplingFrequency": 500, "Gain": 0.5, "UnitOfMeasurement": "V"}
    members = {
        "a.sig": COUNTS[:, :8].astype("<i4").tobytes(),
        "b.sig": COUNTS[:150, 9].astype("<i2").tobytes(),
    }
    archive(lab / "a.otb4", {"Tracks_000.xml": tracks(*grids, track("AUX 1", 0, 1, 0, **slow)), **members})
    found, info = channels(lab, "a.otb4"), lab.json("info", "a.otb4")
    assert_allclose(found[:8], COUNTS[:, [4, 5, 6, 7, 0, 1, 2, 3]].T * 0.2861023, rtol=1e-6)
    assert_allclose(found[8], COUNTS[:150, 9] * 152.58789, rtol=1e-6)
    assert (listed(info, "rate")[7:], info["grids"][1]["layout"]) == ([2000, 500], [[1], [2], [3], [4]])


def test_muedit_and_demuse_keep_layouts_and_discarded_channels(lab):
    places = np.array([TRUTH.place(channel) for channel in range(64, 0, -1)]) + 1.0
    muedit(lab / "a.mat", TRUTH, coordinates=cell(places), IED=4, EMGmask=cell(np.eye(64)[4]))
    info = lab.json("info", "a.mat")
    assert (info["grids"][0]["layout"][0], info["grids"][0]["ied_mm"]) == ([None, 40, 39, 14, 13], 4)
    assert listed(info, "status").index("bad") == 4
    demuse(lab / "b.mat", TRUTH, discardChannelsVec=(SNAKE == 30) * 1)
    bad = [channel["name"] for channel in lab.json("info", "b.mat")["channels"] if channel["status"] == "bad"]
    assert bad == ["R5C3"]


def test_labels_place_hysers_and_tmsis_channels(lab):
    labels = [f"{grid}-{8 - k // 8}-{8 - k % 8}" for grid in ["ED", "FP"] for k in range(64)]
    wfdb(lab / "1dof_raw_1.hea", replace(TRUTH, emg=COUNTS * STEP), labels)
    (lab / "1dof_force_1.hea").write_text("f 1 100\nf.dat 16 2/N 16 0 0 0 0 thumb\n")
    np.arange(30, dtype="<i2").tofile(lab / "f.dat")
    info = lab.json("info", "1dof_raw_1.hea")
    assert [(grid["name"], grid["layout"][7][7]) for grid in info["grids"]] == [
        ("Hyser ED", 1),
        ("Hyser FP", 1),
    ]
    assert (listed(info, "name")[-1], listed(info, "rate")[-1]) == ("force thumb", 100)
    poly5(lab / "a.poly5", replace(TRUTH, emg=TRUTH.emg[:, :4]), ["R2C2", "R1C1", "R1C2", "R2C1"])
    [grid] = lab.json("info", "a.poly5", "--ied", 4)["grids"]
    assert (grid["layout"], grid["ied_mm"]) == ([[2, 3], [4, 1]], 4)
    assert "`--ied`" in warnings(lab, "a.poly5")


def test_wfdb_offset_skew_oversampling_and_missing_values(lab):
    (lab / "a.hea").write_text("a 2 500/1000\na.dat 16x2+4 2(10)/uV\na.dat 16:1+4 1/N 16 0 0 0 0 force\n")
    np.array([0, 0, 12, 14, 9, -32768, 18, 7, 20, 22, 8], "<i2").tofile(lab / "a.dat")
    emg, force = channels(lab, "a.hea")
    assert_allclose([*emg, *force], [1, 2, np.nan, 4, 5, 6, 7, 8])
    assert listed(lab.json("info", "a.dat"), "rate") == [1000, 500]


def test_sidecars_never_lead_outside_their_folder(lab):
    openhdemg_module(lab / "in/module", TRUTH)
    (lab / "b.dat").write_bytes(bytes(100))
    (lab / "in/link.dat").symlink_to(lab / "b.dat")
    for name in ["../b.dat", lab / "b.dat", "link.dat"]:
        (lab / "in/a.hea").write_text(f"a 1 500\n{name} 16\n")
        assert "outside" in refusal(lab, "in/a.hea")
    manifest = json.loads((lab / "in/module/manifest.json").read_text())
    manifest["RAW_SIGNAL"]["data_file_path"] = "..\\..\\b.dat"
    (lab / "in/module/manifest.json").write_text(json.dumps(manifest))
    assert "outside" in refusal(lab, "in/module")
    with h5py.File(lab / "in/a.h5", "w") as file:
        file.create_dataset("emg", (25, 2), "<i2", external=[(str(lab / "b.dat"), 0, 100)])
    assert "no EMG" in refusal(lab, "in/a.h5", "--rate", 500)


def test_input_past_a_limit_is_refused(lab):
    np.save(lab / "wide.npy", np.zeros((5000, 5000), np.int8))
    (lab / "bomb.json").write_bytes(gzip.compress(bytes(70 << 20)))
    archive(lab / "deep.otb4", {"Tracks_000.xml": "<a>" * 100_000})
    nested = np.zeros((9, 9))
    for _ in range(40):
        nested = cell(nested)
    scipy.io.savemat(lab / "deep.mat", {"a": nested})
    with h5py.File(lab / "huge.h5", "w") as file:
        file.create_dataset("emg", (10**9, 64), "f8", chunks=(1000, 64))
    for name in ["wide.npy", "bomb.json", "deep.otb4", "deep.mat", "huge.h5"]:
        assert "limit" in refusal(lab, name, "--rate", 500)


@pytest.mark.parametrize("data", [COUNTS[:, :3], COUNTS[:, :3].T, COUNTS[:, 0], COUNTS[None, :, :1]])
def test_a_matrix_either_way_round_or_with_one_channel(lab, data):
    np.save(lab / "a.npy", data.astype(">i2"))
    scipy.io.savemat(lab / "a.mat", {"x": data})
    np.savetxt(lab / "a.txt", data.squeeze())
    for name in ["a.npy", "a.mat", "a.txt"]:
        assert "`--rate`" in refusal(lab, name)
        assert_allclose(
            channels(lab, name, "--rate", 500, "--unit", "mV"), COUNTS.T[: data.size // 600] * 1e3
        )


def test_a_bare_matrix_asks_for_its_grid_and_may_hold_several(lab):
    np.save(lab / "a.npy", np.tile(COUNTS, (8, 1)))
    assert "`--grid`" in lab.run("analyze", "a.npy", "--rate", 2048, "--from", 0, status=2).stderr
    grids = lab.json("info", "a.npy", "--rate", 2048, "--grid", "GR10MM0808")["grids"]
    assert [grid["first_channel"] for grid in grids] == [1, 65]


def test_a_force_of_another_length_needs_its_own_rate(lab):
    variables = {"emg": COUNTS[:, :2], "fs": 1000, "force": np.arange(60.0)}
    scipy.io.savemat(lab / "a.mat", variables)
    assert "`force_rate`" in warnings(lab, "a.mat")
    scipy.io.savemat(lab / "a.mat", variables | {"force_rate": 100})
    assert listed(lab.json("info", "a.mat"), "rate") == [1000, 1000, 100]


FRAME = pd.DataFrame({"time": np.arange(600) / 2048, "A [µV]": COUNTS[:, 0] / 8, "B [µV]": COUNTS[:, 1] / 8})
CLEAN = FRAME.to_csv(index=False)
SAVED = {
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252 with decimal commas": FRAME.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=",").encode(),
    "title and padding": ("Trial 3, left\n2024\n\n" + CLEAN.replace("\n", ",,\n,,,\n")).encode(),
    "spaced capitals": CLEAN.replace("time", "TIME (s)").replace(",", " , ").encode(),
    "row of units": CLEAN.replace("time,A [µV],B [µV]", "Time,A,B\ns,uV,uV").encode(),
    "pandas index": FRAME.to_csv().encode(),
    "no header": FRAME.to_csv(index=False, header=False, sep=";").encode(),
    "numbered header": FRAME.set_axis(range(3), axis=1).to_csv().encode(),
    "milliseconds": FRAME.assign(time=FRAME.time * 1e3).rename(columns={"time": "t_ms"}).to_csv().encode(),
    "rounded times": FRAME.round({"time": 4}).to_csv(index=False).encode(),
    "times coarser than the samples": FRAME.round({"time": 3}).to_csv(index=False).encode(),
    "time last": FRAME.iloc[:, [1, 2, 0]].to_csv(index=False).encode(),
    "dashes for units": CLEAN.replace("\n", "\ns,-,-\n", 1).encode(),
    "aligned": FRAME.to_string(index=False, header=False).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_signal_csvs_as_people_save_them(lab, form):
    (lab / "a.csv").write_bytes(SAVED[form])
    assert_allclose(channels(lab, "a.csv"), COUNTS[:, :2].T / 8)
    assert listed(lab.json("info", "a.csv"), "rate") == [2048, 2048]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "mean,1,2\n", "line 602: `mean` is not a number"),
        ("a,b\n1.5,2\n#DIV/0!,3\n2.5,4\n", "line 3: `#DIV/0!`"),
        (CLEAN + CLEAN.split("\n", 1)[1], "runs backwards"),
        ("time;a\n0.000;1,234\n0.001;5\n", "one decimal mark"),
        ("a;b\n1,234;5\n2,345;7\n", "decimal or thousands"),
        ("a;b\n1.234,5;5\n2,5;7\n", "thousands separators"),
        ("emg\n-1,5\n2,25\n", "decimal commas"),
        (FRAME.assign(time=FRAME.time * 1e3).to_csv(index=False), "time [ms]"),
    ],
    ids=[
        "footer",
        "error",
        "backwards",
        "two marks",
        "grouped or not",
        "grouped",
        "one column",
        "unit of time",
    ],
)
def test_an_ambiguous_csv_names_the_cause(lab, content, cause):
    (lab / "a.csv").write_text(content)
    assert cause in refusal(lab, "a.csv")


def test_a_list_of_recordings_in_a_workbook_reads_as_its_cells_show(lab):
    lab.run("simulate", "a.h5", "--grid", "8x1@5", "--duration", 4)
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("List")
    for row in [["My study"], [], ["File", "Subject ", "Condition", "Level"], [".\\a.h5", 7, "Pre", 0.2]]:
        sheet.append(row)
    sheet["B4"].number_format, sheet["D4"].number_format = "000", "0%"
    book.save(lab / "list.xlsx")
    (lab / "study.toml").write_text('recordings = "list.xlsx"')
    row = lab.json("run", "study.toml")[0]
    assert (row["subject"], row["condition"], row["level"]) == ("007", "before", 20)
