"""Mixed ANOVA and linear mixed models against R's lmerTest, emmeans and car."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, absent, tool
from pytest import approx
from studies import write_study

TIMES = {"before": None, "0 min": 0, "5 min": 5, "24 h": 1440}


def in_r(lab, values, model):
    values.to_csv(lab / "values.csv", index=False)
    command = [tool("Rscript"), ROOT / "tests/peers/reference_models.R", lab / "values.csv", model]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if "there is no package" in ran.stderr:
        absent("an R package")
    assert ran.returncode == 0, ran.stderr
    return pd.read_csv(io.StringIO(ran.stdout)).set_index(["kind", "name"])


def compare(lab, values, factors, measure="rms", fixed=""):
    """Checks the study's tests of two factors, which are `values`' a and b, and gives the interaction."""
    name, statistics = "×".join(factors), lab.csv("results/statistics.csv").fillna({"within": ""})
    own = statistics[statistics["measure"] == measure]

    def row(comparison, test, within=fixed):
        (index,) = own.index[
            (own["comparison"] == comparison) & (own["test"] == test) & (own["within"] == within)
        ]
        return own.loc[index]

    model = row(name, "lmm")["model"].replace(measure, "y").replace(factors[0], "a").replace(factors[1], "b")
    expected = in_r(lab, values, model)
    for effect, comparison in [
        ("a", f"{name} ({factors[0]})"),
        ("b", f"{name} ({factors[1]})"),
        ("a:b", name),
    ]:
        for kind, test in [("lmm", "lmm"), ("anova", "mixed-anova")]:
            if (kind, effect) in expected.index:
                found, wanted = row(comparison, test), expected.loc[kind, effect]
                assert [found["statistic"], found["df2"]] == approx(
                    [wanted["statistic"], wanted["df"]], rel=1e-4
                )
                assert np.log(found["p"]) == approx(np.log(wanted["p"]), rel=1e-3, abs=1e-4)
    means = lab.csv("results/marginal_means.csv")
    means = means[(means["measure"] == measure) & (means["comparison"] == name)].set_index("cell")
    first, lead = values["b"].iloc[0], f"{fixed}; " if fixed else ""
    for a, b in values[["a", "b"]].drop_duplicates().itertuples(index=False):
        found = means.loc[f"{lead}{factors[0]}={a}; {factors[1]}={b}", ["mean", "ci_low", "ci_high", "df"]]
        assert list(found) == approx(
            list(expected.loc["mean", f"{a} {b}"][["estimate", "low", "high", "df"]]), rel=1e-4
        )
        if b != first:
            found = row(f"{name}: {b}-{first}", "lmm", f"{lead}{factors[0]}={a}")
            wanted = expected.loc["change", f"{a} {b.replace(' ', '')}-{first}"]
            assert list(found[["estimate", "ci_low", "ci_high", "statistic", "df"]]) == approx(
                list(wanted[:5]), rel=1e-4, abs=1e-4
            )
    assert ("singular fit" in str(row(name, "lmm")["warnings"])) == expected.loc["singular", "singular"][
        "estimate"
    ]
    return row(name, "lmm")


def recovery_study(lab, sizes, missing, spread, seed):
    random, rows = np.random.default_rng(seed), []
    for number, group in enumerate(np.repeat(list("abc")[: len(sizes)], sizes)):
        own = 2 + spread * random.normal()
        for step, (time, minutes) in enumerate(TIMES.items()):
            if number < 2 or random.random() > missing:
                gain = own - 0.4 * (step == 1) * (1 + (group == "b")) + 0.05 * (1 + step) * random.normal()
                condition = "before" if minutes is None else "after"
                rows.append(
                    {"subject": f"S{number}", "condition": condition, "level": 20, "minutes_after": minutes}
                    | {"group": group, "moment": time, "gain": gain}
                )
    if spread == 0:
        means = pd.DataFrame(rows).groupby("subject")["gain"].mean()
        rows = [row | {"gain": row["gain"] - 0.9 * means[row["subject"]] + 2} for row in rows]
    write_study(lab, rows, 'compare = ["group"]', seconds=2.5, seed=seed)
    lab.run("run", "--no-report")
    summary = lab.csv("results/summary.csv")
    return summary.rename(columns={"group": "a", "moment": "b", "rms": "y"})[["subject", "a", "b", "y"]]


@pytest.mark.parametrize(
    ("sizes", "missing", "spread"),
    [((6, 6), 0, 0.2), ((9, 6, 7), 0.12, 0.2), ((7, 5), 0.1, 0)],
    ids=["balanced", "unbalanced", "singular"],
)
def test_groups_over_time(lab, sizes, missing, spread):
    values = recovery_study(lab, sizes, missing, spread, seed=len(sizes))
    found = compare(lab, values, ["group", "time"], fixed="level=20")
    assert found["n"] == sum(sizes)
    assert ("singular" in str(found["warnings"])) == (spread == 0)


@pytest.mark.parametrize("between_visits", [0, 0.3])
def test_a_crossover_keeps_a_subject_who_missed_a_visit(lab, between_visits):
    random, rows = np.random.default_rng(5), []
    for number in range(10):
        own = 3 + 0.4 * random.normal()
        for treatment, fall in [("caffeine", 0.1), ("placebo", 0.6)][: 1 if number == 7 else 2]:
            visit = own + between_visits * random.normal()
            for condition in ["before", "after"]:
                gain = visit - fall * (condition == "after") + 0.08 * random.normal()
                rows.append(
                    {"subject": f"S{number}", "condition": condition, "treatment": treatment, "gain": gain}
                )
    write_study(lab, rows, 'compare = ["treatment"]', seconds=2.5)
    lab.run("run", "--no-report")
    values = lab.csv("results/summary.csv").rename(columns={"treatment": "a", "condition": "b", "rms": "y"})
    found = compare(lab, values[["subject", "a", "b", "y"]], ["treatment", "condition"])
    assert found["n"] == 10
    assert ("subject:treatment" in found["model"]) == (between_visits > 0)


PLUGIN = """
import numpy as np
from myogrid_plugin import Column, Output, step

