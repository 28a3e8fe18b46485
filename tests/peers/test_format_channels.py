"""Which channels are analysed, as which muscles and in which unit, and the signals that `convert` writes."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.signal
import scipy.stats
from conftest import sample
from exports import grid_labels, write_export
from format_reading import channels, listed, refusal, warnings

GRID, RATE = ("--grid", "GR08MM1305"), 2048


@pytest.fixture(scope="module")
def real():
    """Six seconds of the real recording's plateau: its 64 electrodes, and its force."""
    data = scipy.io.loadmat(sample("vastus-lateralis/otb_testfile.mat"), squeeze_me=True)["Data"]
    data = np.asarray(data.item() if data.dtype == object else data, "f4")[10 * RATE : 16 * RATE]
    return data[:, :64], data[:, -1]


def save(path, *columns):
    scipy.io.savemat(path, {"data": np.column_stack(columns), "fs": RATE, "unit": "uV"})


def others(count):
    random, rows = np.random.default_rng(8), np.arange(count)
    return {
        "clock": rows / RATE,
        "counter": rows % 256,
        "trigger": 5.0 * (rows % RATE < 20) + random.normal(0, 0.005, count),
        "angle": 60 + 25 * np.sin(rows / 700) + random.normal(0, 0.1, count),
    }


def measures(rows):
    return [(row["rms"], row["mnf"], row["cv"]) for row in rows]


@pytest.mark.parametrize(
    "options", [(), ("--grid", "bipolar", "--unit", "uV"), ("--channels", "1-7"), ("--scale", "1")]
)
def test_nothing_but_emg_is_analysed_whatever_the_options(lab, real, options):
    emg, force = real
    pairs, other = emg[:, [3, 30]] - emg[:, [4, 31]], others(len(emg))
    save(lab / "clean.mat", pairs)
    save(
        lab / "a.mat",
        other["clock"],
        other["counter"],
        pairs[:, 0],
        other["trigger"],
        other["angle"],
        pairs[:, 1],
        force,
    )
    rows = lab.json("analyze", "a.mat", *options)
    assert measures(rows) == measures(lab.json("analyze", "clean.mat"))
    assert [row["muscle"] for row in rows] == ["data 3", "data 6"]
    assert "5 channels were set aside" in rows[0]["warnings"]
    assert rows[0]["set_aside"] == "data 1, data 2, data 4, data 5, data 7"


def test_a_grid_loses_its_clock_and_trigger_but_keeps_a_faulty_electrode_in_place(lab, real):
    emg, other = real[0].copy(), others(len(real[0]))
    emg[:, 20] = 40 * other["angle"]
    save(lab / "clean.mat", emg)
    save(lab / "a.mat", other["clock"], other["trigger"], emg, real[1])
    [row] = lab.json("analyze", "a.mat", *GRID)
    assert measures([row]) == measures(lab.json("analyze", "clean.mat", *GRID, "--bad", "21"))
    save(lab / "short.mat", other["clock"], emg[:, :63])
    assert "needs 64 channels, but there are 63" in refusal(lab, "short.mat", *GRID)


def test_channels_are_picked_named_and_averaged_as_asked(lab, real):
    pairs = real[0][:, [3, 16, 30]] - real[0][:, [4, 17, 31]]
    table = pd.DataFrame(pairs * [4, 2, 1], columns=["Biceps [uV]", "Triceps [uV]", "Soleus [uV]"])
    table.assign(**{"Knee [deg]": 1.0, "time [s]": np.arange(len(pairs)) / RATE}).to_csv(
        lab / "a.csv", index=False
    )

    def rms(*options):
        return {
            row["muscle"]: row["rms"]
            for row in lab.json("analyze", "a.csv", "--from", 1, "--to", 5, *options)
        }

    each = rms()
    assert list(each) == ["Biceps", "Triceps", "Soleus"]
    assert rms("--channels", "soleus, 1=BB") == {"BB": each["Biceps"], "Soleus": each["Soleus"]}
    assert rms("--channels", "1=arm,2=arm")["arm"] == pytest.approx((each["Biceps"] + each["Triceps"]) / 2)
    assert list(rms("--bipolar-channels", "average").values()) == pytest.approx(
        [np.mean(list(each.values()))]
    )
    assert list(rms("--bad", "1").values()) == pytest.approx([(each["Triceps"] + each["Soleus"]) / 2])
    for wrong, cause in {
        "4": "in deg",
        "9": "channels 1 to 4",
        "Bicep s": "did you mean",
        "1,1": "twice",
        "VL=1": "come before",
    }.items():
        assert cause in refusal(lab, "a.csv", "--channels", wrong, "--unit", "uV")


