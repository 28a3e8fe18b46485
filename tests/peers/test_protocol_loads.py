"""`load-fatigue` against its planted effects, SciPy, antropy and pingouin."""

import shutil

import antropy
import h5py
import numpy as np
import pingouin
import pytest
import scipy.io
from conftest import ROOT, sample
from exports import grid_labels, write_export
from protocols import close, demo, statistic, with_truth
from pyedflib import highlevel
from scipy import signal, stats


@pytest.fixture(scope="module")
def loads(tmp_path_factory):
    return demo(tmp_path_factory, "load-fatigue", "--subjects", 6)


def test_the_planted_effects_are_recovered(loads):
    rows = with_truth(loads, "part")
    assert len(rows) == 6 * 18 * 2
    assert (rows["mains_drift"] == 0).all(), "the planted interference is steady"
    assert (rows["contraction_time"] - rows["true_contraction_time"]).abs().max() < 0.5
    cells = rows.groupby(["load", "treatment", "part"]).mean(numeric_only=True)
    close(cells["mdf"], cells["true_mdf"], 0.03)
    close(cells["rms"], cells["true_rms"], 0.03)
    within = "load=3; treatment=without"
    for measure, sign in [("mdf", -1), ("sampen", -1), ("rms", 1), ("band_power", 1)]:
        found = statistic(loads, measure, "fatigue: fatigued-fresh", "paired-t", within)
        assert found["p_holm"] < 0.01 and found["estimate"] * sign > 0, measure
    assert statistic(loads, "mdf", "load×fatigue", "rm-anova2", "treatment=without")["p_holm"] < 0.01
    longer = statistic(loads, "contraction_time", "treatment: with-without", "paired-t", "load=0")
    assert longer["ci_low"] < 0.15 * 48 < longer["ci_high"] and longer["p_holm"] < 0.01
    tests = loads.csv("results/statistics.csv").query("measure == 'mdf'")
    assert tests.query("comparison == 'repeat'")["p_holm"].min() > 0.05
    # RMS is planted with an SD of 15 % between subjects and 3 % between repeats.
    agreement = loads.csv("results/statistics.csv").query("measure == 'rms' and test == 'icc2'")
    planted = 0.15**2 / (0.15**2 + 0.03**2)
    assert agreement["ci_low"].median() < planted < agreement["ci_high"].median()
    assert "fatigued" in (loads / "results/figures/interaction-1.svg").read_text()


def test_anova_post_hoc_tests_and_icc_match_pingouin(loads):
    rows = loads.csv("results/summary.csv").query("treatment == 'with'")
    for measure in ["rms", "mdf", "sampen"]:
        means = rows.groupby(["subject", "load", "part"], as_index=False)[measure].mean()
        peer = pingouin.rm_anova(means, measure, ["load", "part"], "subject", effsize="np2")
        for name, (_, row) in zip([" (load)", " (part)", ""], peer.iterrows(), strict=True):
            found = statistic(loads, measure, f"load×fatigue{name}", "rm-anova2", "treatment=with")
            close(found[["statistic", "epsilon", "p", "effect_size"]], row[["F", "eps", "p_GG_corr", "np2"]])
            close(found[["df", "df2"]], row[["ddof1", "ddof2"]] * row["eps"])

        fresh, within = means.query("part == 'fresh'"), "part=fresh; treatment=with"
        row = pingouin.rm_anova(fresh, measure, "load", "subject", correction=True).iloc[0]
        found = statistic(loads, measure, "load", "rm-anova", within)
        close(found[["statistic", "p"]], row[["F", "p_GG_corr"]])
        for _, row in pingouin.pairwise_tests(fresh, measure, within="load", subject="subject").iterrows():
            found = statistic(loads, measure, f"load: {row['B']}-{row['A']}", "paired-t", within)
            close(found[["statistic", "p"]], [-row["T"], row["p_unc"]])

        repeats = rows.query("part == 'fresh' and load == 1")
        peer = pingouin.intraclass_corr(repeats, "subject", "repeat", measure)
        for test, (_, row) in zip(["icc2", "icc3"], peer.iloc[1:3].iterrows(), strict=True):
            found = statistic(loads, measure, "repeatability", test, "part=fresh; load=1; treatment=with")
            close(found[["estimate", "statistic", "p"]], row[["ICC", "F", "pval"]])
            # pingouin rounds its interval.
            assert np.round(found[["ci_low", "ci_high"]].astype(float), 2).tolist() == list(row["CI95"])

    family = loads.csv("results/statistics.csv").query("measure == 'mdf' and test == 'paired-t'")
    family = family[family["comparison"].str.startswith("load: ")]
    close(family["p_holm"], pingouin.multicomp(family["p"].to_numpy(), method="holm")[1])