COLUMNS = [Column("unit", "", "Which"), Column("size", "µV", "How big")]

@step(inputs=["emg"], outputs=[Output("units", COLUMNS, keys=["unit"])])
def units(emg):
    "Made-up units, whose sizes follow the recording's."
    rms = float(np.std(emg.samples))
    random = np.random.default_rng(int(1e4 * rms))
    numbers = np.flatnonzero(random.random(6) < 0.85) + 1.0
    return {"units": {"unit": numbers, "size": rms + 9 * numbers + random.normal(0, 3, len(numbers))}}
"""


def test_items_are_nested_in_their_subject(lab):
    random = np.random.default_rng(8)
    rows = [
        {
            "subject": f"S{number}",
            "condition": condition,
            "group": "ab"[number % 2],
            "gain": own + 0.1 * random.normal(),
        }
        for number, own in enumerate(2 + 0.3 * random.normal(size=9))
        for condition in ["before", "after"]
    ]
    write_study(lab, rows, 'compare = ["group"]\nadd = ["units"]', seconds=2.5)
    (lab / "own").mkdir()
    (lab / "own/units.py").write_text(PLUGIN)
    lab.run("run", "--no-report", "--plugin-path", "own")
    values = lab.csv("results/units.csv").merge(
        lab.csv("results/summary.csv")[["recording", "subject", "group", "condition"]]
    )
    values = values.rename(columns={"group": "a", "condition": "b", "unit": "item", "size": "y"})
    found = compare(lab, values[["subject", "item", "a", "b", "y"]], ["group", "condition"], measure="size")
    assert "(1|subject) + (1|subject:item) + (1|subject:group:condition)" in found["model"]
