"""The pipeline against SciPy on the same samples."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from conftest import ROOT
from exports import grid_labels, write_export
from scipy import signal, stats


def simulated(lab, rate):
    lab.run(
        "simulate", "a.h5", "--grid", "ELSCH008", "--rate", rate, "--duration", 8, "--rest", 0, "--ramp", 0
    )
    with h5py.File(lab / "a.h5") as file:
        return file["tracks/1/samples"][:]


def bandpassed(samples, rate, order=4):
    sections = signal.butter(order, [20, 400], "band", fs=rate, output="sos")
    return signal.sosfiltfilt(sections, samples.astype(float), axis=0)


def frequencies(frequency, power):
    band = (frequency >= 20 - 1e-9) & (frequency <= 400 + 1e-9)
    frequency, power = frequency[band], power[band]
    width = frequency[1] - frequency[0]
    edges = np.append(frequency - width / 2, frequency[-1] + width / 2)
    medians = [np.interp(0.5, np.append(0, np.cumsum(p)) / p.sum(), edges) for p in power.T]
    return (frequency @ power / power.sum(axis=0)).mean(), np.mean(medians)


@pytest.mark.parametrize(("rate", "order"), [(1000, 4), (2048, 4), (2048, 3), (10240, 4)])
def test_the_bandpass_matches_to_the_edges_despite_an_offset_of_300_mv(lab, rate, order):
    samples = simulated(lab, rate) + np.float32(3e5)
    write_export(lab / "a.mat", samples, grid_labels(range(1, 9), "ELSCH008"), rate)
    settings = ["measure_on=monopolar", f"bandpass.order={order}", "epochs.length=0.05", "epochs.step=0.05"]
    lab.run(
        "analyze", "a.mat", "--from", 0, "--bad", "none", "--out", "out", *[f"--set={s}" for s in settings]
    )
    filtered, length = bandpassed(samples, rate, order), round(0.05 * rate)
    epochs = lab.csv("out/epochs.csv")
    starts = np.round(epochs["time"] * rate - length / 2).astype(int)
    expected = [np.sqrt((filtered[start : start + length] ** 2).mean(axis=0)).mean() for start in starts]
    assert len(expected) == 160
    np.testing.assert_allclose(epochs["rms"], expected, rtol=1e-5)


@pytest.mark.parametrize("rate", [1000, 1259.259, 4000])
def test_spectra_measures_and_trends_match(lab, rate):
    single = np.diff(bandpassed(simulated(lab, rate), rate), axis=1)[round(rate) : round(7 * rate)]
    summary = lab.json("analyze", "a.h5", "--from", 1, "--to", 7, "--out", "out")[0]
    frequency, power = signal.welch(single, rate, nperseg=round(rate), axis=0)
    np.testing.assert_allclose([summary["mnf"], summary["mdf"]], frequencies(frequency, power), rtol=1e-5)
    np.testing.assert_allclose(summary["arv"], np.abs(single).mean(), rtol=1e-5)
    whole = lab.csv("out/spectra.csv").query("segment == 'whole'")
    np.testing.assert_allclose(
        whole["power"], np.interp(whole["frequency"], frequency, power.mean(axis=1)), rtol=1e-4
    )
    np.testing.assert_allclose(whole["power_norm"].sum() * frequency[1], 1, rtol=1e-6)

    epochs = lab.csv("out/epochs.csv")
    cuts = [single[round(k * rate / 2) :][: round(rate / 2)] for k in range(len(epochs))]
    assert len(epochs) >= 11
    expected = [frequencies(*signal.periodogram(cut, rate, "hann", axis=0)) for cut in cuts]
    np.testing.assert_allclose(epochs[["mnf", "mdf"]], expected, rtol=1e-5)
    line = stats.linregress(epochs["time"] - 1, epochs["mnf"])
    residuals = (epochs["mnf"] - line.intercept - line.slope * (epochs["time"] - 1)).to_numpy()
    persistence = max(residuals[1:] @ residuals[:-1] / (residuals @ residuals) + 2 / len(epochs), 0)
    as_one = min((1 + persistence) / (1 - persistence), len(epochs) - 2)
    margin = stats.t.ppf(0.975, (len(epochs) - 2) / as_one) * line.stderr * np.sqrt(as_one)
    found = [summary[f"mnf_{name}"] for name in ["slope", "initial", "r", "slope_ci_low", "slope_ci_high"]]
    np.testing.assert_allclose(
        found, [line.slope, line.intercept, line.rvalue, line.slope - margin, line.slope + margin], rtol=1e-5
    )


def test_the_notch_matches_away_from_the_edges(lab):
    filtered = bandpassed(simulated(lab, 2048), 2048)
    sections = np.array([np.concatenate(signal.iirnotch(line, line, fs=2048)) for line in range(50, 401, 50)])
    single = np.diff(signal.sosfiltfilt(sections, filtered, axis=0), axis=1)[2048 : 7 * 2048]
    summary = lab.json("analyze", "a.h5", "--from", 1, "--to", 7, "--add", "mains")[0]
    np.testing.assert_allclose(summary["rms"], np.sqrt((single**2).mean(axis=0)).mean(), rtol=1e-5)


def test_the_whole_automatic_analysis_matches_the_benchmarks_numpy_script(lab):
    lab.run("simulate", "a.h5", "--duration", 8, "--seed", 3, "--iz", 5.3, "--fibre-angle", 5)
    script = ROOT / "tests/benchmarks/speed/with_numpy.py"
    subprocess.run([sys.executable, script, lab / "numpy", lab / "a.h5"], check=True)
    # The script has no model of the fibres.
    ours = lab.json("analyze", "a.h5", "--set", "cv.correct=false")[0]
    theirs = lab.csv("numpy/summary.csv").iloc[0]
    names = ["rms", "mnf", "mdf", "cv", "iz_row", "mnf_onset", "mnf_end", "cv_initial", "cv_slope"]
    np.testing.assert_allclose([ours[name] for name in names], theirs[names], rtol=1e-3)


def test_grids_read_one_at_a_time_give_the_rows_of_the_file_read_whole(lab):
    samples = simulated(lab, 2048)
    np.save(lab / "three.npy", np.hstack([samples, 2 * samples, 3 * samples]))
    stated = ["--grid", "ELSCH008", "--rate", 2048, "--unit", "uV"]
    lab.run("convert", "three.npy", "three.h5", *stated)
    whole, singly = lab.json("analyze", "three.npy", *stated), lab.json("analyze", "three.h5")
    found = [(row["grid"], row["rms"]) for row in singly]
    assert found == [(row["grid"], row["rms"]) for row in whole]
    np.testing.assert_allclose(found, [(k, k * found[0][1]) for k in (1, 2, 3)], rtol=1e-5)
    assert [(row["grid"], row["rms"]) for row in lab.json("analyze", "three.h5", "--grid", 2)] == found[1:2]
    assert "the file has 3" in lab.run("analyze", "three.h5", "--grid", 4, status=2).stderr
