"""Motor units: on the real recording, in other programs' files, and through a study and the workbench."""

import json
import shlex
import shutil
import sys

import numpy as np
import openhdemg.library as emg
import pandas as pd
import pytest
import scipy.io
from conftest import ROOT, Lab, sample
from format_writers import cell, save_v73
from terminal import RIGHT, Terminal

sys.path.append(str(ROOT / "tests/validation"))
from unit_scoring import Truth, agreement, trains_in

RATE = 2048
UNITS = ["--pipeline", "motor-units", "--no-report"]
AS_REFERENCE = UNITS + shlex.split(
    "--firings stored --from 8 --to 24 --bad none --cv-rows 4-8 --cv-columns 3 "
    "--set motor-units.amplitude_at=6.5,3 --set motor-units.min_correlation=0"
)
# What openhdemg 0.2.0b2 gives for the vendor's five units.
REFERENCE = {
    "firings": [137, 154, 197, 293, 292],
    "first_firing": np.array([4990, 10236, 7062, 4513, 4808]) / RATE,
    "recruitment_threshold": [7.036, 20.406, 12.491, 6.500, 6.798],
    "derecruitment_threshold": [12.313, 17.906, 12.313, 7.373, 6.619],
    "discharge_rate": [7.810, 6.931, 8.212, 11.182, 10.788],
    "isi_cov": [76.82, 11.46, 9.455, 6.588, 7.987],
    "sil": [0.8768, 0.9553, 0.9156, 0.8970, 0.9179],
    "pnr": [27.35, 33.51, 29.36, 26.88, 28.47],
    "muap_amplitude": [145.87, 46.21, 106.63, 138.15, 63.53],
    "unit_cv": [4.273, 3.790, 3.819, 3.919, 3.833],
}
# Each column's channels from row 1 down; 0 is the missing electrode.
LAYOUT = np.array([range(13), range(25, 12, -1), range(26, 39), range(51, 38, -1), range(52, 65)]).T


@pytest.fixture(scope="module")
def real():
    return sample("vastus-lateralis/otb_testfile.mat")


@pytest.fixture(scope="module")
def data(real):
    return scipy.io.loadmat(real)["Data"][0, 0]


def vendor_frames(data):
    """The export's firings are eight samples late."""
    return [np.flatnonzero(column) - 8 for column in data[:, 64:69].T]


def check_reference(lab, file, *options, rest=0):
    """A force that is not known to be in % MVC is taken less its value at `rest`."""
    lab.run("analyze", file, *AS_REFERENCE, *options, "--out", "out")
    units = lab.csv("out/units.csv")
    offset = REFERENCE["recruitment_threshold"][0] - units["recruitment_threshold"][0]
    assert offset == pytest.approx(rest, rel=0.2, abs=1e-3)
    units[["recruitment_threshold", "derecruitment_threshold"]] += offset
    for column, values in REFERENCE.items():
        assert list(units[column]) == pytest.approx(list(values), rel=1e-3), column


def test_the_real_recording_gives_the_vendors_units_and_many_more_with_no_warning(lab, real, data):
    ran = lab.run("analyze", real, *UNITS, "--out", "out")
    trains = [np.round(train * RATE) / RATE for train in trains_in(lab.csv("out/firings.csv"))]
    assert len(trains) >= 22 and "warning" not in ran.stderr
    for frames in vendor_frames(data)[1:]:
        assert max(agreement(frames / RATE, train, 1.01 / RATE, 0) for train in trains) >= 0.88
    units, rejected, summary = (lab.csv(f"out/{name}.csv") for name in ("units", "rejected_units", "summary"))
    assert list(units["firings"]) == [len(train) for train in trains]
    assert rejected["reason"].notna().all() and not set(rejected["unit"]) & set(units["unit"])
    assert (
        units["warnings"][units["recruitment_threshold"].isna()]
        .str.contains("no recruitment_threshold")
        .all()
    )
    assert summary["unit_cv"][0] == pytest.approx(summary["cv"][0], rel=0.05)
    (plain,) = lab.json("analyze", real)
    assert [summary[name][0] for name in ("cv", "rms", "mnf_slope")] == pytest.approx(
        [plain[name] for name in ("cv", "rms", "mnf_slope")]
    )