def electrodes(path):
    with h5py.File(path) as file:
        found = []
        file.visititems(lambda _, item: found.append(item) if getattr(item, "ndim", 0) == 2 else None)
        return max(found, key=lambda item: item.size)[:].astype(float)


def filtered(pair):
    band = signal.sosfiltfilt(signal.butter(4, [1, 300], "band", fs=1024, output="sos"), pair)
    return signal.filtfilt(*signal.iirnotch(50, 50, 1024), band)


def test_the_measures_and_the_pooled_tolerance_match_scipy_and_antropy(loads):
    rows = loads.csv("results/summary.csv").query("load == 1 and treatment == 'with' and part == 'fatigued'")
    parts = []
    for _, row in rows.iterrows():
        x = filtered(electrodes(loads / row["file"]) @ [1, -1])
        parts.append(x[round(row["from"] * 1024) : round(row["to"] * 1024)])
    assert np.shape(parts) == (18, 10240)
    pooled = np.sqrt(np.var(parts, axis=1).mean())
    close(rows["pooled_sd"], pooled, 1e-4)
    for x, (_, row) in zip(parts[:3], rows.iterrows(), strict=False):
        assert abs(row["sampen"] - antropy.sample_entropy(x, tolerance=0.2 * pooled)) < 1e-4
        f, power = signal.welch(x, 1024, nperseg=2048)
        band = (f >= 1) & (f <= 300)
        mdf = np.interp(0.5, np.cumsum(power[band]) / power[band].sum(), f[band] + 0.25)
        rms = np.sqrt((x.reshape(5, -1) ** 2).mean(axis=1)).mean()
        close(row[["rms", "mdf", "band_power"]], [rms, mdf, power[(f >= 35) & (f <= 60)].sum() / 2], 1e-4)


@pytest.mark.parametrize("order", [2, 3])
def test_entropy_with_the_segments_own_tolerance_matches_antropy(lab, order):
    x = signal.lfilter([1], [1, -0.8], np.random.default_rng(order).normal(0, 50, 10240))
    write_export(lab / "x.mat", x[:, None], ["EMG (1)[uV]"], 1024)
    (lab / "p.toml").write_text(f'[[step]]\nuse = "entropy"\nm = {order}\n')
    analyze = ["analyze", "x.mat", "--grid", "bipolar", "--pipeline", "p.toml"]
    assert abs(lab.json(*analyze)[0]["sampen"] - antropy.sample_entropy(x, order)) < 1e-4
    (row,) = lab.json(*analyze, "--set", "entropy.r=0.000001")
    assert row["sampen"] is None and "no two templates" in row["warnings"]


def test_the_real_recordings_entropy_is_antropys(lab):
    path = sample("vastus-lateralis/otb_testfile.mat")
    options = "--from 8 --to 13 --bad none --add entropy --out out --no-report"
    lab.run("analyze", path, *options.split())
    channel = lab.csv("out/channels.csv").query("montage == 'single-differential' and row == 6.5")
    found = channel.query("column == 3")["sampen"].item()
    data = scipy.io.loadmat(path)["Data"][0, 0].astype(float)
    x = signal.sosfiltfilt(
        signal.butter(4, [20, 400], "band", fs=2048, output="sos"), data[:, 31] - data[:, 30]
    )
    assert abs(found - antropy.sample_entropy(x[8 * 2048 : 13 * 2048].copy())) < 1e-4
    assert abs(found - 0.51541) < 1e-4


