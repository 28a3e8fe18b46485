"""Contractions with no force channel, as people really make them."""

import numpy as np
import pytest
from conftest import sample
from scipy import signal

RATE = 1000


def emg(corners, seed):
    """Noise of 30 to 180 Hz whose RMS follows (time, µV) corners, over 3 µV of white noise."""
    random, (times, levels) = np.random.default_rng(seed), np.transpose(corners)
    time = np.arange(times[-1] * RATE) / RATE
    band = signal.sosfilt(
        signal.butter(2, [30, 180], "band", fs=RATE, output="sos"), random.normal(size=len(time))
    )
    return band / band.std() * np.interp(time, times, levels) + 3 * random.normal(size=len(time))


def analyze(lab, samples):
    np.save(lab / "a.npy", samples[:, None])
    return lab.json("analyze", "a.npy", "--grid", "bipolar", "--rate", RATE, "--unit", "uV")


def test_the_thirty_contractions_of_a_real_exercise_and_their_fatigue(lab):
    options = [
        "--variable",
        "00:07:80:4C:01:B1.raw.channel_2",
        "--rate",
        RATE,
        "--unit",
        "uV",
        "--grid",
        "bipolar",
    ]
    rows = lab.json("analyze", sample("plux/emg_fatigue.h5"), *options)
    assert len(rows) == 30
    times, mnf = [(row["from"] + row["to"]) / 2 for row in rows], [row["mnf"] for row in rows]
    # By SciPy, on whole contractions.
    assert [mnf[0], mnf[-1]] == pytest.approx([87.9, 61.9], rel=0.03)
    assert np.polyfit(times, mnf, 1)[0] == pytest.approx(-0.164, rel=0.1)
    assert all(row["excluded_pct"] == 0 for row in rows)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("before", "peak"), [(60, 230), (0, 200), (100, 350), (0, 400), (250, 250)])
def test_a_hold_that_starts_with_an_overshoot_is_one_contraction_without_it(lab, before, peak, seed):
    (row,) = analyze(
        lab, emg([(0, before), (1, before), (1.3, peak), (2.6, peak), (3.2, 100), (30, 100)], seed)
    )
    assert row["contraction_start"] < 1.5
    assert row["contraction_end"] == pytest.approx(30, abs=0.2)
    assert "overshoot" in row["warnings"]
    assert row["rms"] == pytest.approx(100, rel=0.04)
    assert row["rms_slope_pct"] == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("tail", "length"), [(45, 4), (150, 4), (100, 30)])
def test_a_muscle_that_does_not_relax_ends_its_contraction_at_the_release(lab, tail, length, seed):
    corners = [(0, 10), (2, 10), (2.2, 300), (25, 900), (25.1, tail), (25 + length, tail)]
    (row,) = analyze(lab, emg(corners, seed))
    assert [row["contraction_start"], row["contraction_end"]] == pytest.approx([2, 25], abs=0.45)
    assert row["rms_slope"] == pytest.approx(600 / 22.8, rel=0.12)
    assert row["excluded_pct"] == 0


@pytest.mark.parametrize(("rest", "level"), [(0.6, 0), (0.6, 50), (3, 120)])
def test_short_or_restless_pauses_part_contractions(lab, rest, level):
    cycle = [(0, level), (rest, level), (rest + 0.2, 400), (rest + 3.8, 400)]
    corners = [(k * (rest + 4) + time, value) for k in range(8) for time, value in cycle]
    rows = analyze(lab, emg([*corners, (8 * (rest + 4), level), (8 * (rest + 4) + 1, level)], 1))
    assert [row["contraction_start"] for row in rows] == pytest.approx(
        rest + np.arange(8) * (rest + 4), abs=0.45
    )
