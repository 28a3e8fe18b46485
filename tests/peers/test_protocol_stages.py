"""`exercise-stages` against its planted slopes and SciPy."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from exports import write_export
from protocols import close, demo, statistic, with_truth
from scipy import signal, stats


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    return demo(tmp_path_factory, "exercise-stages", "--subjects", 8)


def test_the_planted_slopes_and_differences_are_recovered(stages):
    rows = with_truth(stages, "part")
    assert len(rows) == 8 * 3
    assert (rows["mdf_slope"] - rows["true_mdf_slope"]).abs().max() < 0.002
    sexes = [statistic(stages, "mdf_slope", "sex: m-f", "welch-t", f"part=L{n}")["p"] for n in (2, 4, 6)]
    assert sexes[0] > 0.05 > max(sexes[1:])
    assert statistic(stages, "mdf_slope", "stages: L6-L4", "paired-t")["ci_high"] < 0


def test_the_t_tests_match_scipy(stages):
    wide = stages.csv("results/summary.csv").pivot(
        index=["sex", "subject"], columns="part", values="mdf_slope"
    )
    cases = [("sex: m-f", f"part={part}", wide[part]["m"], wide[part]["f"]) for part in wide]
    for comparison, within, a, b in [*cases, ("stages-unpaired: L6-L4", "", wide["L6"], wide["L4"])]:
        for test in ["student-t", "welch-t"]:
            peer = stats.ttest_ind(a, b, equal_var=test == "student-t")
            found = statistic(stages, "mdf_slope", comparison, test, within)
            expected = [peer.statistic, peer.df, peer.pvalue, *peer.confidence_interval()]
            close(found[["statistic", "df", "p", "ci_low", "ci_high"]], expected)


def test_stages_from_the_list_give_scipys_slopes_and_visits_are_averaged_unless_told(lab):
    random, rows, times = np.random.default_rng(1), [], {"L2": (5, 95), "L4": (100, 190)}
    for number in range(8):
        x = signal.lfilter([1], [1, -0.7], random.normal(0, 50, 190 * 500))
        write_export(lab / f"{number}.mat", x[:, None], ["EMG (1)[uV]"], 500)
        labels = {
            "file": f"{number}.mat",
            "subject": number // 2,
            "visit": number % 2,
            "sex": "fm"[number // 4],
        }
        rows += [labels | {"Stage": name.lower(), "from": a, "to": b} for name, (a, b) in times.items()]
    pd.DataFrame(rows).to_csv(lab / "recordings.csv", index=False)
    (lab / "study.toml").write_text('protocol = "exercise-stages"\n[options]\ngrid = "bipolar"\n')
    last = {row["part"]: row for row in lab.json("run", ".", "--no-report") if row["file"] == "7.mat"}
    assert list(last) == ["L2", "L4", "whole"]
    for part, (first, end) in (times | {"whole": (5, 190)}).items():
        starts = np.arange(first, end - 29, 15)
        f, power = signal.periodogram([x[500 * s : 500 * (s + 30)] for s in starts], 500, "hann")
        fit = stats.linregress(starts, [np.interp(0.5, np.cumsum(p) / p.sum(), f + f[1] / 2) for p in power])
        close([last[part]["mdf_slope"], last[part]["mdf_r"]], [fit.slope, fit.rvalue], 1e-3)
    assert statistic(lab, "mdf_slope", "sex: m-f", "student-t", "part=L2")["n"] == 4

    protocol = (ROOT / "workbench/study/protocols/exercise-stages.toml").read_text()
    (lab / "own.toml").write_text(protocol.replace('factor = "sex"', 'factor = "sex"\nindependent = true'))
    (lab / "study.toml").write_text('protocol = "own.toml"\n[options]\ngrid = "bipolar"\n')
    lab.run("run", ".", "--no-report")
    assert statistic(lab, "mdf_slope", "sex: m-f", "student-t", "part=L2")["n"] == 8