def test_a_grid_is_measured_as_current_source_density(lab):
    write_export(
        lab / "x.mat",
        np.random.default_rng(0).normal(0, 100, (24 * 1024, 64)),
        grid_labels(range(1, 65)),
        1024,
    )
    rows = lab.json("analyze", "x.mat", "--pipeline", "load-fatigue", "--bad", "none")
    assert [(row["part"], row["sampen_montage"], row["signal_unit"]) for row in rows] == [
        (part, "laplacian", "µV/mm²") for part in ["fresh", "fatigued"]
    ]
    # White noise through the stencil's weights, 8 mm apart, and 299 of 512 Hz.
    close([row["rms"] for row in rows], 100 * np.sqrt(20 * 299 / 512) / 64, 0.05)


def test_a_missing_or_unknown_pair_is_refused_with_the_names(loads):
    analyze = ["analyze", "simulated/S01_0kg_rep1_with.h5", "--pipeline", "load-fatigue"]
    for setting in [[], ["--set", "pair.electrodes=EXG1,EXG9"]]:
        assert "EXG1, EXG2" in loads.run(*analyze, *setting, status=2).stderr


def test_init_reads_the_factors_from_the_names(loads, lab):
    shutil.copytree(loads / "simulated", lab / "simulated", ignore=shutil.ignore_patterns("S0[2-9]*"))
    lab.run("init", ".", "--protocol", "load-fatigue")
    drafted, listed = (each.csv("recordings.csv").set_index("file").sort_index() for each in (lab, loads))
    assert drafted.equals(listed.query("subject == 'S01'"))
    lab.run("check", ".")
    drafted.drop(columns="load").to_csv(lab / "recordings.csv")
    assert "no `load` column" in lab.run("run", ".", status=2).stderr


def test_a_fourth_protocol_is_a_copy_with_edits(loads, lab):
    copy = (ROOT / "workbench/study/protocols/load-fatigue.toml").read_text()
    copy = copy.replace('"load"', '"ballast"').replace("load×", "ballast×")
    copy += '\n[set]\nends.length = 5\nentropy.tolerance = "segment"\npair.electrodes = "1,2"\n'
    (lab / "mine.toml").write_text(copy)
    (lab / "study.toml").write_text('protocol = "mine.toml"\n')
    rows = loads.csv("recordings.csv").query("repeat == 1 and treatment == 'with'")
    rows = rows.assign(
        file=[loads / file for file in rows["file"]], ballast=[f"{n} kg" for n in rows["load"]]
    )
    rows[["file", "subject", "ballast"]].to_csv(lab / "recordings.csv", index=False)
    lab.run("run", ".")
    summary = lab.csv("results/summary.csv")
    close(summary["to"] - summary["from"], 5)
    wide = summary.query("part == 'fresh'").pivot(index="subject", columns="ballast", values="rms")
    found = statistic(lab, "rms", "ballast: 3-0", "paired-t", "part=fresh")
    close(found["p"], stats.ttest_rel(wide[3], wide[0]).pvalue)
    assert "Ballast (kg)" in (lab / "results/figures/interaction-1.svg").read_text()
    (lab / "mine.toml").write_text(copy.replace('by = "part"', 'by = "prat"'))
    assert "`prat` is no `[[factor]]`" in lab.run("run", ".", status=2).stderr


def test_a_named_pair_is_subtracted_from_a_bdf_file(lab):
    random, names = np.random.default_rng(5), [f"EXG{number}" for number in range(1, 5)]
    common = 3000 * np.sin(2 * np.pi * 50 * np.arange(30 * 1024) / 1024)
    data = random.normal(0, 80, (4, 30 * 1024)) + common + [[20e3], [-9e3], [4e3], [-15e3]]
    headers = highlevel.make_signal_headers(names, "uV", 1024, -262144, 262143, -(2**23), 2**23 - 1)
    highlevel.write_edf(str(lab / "x.bdf"), data, headers)
    stored = highlevel.read_edf(str(lab / "x.bdf"))[0]
    options = "--pipeline load-fatigue --set pair.electrodes=EXG3,EXG2 --from 5 --to 26"
    fresh, _ = lab.json("analyze", "x.bdf", *options.split())
    x = filtered(stored[2] - stored[1])[5 * 1024 : 15 * 1024].copy()
    close(fresh["rms"], np.sqrt((x.reshape(5, -1) ** 2).mean(axis=1)).mean(), 1e-4)
    close(fresh["signal_sd"], x.std(), 1e-4)
