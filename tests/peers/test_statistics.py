"""statistics.csv, levels.csv and recovery.csv against SciPy and pingouin, from summary.csv alone."""

import numpy as np
import pingouin
import pytest
from scipy import optimize, stats
from studies import write_study

CELLS = [("before", 10), ("before", 10), ("before", 40), ("before", 90), ("fatigue", 70), ("after", 10)]


def close(found, expected):
    np.testing.assert_allclose(
        np.array(found, dtype=float), np.array(expected, dtype=float), rtol=1e-6, atol=1e-12
    )


def run_study(lab, subjects, settings=""):
    random = np.random.default_rng(subjects)
    rows = [
        {
            "subject": f"S{n}",
            "condition": condition,
            "level": level,
            "sex": "fm"[n % 2],
            "site": "xyz"[n % 3],
            "age": 20 + n,
        }
        | {"gain": (1 + level / 300) * random.lognormal(0, 0.1 + level / 400)}
        for n in range(subjects)
        for condition, level in CELLS
        if (n, level) != (1, 40) and (n, condition) != (2, "after")
    ]
    write_study(lab, rows, settings)
    lab.run("run", ".", "--no-report")
    return lab.csv("results/summary.csv"), lab.csv("results/statistics.csv")


def by_subject(summary, measure):
    return summary.pivot_table(measure, "subject", ["condition", "level"])


def pick(table, **wanted):
    return table[(table[list(wanted)] == list(wanted.values())).all(axis=1)]


def check_t(row, result, effect):
    interval = result.confidence_interval()
    close(
        row[["statistic", "df", "p", "ci_low", "ci_high"]],
        [result.statistic, result.df, result.pvalue, *interval],
    )
    close(row[["estimate", "effect_size"]], [np.mean(interval), effect])


@pytest.mark.parametrize("subjects", [10, 24, 60])
def test_tests_within_subjects(lab, subjects):
    summary, statistics = run_study(lab, subjects)
    for measure in ["rms", "mnf_slope", "contraction_time"]:
        wide, tests = by_subject(summary, measure), pick(statistics, measure=measure)
        pairs = [("after-before", "level=10", ("after", 10), 10)]
        pairs += [
            ("fatigue-before", f"level=70 vs {level}", ("fatigue", 70), level) for level in (10, 40, 90)
        ]
        for comparison, within, first, level in pairs:
            difference = (wide[first] - wide["before", level]).dropna()
            paired, ranked = (row for _, row in pick(tests, comparison=comparison, within=within).iterrows())
            assert paired["n"] == ranked["n"] == len(difference)
            check_t(paired, stats.ttest_1samp(difference, 0), difference.mean() / difference.std())
            if np.count_nonzero(difference) >= 6:
                close(ranked[["statistic", "p"]], stats.wilcoxon(difference))
                close(ranked["effect_size"], pingouin.wilcoxon(difference)["RBC"].item())
                close(
                    ranked["estimate"],
                    np.median(np.add.outer(*[difference.to_numpy()] * 2)[np.triu_indices(len(difference))])
                    / 2,
                )
        family = pick(tests, comparison="fatigue-before", test="paired-t")
        close(family["p_holm"], pingouin.multicomp(family["p"].to_numpy(), method="holm")[1])

        levels = wide["before"].dropna()
        anova, expected = (
            pick(tests, test="rm-anova").iloc[0],
            pingouin.rm_anova(levels, correction=True, effsize="np2").iloc[0],
        )
        close(anova[["statistic", "p", "epsilon", "effect_size"]], expected[["F", "p_GG_corr", "eps", "np2"]])
        close(anova[["df", "df2"]], expected[["ddof1", "ddof2"]] * expected["eps"])
        slopes = np.polyfit(levels.columns, levels.T, 1)[0]
        check_t(
            pick(tests, test="trend-t").iloc[0],
            stats.ttest_1samp(slopes, 0),
            slopes.mean() / slopes.std(ddof=1),
        )
        assert anova["warnings"] == "dropped as incomplete: S1"
        assert pick(tests, comparison="after-before").iloc[0]["warnings"] == "dropped as incomplete: S2"


def test_wilcoxons_interval_is_where_the_test_starts_to_reject(lab):
    summary, statistics = run_study(lab, 13)
    wide = by_subject(summary, "rms")
    difference = (wide["after", 10] - wide["before", 10]).dropna()
    row = pick(statistics, measure="rms", comparison="after-before", test="wilcoxon").iloc[0]
    for end, outward in [(row["ci_low"], -1e-5), (row["ci_high"], 1e-5)]:
        assert (
            stats.wilcoxon(difference - end - outward).pvalue
            <= 0.05
            < stats.wilcoxon(difference - end + outward).pvalue
        )