def test_the_vendors_firings_give_openhdemgs_values_also_after_a_conversion(lab, real):
    check_reference(lab, real)
    assert lab.csv("out/summary.csv")["firing_shift"][0] == pytest.approx(-8000 / RATE)
    lab.run("convert", real, "own.h5")
    check_reference(lab, "own.h5")


def test_firings_that_openhdemg_saved_give_the_same(lab, real, data):
    emg.save_json_emgfile(emg.emg_from_otb(str(real)), str(lab / "saved.json"), compresslevel=1)
    check_reference(lab, "saved.json", "--grid", "GR08MM1305", "--unit", "uV", rest=data[:RATE, 74].mean())


def in_cells(trains):
    cells = np.empty((1, len(trains)), dtype=object)
    for place, frames in enumerate(trains):
        cells[0, place] = frames[None, :] + 1.0
    return cells


def test_demuses_firings_give_the_same(lab, data):
    grid = np.empty(LAYOUT.shape, dtype=object)
    for place, channel in np.ndenumerate(LAYOUT):
        grid[place] = data[None, :, channel - 1] if channel else np.zeros((0, 0))
    units = {"MUPulses": in_cells(vendor_frames(data)), "IPTs": data[:, 69:74].T}
    scipy.io.savemat(
        lab / "demuse.mat", {"SIG": grid, "fsamp": RATE, "IED": 8, "ref_signal": data[:, 74], **units}
    )
    check_reference(lab, "demuse.mat", "--unit", "uV", rest=data[:RATE, 74].mean())


def test_the_firings_in_an_openhdemg_module_give_the_same(lab, data):
    """The layout is that of `save_openhdemg_module` in openhdemg 0.2.0b2."""
    (lab / "module/files").mkdir(parents=True)
    (lab / "module/.openhdemg_module").touch()
    trains, manifest = vendor_frames(data), {"FSAMP": {"value": RATE}, "IED": {"value": 8}}
    tables = {"RAW_SIGNAL": data[:, :64], "REF_SIGNAL": data[:, 74:], "IPTS": data[:, 69:74]}
    for key, values in (tables | {"MUPULSES": np.concatenate(trains).astype("<i8")}).items():
        (lab / f"module/files/{key}.bin").write_bytes(values.tobytes())
        manifest[key] = {"data_file_path": f"files/{key}.bin", "shape": values.shape, "endian_dtype": "<f4"}
    manifest["MUPULSES"] |= {"lengths": [len(train) for train in trains], "endian_dtypes": ["<i8"] * 5}
    (lab / "module/manifest.json").write_text(json.dumps(manifest))
    check_reference(lab, "module", "--grid", "GR08MM1305", "--unit", "uV", rest=data[:RATE, 74].mean())


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_muedits_edited_firings_stand_over_its_first_ones(lab, data, save):
    trains = vendor_frames(data)
    signal = {"data": data[:, :64].T / 1000, "fsamp": RATE, "ngrid": 1, "gridname": cell("GR08MM1305")}
    signal |= {
        "path": data[:, 74],
        "Dischargetimes": in_cells(trains[:2]),
        "Pulsetrain": cell(data[:, 69:71].T),
    }
    edition = {"Distimeclean": cell(in_cells(trains)), "Pulsetrainclean": cell(data[:, 69:74].T)}
    for variables, count in [({"signal": signal}, 2), ({"signal": signal, "edition": edition}, 5)]:
        save(lab / "muedit.mat", variables)
        lab.run("analyze", "muedit.mat", *AS_REFERENCE, "--out", "out")
        units = lab.csv("out/units.csv")
        for column in ("first_firing", "discharge_rate", "pnr", "muap_amplitude"):
            assert list(units[column]) == pytest.approx(list(REFERENCE[column][:count]), rel=1e-3), column