@pytest.mark.parametrize("missing", [1, 23, 64])
def test_a_grid_that_lacks_a_channel_is_placed_by_its_labels(lab, real, missing):
    numbers = [number for number in range(1, 65) if number != missing]
    emg = real[0][:, np.array(numbers) - 1]
    write_export(lab / "a.mat", emg, grid_labels(numbers))
    pd.DataFrame(emg, columns=[f"EMG {number} [uV]" for number in numbers]).to_csv(lab / "a.csv", index=False)
    save(lab / "whole.mat", real[0])
    expected = np.array(lab.json("info", "whole.mat", *GRID)["grids"][0]["layout"], float)
    expected = np.where(expected == missing, np.nan, expected - (expected > missing))
    # Labels from 1 to 63 may as well have been numbered anew.
    for file, *options in [("a.mat",), ("a.mat", *GRID)] + [("a.csv", "--rate", RATE, *GRID)] * (
        missing < 64
    ):
        info = lab.json("info", file, *options)
        np.testing.assert_array_equal(np.array(info["grids"][0]["layout"], float), expected)
        assert [f"lacks channel {missing} of" in warning for warning in info["warnings"]] == [True]


def test_counts_are_never_called_microvolts(lab):
    file = sample("plux/two_muscles.txt")
    printed = lab.run("analyze", file, "--out", "counts")
    said = printed.stdout + printed.stderr + (lab / "counts/report.html").read_text()
    assert "(counts)" in printed.stdout and "µV" not in said.replace("the µV of one count", "")
    counts, scaled = lab.csv("counts/summary.csv"), lab.json("analyze", file, "--scale", "0.04578")
    assert [row["rms"] for row in scaled] == pytest.approx(list(counts.rms * 0.04578), rel=1e-4)
    assert "emg_unit" not in scaled[0] and set(counts.emg_unit) == {"counts"}
    lab.run("simulate", "volts.h5", "--grid", "bipolar", "--duration", 4)
    mixed = lab.json("analyze", file, "volts.h5")
    assert [row["rms"] is None for row in mixed] == [row["emg_unit"] == "counts" for row in mixed]
    assert "counts do not compare" in mixed[0]["warnings"] and mixed[0]["mnf"] == pytest.approx(counts.mnf[0])
    for name in "a.h5", "a.csv", "a.bdf", "a.mat", "a.npz":
        lab.run("convert", file, name)
        assert listed(lab.json("info", name), "unit")[1:3] == ["counts"] * 2


@pytest.mark.parametrize("rows", [["1-64=VL; 65-128=VM,"], ["1-64,VL", "65-128,VM"]])
def test_a_matrix_of_two_grids_is_split_and_its_muscles_compared_from_the_list(lab, real, rows):
    lines = ["file,subject,condition,level,grid,channels,muscle"]
    for subject, gain in enumerate([1.0, 1.1, 1.3], 1):
        save(lab / f"s{subject}.mat", real[0] * gain, real[0] * gain / 2)
        lines += [f"s{subject}.mat,{subject},fatigue,30,GR08MM1305,{row}" for row in rows]
    (lab / "recordings.csv").write_text("\n".join(lines))
    (lab / "study.toml").write_text('compare = ["muscle"]\n')
    lab.run("run", ".", "--no-report")
    summary, tests = lab.csv("results/summary.csv"), lab.csv("results/statistics.csv")
    by_muscle = summary.pivot(index="subject", columns="muscle", values="rms")
    np.testing.assert_allclose(by_muscle.VM, by_muscle.VL / 2, rtol=1e-4)
    [test] = tests[
        (tests.measure == "rms") & (tests.test == "paired-t") & tests.comparison.str.contains("muscle")
    ].itertuples()
    assert (test.n, test.p) == (
        3,
        pytest.approx(scipy.stats.ttest_rel(by_muscle.VL, by_muscle.VM).pvalue, rel=1e-5),
    )


def test_a_lists_scale_and_channels_stay_factors_where_they_are_no_options(lab):
    lab.run("simulate", "a.h5", "--grid", "8x1@5", "--duration", 4)
    shutil.copy(lab / "a.h5", lab / "copy.h5")
    counts = channels(lab, "a.h5")[0].round()
    scipy.io.savemat(lab / "counts.mat", {"emg": counts, "fs": RATE})
    rows = 'a.h5,1,fatigue,30,13,8,"1,200.5"\ncopy.h5,2,fatigue,30,,8,\ncounts.mat,3,fatigue,30,0.5,,\n'
    (lab / "recordings.csv").write_text("file,subject,condition,level,scale,channels,mvc\n" + rows)
    (lab / "study.toml").write_text("")
    checked = lab.run("check", ".", status=None)
    assert "recordings.csv:3: this file is a copy of" in checked.stdout + checked.stderr
    assert "is a copy of" in lab.run("run", ".", "--no-report").stderr
    summary, [plain] = lab.csv("results/summary.csv"), lab.json("analyze", "counts.mat")
    assert (summary.rms[0], summary.scale[0], summary.mvc[0], summary.grid_rows[0]) == (
        summary.rms[1],
        13,
        1200.5,
        8,
    )
    assert summary.rms[2] == pytest.approx(plain["rms"] / 2, rel=1e-3)


