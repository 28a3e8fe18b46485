"""`lifting` and the fuzzy model, against planted truth, SciPy and NumPy."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from exports import write_export
from protocols import close, demo, statistic, with_truth
from scipy import signal

FROZEN = ROOT / "plugins/fuzzy/fixtures/model-v1.json"


@pytest.fixture(scope="module")
def lifting(tmp_path_factory):
    return demo(tmp_path_factory, "lifting", "--subjects", 9)


def write_noise(path, seconds, high, seed=0):
    band = signal.butter(2, [30, high], "band", fs=2000, output="sos")
    x = signal.sosfilt(band, np.random.default_rng(seed).normal(0, 200, seconds * 2000))
    write_export(path, x[:, None], ["EMG (1)[uV]"], 2000)
    return x


def test_the_planted_drops_and_shift_points_are_recovered(lifting):
    rows = with_truth(lifting)
    final, whole = rows.query("part == 'final'"), rows.query("part == 'whole'")
    assert len(final) == len(whole) == 18
    assert rows["warnings"].isna().all()
    assert (final["drop"] - final["true_drop"]).abs().max() < 1.5
    assert (whole["shift_count"] == 1).all()
    assert (whole["shift_1"] - whole["true_shift"]).abs().max() < 0.05 * 900
    assert (rows.query("part != 'whole' and part != 'middle'")["shift_count"] == 0).all()
    close(whole["mnf_analytic_slope"], whole["mnf_slope"], 0.05)
    older = statistic(lifting, "drop", "age: 40–50-20–29", "welch-t", "muscle=biceps; part=final")
    assert older["ci_low"] < 41 - 22.5 < older["ci_high"] and older["p"] < 0.01


def test_the_analytic_frequency_matches_scipys_hilbert_transform(lab):
    x = write_noise(lab / "x.mat", 12, 150)
    (lab / "p.toml").write_text('[[step]]\nuse = "analytic-mnf"\n')
    lab.run("analyze", "x.mat", "--grid", "bipolar", "--pipeline", "p.toml", "--out", "out", "--no-report")
    # Finer sampling makes the phase's differences as good as its derivative.
    z = signal.hilbert(signal.resample(x, 16 * len(x)))
    frequency = np.gradient(np.unwrap(np.angle(z))) * 32000 / (2 * np.pi)
    epochs = [slice(16000 * half, 16000 * (half + 1)) for half in range(1, 23)]
    expected = [np.average(frequency[epoch], weights=abs(z[epoch]) ** 2) for epoch in epochs]
    close(lab.csv("out/epochs.csv")["mnf_analytic"][1:-1], expected, 2e-3)


def test_periods_in_separate_files_are_paired_and_never_guessed(lab):
    for seed, (period, high) in enumerate([("beginning", 200), ("middle", 150), ("final", 100)]):
        write_noise(lab / f"S1_biceps_age34_{period}.mat", 15, high, seed)
    lab.run("init", ".", "--protocol", "lifting")
    rows = {row["part"]: row for row in lab.json("run", ".", "--grid", "bipolar")}
    close(rows["final"]["drop"], 100 * (1 - rows["final"]["mnf"] / rows["beginning"]["mnf"]))
    assert rows["final"]["age_group"] == "30–39" and rows["middle"]["drop"] is None
    lab.csv("recordings.csv").replace("middle", "beginning").to_csv(lab / "recordings.csv", index=False)
    (final,) = (row for row in lab.json("run", ".", "--grid", "bipolar") if row["part"] == "final")
    assert final["drop"] is None and "several `beginning`" in final["warnings"]


def takagi_sugeno(network, inputs):
    """The five layers, from the model file as its documentation describes it."""
    low, high = np.transpose(network["input_ranges"])
    x = (np.asarray(inputs) - low) / (high - low)
    degrees = []
    for index, (centre, width, *bell) in enumerate(network["memberships"]):
        z = (x[:, index // 3] - centre) / np.exp(width)
        degrees.append(1 / (1 + abs(z) ** (2 * np.exp(bell[0]))) if bell else np.exp(-z * z / 2))
    rules = itertools.product(*np.reshape(degrees, (-1, 3, len(x)))[::-1])
    strengths = np.array([np.prod(rule, axis=0) for rule in rules])
    planes = np.array(network["consequents"]) @ np.c_[x, np.ones(len(x))].T
    low, high = network["output_range"]
    return low + (high - low) * (strengths * planes).sum(axis=0) / strengths.sum(axis=0)


def test_training_splits_by_subject_and_its_scores_are_those_of_the_applied_model(lifting):
    lifting.run("model", "train", ".", "--add", "fuzzy-inputs")
    model = json.loads((lifting / "model.json").read_text())
    training, validation, test = model["subjects"]
    assert (len(training), len(validation), len(test), len({*training, *validation, *test})) == (5, 2, 2, 9)
    summary = lifting.csv("model-results/summary.csv").query("part == 'whole'")
    epochs = lifting.csv("model-results/epochs.csv").merge(summary[["recording", "part", "subject"]])
    unseen = epochs[epochs["subject"].isin(test)]
    inputs = unseen[["crossing_frequency", "difference_frequency"]]
    close(unseen["mnf_fuzzy"], takagi_sugeno(model["frequency"], inputs))
    close(model["frequency"]["test"]["r"], unseen["mnf"].corr(unseen["mnf_fuzzy"]))
    assert model["frequency"]["test"]["r"] >= 0.99
    periods = unseen.groupby(["recording", unseen["time"] // 300])["mnf_fuzzy"].mean().unstack()
    unseen = summary.set_index("recording").loc[periods.index]
    close(900 * unseen["fatigue_index_fuzzy"], takagi_sugeno(model["index"], periods))
    close(model["index"]["test"]["r"], unseen["mnf_slope_pct"].corr(unseen["fatigue_index_fuzzy"]))
    report = (lifting / "model-results/report.html").read_text()
    assert all(words in report for words in ["learned memberships", "Learning curve", "Linear fit"])


def test_a_seed_repeats_and_what_cannot_be_trained_or_saved_is_refused(lab):
    for number in range(6):
        write_noise(lab / f"{number}.mat", 20, 100 + 20 * number, number)
    rows = pd.DataFrame({"file": [f"{number}.mat" for number in range(6)], "subject": range(6)})
    rows.to_csv(lab / "recordings.csv", index=False)
    (lab / "study.toml").write_text('protocol = "lifting"\n[options]\ngrid = "bipolar"\n')
    train = ["model", "train", ".", "--no-report", "--epochs", 20]
    first, again, other = (lab.json(*train, "--seed", seed) for seed in (1, 1, 2))
    assert first == again and first["subjects"] != other["subjects"]
    assert "is no model file" in lab.run(*train, "--out", "0.mat", status=2).stderr
    rows[:4].to_csv(lab / "recordings.csv", index=False)
    assert "needs 5 subjects" in lab.run(*train, status=2).stderr


def test_the_frozen_model_applies_and_warns_outside_its_range(lab):
    write_noise(lab / "usual.mat", 12, 110)
    write_noise(lab / "high.mat", 12, 450)
    options = ["--grid", "bipolar", "--pipeline", "lifting", "--add", "fuzzy-model", "--set"]
    usual, high = (
        lab.json("analyze", f"{n}.mat", *options, f"fuzzy-model.file={FROZEN}")[-1] for n in ("usual", "high")
    )
    close(usual["mnf_fuzzy"], usual["mnf"], 0.05)
    assert (usual["fuzzy_outside"], high["fuzzy_outside"]) == (0, 100)
    assert "outside the model's training range" in high["warnings"]
    model = json.loads(FROZEN.read_text())
    broken = model | {"frequency": model["frequency"] | {"consequents": [[1.0]]}}
    for content, cause in [
        (model | {"format": 2}, "upgrade"),
        (broken, "damaged"),
        ([], "not a whole model"),
    ]:
        (lab / "bad.json").write_text(json.dumps(content))
        assert (
            cause in lab.run("analyze", "usual.mat", *options, "fuzzy-model.file=bad.json", status=2).stderr
        )