def test_firings_of_another_stretch_of_emg_give_no_potential_and_a_warning(lab, data):
    signal = {"data": data[:, :64].T / 1000, "fsamp": RATE, "ngrid": 1, "gridname": cell("GR08MM1305")}
    late = [frames + 2500 for frames in vendor_frames(data)]
    scipy.io.savemat(lab / "late.mat", {"signal": signal | {"Dischargetimes": in_cells(late)}})
    ran = lab.run("analyze", "late.mat", *UNITS, "--firings", "stored", "--out", "out")
    assert "check that they belong to this EMG" in ran.stderr
    assert lab.csv("out/units.csv")["muap_amplitude"].isna().all()


def test_openhdemg_opens_our_units_and_finds_the_same_values(lab, real, data):
    quick = ["--set", "decompose.mode=quick", "--reject-units", "2"]
    lab.run("convert", real, "ours.json", "--motor-units", *quick)
    lab.run("analyze", real, *UNITS, *quick, "--out", "out")
    opened, units = emg.emg_from_json(str(lab / "ours.json")), lab.csv("out/units.csv")
    assert opened["NUMBER_OF_MUS"] == len(units) > 5 and 2 not in set(units["unit"])
    assert np.allclose(opened["RAW_SIGNAL"], data[:, :64]) and (opened["FSAMP"], opened["IED"]) == (RATE, 8)
    assert list(opened["BINARY_MUS_FIRING"].sum()) == list(units["firings"])
    known = units["recruitment_threshold"].notna()
    theirs = emg.compute_thresholds(opened, event_="rt", type_="rel", mvc=100)["rel_RT"]
    assert list(theirs[known]) == pytest.approx(list(units["recruitment_threshold"][known]), rel=1e-5)
    grid = emg.sort_rawemg(opened, code="GR08MM1305", orientation=180)
    assert len(emg.sta(opened, grid, firings="all")) == len(units)


@pytest.fixture(scope="module")
def tired(tmp_path_factory):
    """A study that has been run: three subjects before and after fatigue, which slows CV by 0.48 m/s."""
    lab = Lab(tmp_path_factory.mktemp("tired"))
    for subject in (1, 2, 3):
        for name, cv, seed in [("", 4.4, subject), ("_post", 3.9 + subject / 100, 10 + subject)]:
            muscle = f"--muscle-seed {subject} --seed {seed} --units 30 --thickness 5 --cv {cv} --cv-slope 0"
            lab.run(
                "simulate",
                f"S{subject}_30MVC{name}.h5",
                *f"{muscle} --level 30 --duration 7 --rest 1".split(),
            )
    lab.run("init", ".")
    settings = (lab / "study.toml").read_text()
    (lab / "study.toml").write_text('pipeline = "motor-units"\n' + settings)
    lab.run("run", ".")
    return lab


def test_a_study_follows_the_same_units_into_its_statistics(tired):
    units, firings = tired.csv("results/units.csv"), tired.csv("results/firings.csv")
    truths = {file: Truth.of(tired / file) for file in units["recording"].unique()}
    trains = firings.groupby(["recording", "unit"])["time"]
    units["true"] = [
        truths[key[0]].match(trains.get_group(key).to_numpy())[0]
        for key in zip(units["recording"], units["unit"], strict=True)
    ]
    tracks = units.groupby([units["recording"].str[:2], "track"])["true"]
    assert (tracks.nunique() == 1).all() and (tracks.size() == 2).sum() >= 20

    levels = tired.csv("results/levels.csv").set_index(["measure", "condition"])["mean"]
    assert levels["tracked_unit_cv", "after"] - levels["tracked_unit_cv", "before"] == pytest.approx(
        -0.48, abs=0.04
    )
    tests = tired.csv("results/statistics.csv")
    models = tests[(tests["measure"] == "unit_cv") & (tests["test"] == "lmm")]
    assert len(models) and models["model"].str.contains("subject:item").all() and (models["n"] == 3).all()
    report = (tired / "results/report.html").read_text()
    for words in (
        "convolution kernel",
        "Holobar and Zazula 2007",
        "over the force",
        "tracked through every condition",
    ):
        assert words in report