def test_tests_between_groups_and_the_levels(lab):
    summary, statistics = run_study(lab, 14)
    assert set(statistics["comparison"].str.split(":").str[0]) >= {"sex", "site"}
    assert not statistics["comparison"].str.contains("age").any()
    cell = (
        pick(summary, condition="before", level=10)
        .groupby(["subject", "sex", "site"], as_index=False)["rms"]
        .mean()
    )
    tests = pick(statistics, measure="rms", within="condition=before; level=10")
    women, men = (pick(cell, sex=sex)["rms"] for sex in "fm")
    effect = pingouin.compute_effsize(women, men, eftype="hedges")
    check_t(pick(tests, comparison="sex: f-m").iloc[0], stats.ttest_ind(women, men, equal_var=False), effect)
    expected = pingouin.welch_anova(cell, dv="rms", between="site").iloc[0]
    close(
        pick(tests, test="welch-anova").iloc[0][["statistic", "df", "df2", "p", "effect_size"]],
        expected[["F", "ddof1", "ddof2", "p_unc", "np2"]],
    )

    level = pick(lab.csv("results/levels.csv"), measure="rms", condition="before", level=10).iloc[0]
    interval = stats.ttest_1samp(cell["rms"], 0).confidence_interval()
    close(
        level[["n", "mean", "sd", "sem", "ci_low", "ci_high"]],
        [14, cell["rms"].mean(), cell["rms"].std(), cell["rms"].sem(), *interval],
    )
    run_study(lab, 14, 'compare = ["Sex"]')
    close(
        pick(lab.csv("results/levels.csv"), measure="rms", condition="before", level=10, sex="f")["mean"],
        women.mean(),
    )


def recovery_study(lab, curve):
    random = np.random.default_rng(5)
    cells = [("before", None, 1.0)] + [("after", minutes, curve(minutes)) for minutes in (1, 3, 6, 12, 24)]
    rows = [
        {"subject": f"S{n}", "muscle": muscle, "condition": condition, "level": 10, "minutes_after": minutes}
        | {"gain": (1 + n / 5) * (gain if muscle == "biceps" else 1) * random.normal(1, 0.005)}
        for n in range(5)
        for muscle in ["biceps", "triceps"]
        for condition, minutes, gain in cells
    ]
    write_study(lab, rows, seconds=8)
    lab.run("run", ".")
    recovery = pick(lab.csv("results/recovery.csv"), measure="rms")
    assert pick(recovery, muscle="triceps")["time_constant"].isna().all()
    wide = (
        pick(lab.csv("results/summary.csv"), muscle="biceps")
        .fillna({"minutes_after": -1})
        .pivot_table("rms", "subject", "minutes_after")
    )
    return pick(recovery, muscle="biceps"), 100 * wide.drop(columns=-1).div(wide[-1], axis=0)


def test_recovery_finds_the_planted_return_and_matches_scipys_fit(lab):
    recovery, percent = recovery_study(lab, lambda minutes: 1 - 0.3 * np.exp(-minutes / 5))
    close(recovery["mean"], percent.mean())
    points = percent.melt()
    model = lambda t, amplitude, tau: 100 + amplitude * np.exp(-t / tau)  # noqa: E731
    (amplitude, tau), _ = optimize.curve_fit(
        model, points["minutes_after"], points["value"], [-20, 3], xtol=1e-14, ftol=1e-14
    )
    close(
        recovery.iloc[0][["amplitude", "time_constant", "recovery_time", "overshoot"]],
        [amplitude, tau, tau * np.log(-amplitude / 5), 0],
    )
    assert tau == pytest.approx(5, rel=0.1)
    assert "RMS (at 10 % MVC, in biceps) was" in (report := (lab / "results/report.html").read_text())
    assert "the fitted return has a time constant" in report


def test_recovery_reports_an_overshoot(lab):
    recovery, _ = recovery_study(lab, lambda minutes: 1.1 - 0.4 * np.exp(-minutes / 3))
    fit = recovery.iloc[0]
    np.testing.assert_allclose(
        fit[["plateau", "overshoot", "time_constant"]].astype(float), [110, 10, 3], rtol=0.12
    )
    assert np.isnan(fit["recovery_time"])
    assert "settles more than 5 %" in fit["warnings"]