def load(path):
    return dict(np.load(path)) if path.suffix == ".npz" else scipy.io.loadmat(path, squeeze_me=True)


@pytest.mark.parametrize("name", ["out.mat", "out.npz"])
def test_scipy_and_numpy_load_what_is_written_and_it_reads_back_whole(lab, real, name):
    times = np.r_[0:4000, 5000 : len(real[0]) + 1000] / RATE
    table = pd.DataFrame(real[0], columns=[f"E{number} [uV]" for number in range(1, 65)])
    table = table.assign(**{"time [s]": times, "Force [N]": real[1], "comment": ""})
    table.loc[100, "comment"] = '=gö, "now"'
    table.to_csv(lab / "a.csv", index=False)
    options = (*GRID, "--channels", "1-64=Vastus läteralis")
    lab.run("convert", "a.csv", name, *options)
    found = load(lab / name)
    np.testing.assert_array_equal(found["emg"][~np.isnan(found["emg"][:, 0])], real[0])
    assert np.isnan(found["emg"][4000:5000]).all() and found["emg"].shape == (len(times) + 1000, 64)
    assert (found["fs"], found["emg_unit"], found["emg_muscle"], found["emg_ied_mm"]) == (
        RATE,
        "uV",
        "Vastus läteralis",
        8,
    )
    assert (found["emg_labels"][1], found["emg_row"][0], found["event_onset"]) == ("E2", 2, 100 / RATE)
    lab.run("convert", name, "back.csv")
    original = lab.json("info", "a.csv", *options)
    for again in lab.json("info", name), lab.json("info", "back.csv"):
        assert [again[key] for key in ("channels", "events")] == [
            original[key] for key in ("channels", "events")
        ]
        assert again["grids"][0]["layout"] == original["grids"][0]["layout"]


def test_a_file_that_was_cropped_in_matlab_is_read_as_it_now_is(lab, real):
    save(lab / "a.mat", real[0])
    lab.run("convert", "a.mat", "b.mat", *GRID)
    variables = {name: value for name, value in scipy.io.loadmat(lab / "b.mat").items() if name[0] != "_"}
    scipy.io.savemat(lab / "c.mat", variables | {"emg": variables["emg"][:3000]})
    np.testing.assert_array_equal(np.transpose(channels(lab, "c.mat")), real[0][:3000])
    assert "`--grid`" in warnings(lab, "c.mat")


@pytest.mark.parametrize("name", ["sd.npz", "sd.mat", "sd.h5", "sd.csv"])
def test_a_steps_signal_is_scipys_filter_and_differences_at_its_own_times(lab, real, name):
    save(lab / "a.mat", real[0])
    lab.run(
        "convert",
        "a.mat",
        name,
        *GRID,
        "--step",
        "single-differential",
        "--from",
        1,
        "--to",
        5,
        "--bad",
        "none",
    )
    lab.run("convert", name, "again.npz")
    lab.run("convert", "a.mat", "filtered.npz", *GRID, "--step", "bandpass", "--set", "bandpass.high=300")
    sos = scipy.signal.butter(4, [20, 300], "band", fs=RATE, output="sos")
    filtered = load(lab / "filtered.npz")
    np.testing.assert_allclose(
        filtered["emg"][RATE:-RATE], scipy.signal.sosfiltfilt(sos, real[0], axis=0)[RATE:-RATE], atol=0.01
    )
    lab.run("convert", "a.mat", "usual.npz", *GRID, "--step", "bandpass")
    usual, found = load(lab / "usual.npz"), load(lab / "again.npz")
    at = dict(zip(zip(usual["emg_row"], usual["emg_column"], strict=True), usual["emg"].T, strict=True))
    places = zip(found["emg_row"], found["emg_column"], strict=True)
    expected = np.array([at[row + 0.5, column] - at[row - 0.5, column] for row, column in places]).T
    assert found["emg"].shape == (5 * RATE, 59) and np.isnan(found["emg"][:RATE]).all()
    np.testing.assert_allclose(found["emg"][RATE:], expected[RATE : 5 * RATE], atol=1e-3)
    assert "choose one of" in lab.run("convert", "a.mat", "no.h5", "--step", "trend", status=2).stderr


def test_a_stored_track_of_several_pairs_gives_a_row_for_each(lab, real):
    save(lab / "a.mat", real[0][:, [3, 30]] - real[0][:, [4, 31]])
    lab.run("convert", "a.mat", "a.h5", "--bipolar-channels", "average")
    with h5py.File(lab / "a.h5") as stored:
        assert stored["tracks/1/samples"].shape[1] == 2
    assert measures(lab.json("analyze", "a.h5")) == measures(lab.json("analyze", "a.mat"))
    assert [row["grid"] for row in lab.json("analyze", "a.h5", "--grid", 2)] == [2]