def test_a_later_change_does_not_repeat_the_decomposition_and_an_earlier_one_does(tired, lab):
    shutil.copytree(tired.folder, lab / "study")
    before = lab.csv("study/results/units.csv")

    def reused(*changes):
        return lab.run("run", "study", "--no-report", "--verbose", *changes).stderr.count(
            "step `decompose` is in the cache"
        )

    assert reused("--add", "entropy", "--set", "epochs.length=1", "--reject-units", "1") == 6
    after = lab.csv("study/results/units.csv")
    assert list(after["discharge_rate"]) == list(before["discharge_rate"][before["unit"] != 1])
    assert (lab.csv("study/results/rejected_units.csv")["reason"] == "rejected manually").sum() == 6
    assert reused("--set", "bandpass.high=450", "--set", "decompose.mode=quick") == 0


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
def test_a_unit_rejected_in_the_workbench_is_saved_and_stays_out_of_the_run(tired, lab, size):
    shutil.copytree(tired.folder, lab / "study")
    first = lab.csv("study/results/units.csv").query("recording == 'S1_30MVC.h5' and unit == 2").iloc[0]
    with Terminal(lab.folder, "tui", "study", size=size) as terminal:
        terminal.wait("S1_30MVC.h5")
        terminal.press("7", "Firings, and the force", "Unit 1", without=["analysing"])
        terminal.press("j" + RIGHT, "Unit 2", "Discharge rate (Hz)")
        terminal.press(RIGHT, "Action potential", "one row is")
        terminal.press("x", "Not accepted: rejected manually", without=["analysing"])
        terminal.press("jx", "Unit 3", "Not accepted", without=["analysing"])
        terminal.press("x", without=["Not accepted", "analysing"])
        terminal.press("s", "Saved.")
    listed = pd.read_csv(lab / "study/recordings.csv")
    assert list(listed["reject_units"].dropna()) == [f"1:2@{first['first_firing']:.3f}"]
    lab.run("run", "study", "--no-report")
    assert list(
        lab.csv("study/results/rejected_units.csv").query("reason == 'rejected manually'")["unit"]
    ) == [2]

    # In another decomposition that number is another unit's.
    listed["reject_units"] = listed["reject_units"].str.replace("1:2@", "1:9@")
    listed.to_csv(lab / "study/recordings.csv", index=False)
    assert "choose the units to reject again" in lab.run("run", "study", "--no-report", status=1).stderr


OWN_DECOMPOSITION = """import numpy as np
from myogrid_plugin import Column, Input, Output, step

COLUMNS = [Column("unit", "", "Unit", False), Column("time", "s", "Time", False)]
FIRINGS = Output("train-firings", COLUMNS, "table")


@step(inputs=[Input("contraction-emg"), Input("force", whole=True)], outputs=[FIRINGS], costly=True)
def metronome(contraction_emg, force):
    "Fires at 10 Hz, if it sees all of the force"
    assert force.start == 0 and len(force.samples) >= len(contraction_emg.samples)
    times = np.arange(2.5, 8, 0.1)
    return {"train-firings": {"unit": np.ones(len(times)), "time": times}}
"""


def test_a_users_own_decomposition_is_measured_like_ours(lab):
    (lab / "plugins").mkdir()
    (lab / "plugins/own.py").write_text(OWN_DECOMPOSITION)
    lab.run("simulate", "a.h5", "--units", 20, "--duration", 6)
    steps = [word for step in ("whole-contraction", "metronome", "motor-units") for word in ("--add", step)]
    lab.run("analyze", "a.h5", "--plugin-path", "plugins", *steps, "--no-report", "--out", "out")
    units = lab.csv("out/units.csv")
    assert list(units["discharge_rate"]) == pytest.approx([10]) and units["muap_amplitude"].isna().all()
