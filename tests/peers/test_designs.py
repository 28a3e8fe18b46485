"""Each design as a simulated study with planted effects, from `init` to the report."""

import html
import re
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, sample, tool
from exports import write_export
from pytest import approx
from scipy import stats
from studies import write_study


def simulate(lab, files):
    """Each file's name and flags, on a single column of electrodes."""

    def write(item):
        (lab / item[0]).parent.mkdir(parents=True, exist_ok=True)
        flags = {"grid": "13x1@8", "units": 120, "rest": 1, "ramp": 0.3, "duration": 4} | item[1]
        lab.run(
            "simulate",
            item[0] + ".h5",
            *(f"--{name.replace('_', '-')}={value}" for name, value in flags.items()),
        )

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, files.items()))


def section(lab, anchor, folder="results"):
    page = (lab / folder / "report.html").read_text()
    text = page.split(f'<h2 id="{anchor}">')[1].split("<h2 ")[0]
    return html.unescape(re.sub(r"<[^>]+>", " ", re.sub(r"<svg.*?</svg>", "", text, flags=re.S)))


def statistic(lab, measure, comparison, test, within=""):
    rows = lab.csv("results/statistics.csv").fillna({"within": ""})
    rows = rows[(rows["measure"] == measure) & (rows["comparison"] == comparison) & (rows["test"] == test)]
    (index,) = rows.index[rows["within"].str.contains(within, regex=False)]
    return rows.loc[index]


def settings(lab):
    return tomllib.loads((lab / "study.toml").read_text())


def test_a_crossover_is_never_pooled_silently(lab):
    random, files = np.random.default_rng(1), {}
    for number in range(8):
        cv = 4.4 + 0.2 * random.normal()
        for order, (treatment, fall) in enumerate([("CAF", 0.1), ("PLA", 0.6)][:: 1 if number % 2 else -1]):
            for time, change in [("pre", 0), ("post", -fall)]:
                name = f"S{number + 1:02}_Day{order + 1}_{treatment}_{time}"
                files[name] = {"cv": cv + change + 0.03 * random.normal(), "seed": number + 1}
    simulate(lab, files)
    assert "CAF, PLA in the names became the column `treatment`" in lab.run("init", ".").stdout
    assert [settings(lab)["compare"], settings(lab)["repeats"]] == [["treatment"], ["visit"]]
    assert re.search(r"treatment×condition +rm-anova2 +8\n", lab.run("check").stdout)
    assert "averaged" not in lab.run("run").stderr
    for treatment, fall in [("CAF", 0.1), ("PLA", 0.6)]:
        found = statistic(lab, "cv_initial", "after-before", "paired-t", f"treatment={treatment}")
        assert found["estimate"] == approx(-fall, abs=0.05)
    assert statistic(lab, "cv_initial", "treatment×condition", "rm-anova2")["p"] < 1e-4
    assert statistic(lab, "cv_initial", "treatment×condition", "lmm")["estimate"] == approx(-0.5, abs=0.06)
    findings = section(lab, "findings")
    assert re.search(
        r"Initial CV showed an interaction .*? −0\.\d+ m/s for CAF and −0\.[56]\d+ m/s for PLA", findings
    )
    assert not re.search(r"\b1 of (the )?1\b", findings)

    (lab / "pooled.toml").write_text('repeats = ["visit"]')
    named = "the column `treatment` varies within subjects (CAF, PLA)"
    assert named in lab.run("check", "pooled.toml", status=1).stdout
    assert named in lab.run("run", "pooled.toml", "--out", "pooled").stderr
    assert named in section(lab, "findings", "pooled")
    pooled = lab.csv("pooled/statistics.csv").query("measure == 'cv_initial' and test == 'paired-t'")
    assert list(pooled["estimate"]) == approx([-0.35], abs=0.05)


def test_two_files_in_one_cell_are_named_until_they_are_called_repeats(lab):
    rows = [{"subject": "S1", "condition": "before", "level": 20, "gain": gain} for gain in (1, 2)]
    write_study(lab, rows)
    assert "S1 has 2 files for 20 % before (0.mat, 1.mat)" in lab.run("check", status=1).stdout
    write_study(lab, rows, 'repeats = ["file"]')
    assert "files for" not in lab.run("check").stdout + lab.run("run").stderr
    write_study(lab, rows, 'repeats = ["trail"]')
    assert "has no factor `trail`" in lab.run("check", status=2).stderr


def test_groups_lose_force_and_recover_and_a_subject_misses_a_visit(lab):
    random, files, times = (
        np.random.default_rng(2),
        {},
        {"post": 0, "post_2min": 2, "post10min": 10, "post24h": 1440},
    )
    for folder, loss in [("Young", 0.4), ("Old", 0.2)]:
        for number in range(1, 6):
            subject = {
                "mvc": 300 + 15 * random.normal(),
                "seed": number + 10 * (folder == "Old"),
                "cv_slope": 0,
            }
            stem = f"{folder}/{folder[0]}{number:02}_VL"
            files[f"{stem}_MVC_pre"] = subject | {"level": "100,100", "duration": 2}
            files[f"{stem}_40MVC_pre"] = subject | {"level": 40}
            for time, minutes in times.items():
                level = 100 * (1 - loss * np.exp(-minutes / 4)) - abs(random.normal())
                files[f"{stem}_MVC_{time}"] = subject | {"level": level, "duration": 2}
    del files["Old/O03_VL_MVC_post24h"]
    simulate(lab, files)
    lab.run("init", ".")
    assert settings(lab)["compare"] == ["group"]
    listed = lab.csv("recordings.csv").set_index("file")
    assert list(
        listed.loc["Old/O01_VL_MVC_post24h.h5", ["subject", "condition", "minutes_after", "group"]]
    ) == ["O01", "mvc", 1440, "Old"]
    planned = lab.run("check").stdout
    assert re.search(
        r"group×time \(MVC force\) +mixed-anova +9\n +group×time \(MVC force\) +lmm +10\n", planned
    )
    lab.run("run")
    assert statistic(lab, "force_peak", "after-before", "paired-t", "minutes_after=0")["estimate"] == approx(
        -90, abs=10
    )
    assert statistic(lab, "force_peak", "group×condition", "mixed-anova", "minutes_after=0")["p"] < 1e-3
    kept = statistic(lab, "force_peak", "group×time", "lmm")
    assert kept["n"] == 10 and kept["p"] < 1e-6
    curve = lab.csv("results/recovery.csv").query("measure == 'force_peak'")
    assert list(curve["mean"]) == approx([70, 81.8, 97.5, 100], abs=2)
    assert curve["time_constant"].iloc[0] == approx(4, rel=0.25)
    holds = lab.csv("results/summary.csv").query("condition == 'before'")
    assert list(holds["level_held"]) == approx([40] * 10, abs=1.5)
    efforts = lab.csv("results/summary.csv").query("condition == 'mvc' and minutes_after.isna()")
    assert list(holds["rms_pct_mvc"]) == approx(
        list(100 * holds["rms"] / holds["subject"].map(efforts.groupby("subject")["rms_peak"].mean()))
    )
    # A peak over 0.5 s lies a little above the main pipeline's mean over the same effort.
    whole = {name: lab.json("analyze", name)[0]["rms"] for name in efforts["file"].unique()[:2]}
    assert all(
        1 < efforts.query("file == @name")["rms_peak"].iloc[0] / rms < 1.2 for name, rms in whole.items()
    )
    findings = section(lab, "findings")
    assert re.search(
        r"analysed\.\s+After against before \(.*?0 min after fatigue\):\s+MVC force was lower by", findings
    )
    assert "MVC force showed an interaction (mixed model" in findings


def test_a_protocol_may_cross_groups_with_conditions_itself(lab):
    random = np.random.default_rng(3)
    rows = [
        {
            "subject": number,
            "condition": time,
            "group": "ab"[number % 2],
            "gain": 2 + number % 2 * step + 0.1 * random.normal(),
        }
        for number in range(8)
        for step, time in enumerate(["pre", "post"])
    ]
    write_study(lab, rows, 'protocol = "own.toml"')
    comparison = 'name = "both"\ntest = "two-way"\nfactor = "group"\nby = "condition"'
    (lab / "own.toml").write_text(f'pipeline = "fatigue"\n[[comparison]]\n{comparison}')
    lab.run("run")
    found = statistic(lab, "rms", "both", "mixed-anova")
    assert found["n"] == 8 and found["p"] < 0.01


def test_subjects_fail_after_different_numbers_of_contractions(lab):
    random, rate, counts = np.random.default_rng(4), 1000, {}
    for group, fall, least in [("CON", 0.3, 14), ("PAT", 0.9, 6)]:
        for number in range(1, 5):
            count = counts[f"{group}{number:02}"] = least + 2 * number
            pieces = [random.normal(0, 2, rate)]
            for k in range(count):
                centre = 110 - fall * (3 * k + 1)
                spectrum = np.fft.rfft(random.normal(size=2 * rate)) * np.exp(
                    -(((np.fft.rfftfreq(2 * rate, 1 / rate) - centre) / 25) ** 2)
                )
                burst = np.fft.irfft(spectrum)
                pieces += [
                    200 * burst / burst.std() + random.normal(0, 2, 2 * rate),
                    random.normal(0, 2, rate),
                ]
            write_export(
                lab / f"{group}{number:02}.mat", np.concatenate(pieces)[:, None], ["EMG (1)[uV]"], rate
            )
    lab.run("init", ".", "--protocol", "intermittent")
    lab.run("check")
    assert "averaged as repeats" not in lab.run("run").stderr
    series = lab.csv("results/series.csv").set_index("subject")
    assert dict(series["contractions"]) == counts
    assert dict(series.groupby("group")["mnf_slope"].mean()) == approx({"CON": -0.3, "PAT": -0.9}, abs=0.06)
    assert series["mnf_initial"].mean() == approx(110, abs=1.5)
    assert statistic(lab, "series_mnf_slope", "group: CON-PAT", "welch-t")["estimate"] == approx(
        0.6, abs=0.08
    )
    assert statistic(lab, "contractions", "group: CON-PAT", "welch-t")["estimate"] == 8
    assert lab.csv("results/epochs.csv").groupby("subject")["time_pct"].max().between(95, 100).all()
    assert "Across the contractions of the task" in section(lab, "findings")


def test_a_real_series_is_printed_in_a_line_for_each_contraction(lab):
    printed = lab.run("analyze", sample("plux/emg_fatigue.h5"), "--out", "results").stdout
    assert 30 < len(printed.splitlines()) < 45
    (series,) = lab.csv("results/series.csv").itertuples()
    assert (series.contractions, series.mnf_slope) == (30, approx(-0.164, rel=0.1))
    assert "Across the 30 contractions" in section(lab, "findings")


def test_time_is_a_percentage_of_each_time_to_task_failure(lab):
    durations = [20, 32, 45, 60, 75, 90]
    files = {
        f"{'YO'[number % 2]}{number:02}_TTF_30pct": {
            "duration": seconds,
            "cv": 4.5,
            "cv_slope": -(0.5 + number % 2 * 0.5) / seconds,
        }
        | {"level": 30, "seed": number + 1, "mvc": 400, "grid": "9x1@8", "iz": 2}
        for number, seconds in enumerate(durations)
    }
    simulate(lab, files)
    lab.run("init", ".")
    lab.run("run")
    course = lab.csv("results/time_course.csv").query("measure == 'cv'")
    assert list(course["time_pct"]) == list(range(5, 100, 10)) * 2 and set(course["n"]) == {3}
    for group, fall in [("Y", 0.5), ("O", 1.0)]:
        own = course[course["group"] == group]
        assert stats.linregress(own["time_pct"], own["mean"]).slope * 100 == approx(-fall, abs=0.08)
    assert statistic(lab, "cv", "group×time_pct", "mixed-anova")["p"] < 0.01
    epochs = lab.csv("results/epochs.csv")
    assert {"subject", "condition", "level", "group"} <= set(epochs)
    assert epochs.groupby("subject")["time_pct"].max().between(93, 100).all()
    assert list(epochs.groupby("subject")["force"].mean()) == approx([120] * 6, rel=0.02)
    assert "fill-opacity" in (lab / "results/figures/time-courses.svg").read_text()


def test_activity_that_moves_down_the_grid_moves_the_centroid(lab):
    random, rate, rows = np.random.default_rng(6), 1000, np.tile(np.arange(1, 9), 4)
    truth = {}
    for number in range(4):
        for time, centre in [("pre", 3.5), ("post", 5.5)]:
            gains = 1 + np.exp(-(((rows - centre - 0.2 * random.normal()) / 2.5) ** 2))
            common = random.normal(size=(4 * rate, 1))
            np.save(
                lab / f"S{number}_{time}.npy",
                100 * gains * (common + 0.3 * random.normal(size=(4 * rate, 32))),
            )
            shares = gains**2 / np.sum(gains**2)
            truth[f"S{number}_{time}.npy"] = [
                np.average(rows, weights=gains),
                2.5,
                stats.entropy(shares, base=2),
            ]
    lab.run("init", ".")
    options = '[set]\nregional.input = "quality"\n'
    options += '[options]\nrate = 1000\nunit = "uV"\ngrid = "8x4@10"\nbad = "none"'
    (lab / "study.toml").write_text(f'add = ["regional"]\n{options}')
    lab.run("run")
    summary = lab.csv("results/summary.csv").set_index("file")
    for name, expected in truth.items():
        assert list(summary.loc[name, ["centroid_row", "centroid_column", "map_entropy"]]) == approx(
            expected, abs=0.01
        )
    assert statistic(lab, "centroid_row", "after-before", "paired-t")["ci_low"] > 0.2
    assert "averaged over subjects" in section(lab, "regional-activity")


def test_reliability_needs_only_the_name_of_the_column(lab):
    random = np.random.default_rng(7)
    rows = [
        {
            "subject": number,
            "condition": "before",
            "level": 20,
            "visit": f"Day{visit}",
            "gain": own + 0.1 * visit + 0.15 * random.normal(),
        }
        for number, own in enumerate(3 + 0.5 * random.normal(size=14))
        for visit in (1, 2)
    ]
    write_study(lab, rows[:-1], 'reliability = "visit"')
    assert re.search(r"reliability +icc2 +13\n", lab.run("check").stdout)
    lab.run("run")
    wide = lab.csv("results/summary.csv").pivot(index="subject", columns="visit", values="rms").dropna()
    differences, n = wide["Day2"] - wide["Day1"], len(wide)
    subjects, visits, error = 2 * wide.mean(axis=1).var(), n * wide.mean().var(), differences.var() / 2
    (found,) = lab.csv("results/reliability.csv").query("measure == 'rms'").itertuples()
    assert found.icc == approx((subjects - error) / (subjects + error + 2 * (visits - error) / n))
    assert [found.sem, found.mdc] == approx([np.sqrt(error), 1.96 * differences.std()])
    assert [found.loa_low, found.bias, found.loa_high] == approx(
        differences.mean() + np.array([-1.96, 0, 1.96]) * differences.std()
    )
    assert (found.n, found.dropped) == (13, "13")
    assert "Bland–Altman" in section(lab, "reliability") and "Weir 2005" in section(lab, "methods")


def named_files(lab, names):
    random = np.random.default_rng(9)
    for name in names:
        (lab / name).parent.mkdir(parents=True, exist_ok=True)
        write_export(lab / f"{name}.mat", random.normal(0, 100, (2500, 1)), ["EMG (1)[uV]"], 1000)


def test_init_makes_columns_of_what_varies_and_of_nothing_else(lab):
    named_files(
        lab,
        [
            f"{group}/S{number}/2026{number}{trial}{len(side)}7_emg_{muscle}_{side}_post_30s_trial{trial}"
            for group in ["Young", "Old"]
            for number in (1, 2)
            for muscle in ["VL", "VM"]
            for side in ["left", "right"]
            for trial in (1, 2)
        ],
    )
    assert "number their subjects alike" in lab.run("init", ".").stdout
    first = lab.csv("recordings.csv").drop(columns=["file", "level"]).iloc[0]
    assert dict(first) == {"subject": "Old-S1", "condition": "after", "minutes_after": 0.5} | {
        "group": "Old",
        "muscle": "VL",
        "side": "left",
        "trial": "trial1",
    }
    assert [settings(lab)["compare"], settings(lab)["repeats"]] == [["group", "muscle", "side"], ["trial"]]


@pytest.mark.parametrize("pattern", [[], ["--pattern", "{subject}_{drink}_{condition}"]])
def test_time_points_may_have_their_own_names(lab, pattern):
    named_files(
        lab,
        [
            f"{name}_{drink}_T{time}"
            for name in ["AB", "CD", "EF"]
            for drink in ["tea", "milk"]
            for time in (0, 1, 10)
        ],
    )
    lab.run("init", ".", *pattern)
    assert settings(lab)["time_points"] == ["T0", "T1", "T10"]
    factor = "drink" if pattern else "treatment"
    assert settings(lab)["compare"] == [factor]
    lab.run("run")
    assert statistic(lab, "rms", "T10-T0", "paired-t", "tea")["n"] == 3
    assert statistic(lab, "rms", f"{factor}×condition", "rm-anova2")["n"] == 3


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("{subject", "not closed"), ("{a}{b}", "nothing between"), ("{a}-{b}", "no name fits")],
)
def test_a_pattern_that_cannot_work_says_why(lab, pattern, cause):
    named_files(lab, ["S01_pre"])
    assert cause in lab.run("init", ".", "--pattern", pattern, status=2).stderr
    assert not (lab / "study.toml").exists()


def test_a_printed_protocol_and_pipeline_give_what_the_built_in_ones_do(lab):
    rows = [
        {"subject": n, "condition": time, "gain": 1 + n + len(time) / (n + 1)}
        for n in range(3)
        for time in ["pre", "post"]
    ]
    write_study(lab, rows)
    lab.run("run", "--out", "built-in")
    (lab / "p.toml").write_text(lab.run("show", "protocol", "after-fatigue").stdout)
    (lab / "q.toml").write_text(lab.run("show", "pipeline", "fatigue").stdout)
    write_study(lab, rows, 'protocol = "p.toml"\npipeline = "q.toml"')
    lab.run("run")
    pd.testing.assert_frame_equal(lab.csv("results/statistics.csv"), lab.csv("built-in/statistics.csv"))
    assert "intermittent" in lab.run("show").stdout


def test_the_methods_say_what_was_done(lab):
    real = sample("vastus-lateralis/otb_testfile.mat")
    lab.run(
        "analyze",
        real,
        "--to",
        20,
        "--bad",
        "5,17",
        "--set",
        "cv.rows=4-7",
        "--set",
        "cv.min_accepted=0.6",
        "--out",
        "results",
    )
    methods = section(lab, "methods")
    for said in [
        "Vastus Lateralis",
        "set manually (to 20 s)",
        "CV rows were set manually (4, 5, 6, 7)",
        "bad channels were set manually (5,17)",
        "min_accepted = 0.6",
        "not corrected",
        "epochs accepted was",
    ]:
        assert said in methods
    assert not re.search(r"[Uu]nless|by hand|were flat|[{}\[\]]", methods)
    entries = re.findall(r"^@\w+\{(\w+),$", (lab / "results/methods.bib").read_text(), flags=re.M)
    assert len(set(entries)) == len(re.findall(r"\(\d{4}\)\. ", methods)) >= 4


def test_the_study_supplies_what_only_the_user_knows(lab):
    rows = [{"subject": 1, "condition": "before", "gain": 1}]
    write_study(lab, rows, '[methods]\nplacement = "It lay <b>on</b> the belly."\namplifier = "Model 7"')
    lab.run("run")
    said, missing = section(lab, "methods").split("Still missing")
    assert "It lay <b>on</b> the belly. Amplifier: Model 7." in said and "Conduction velocity" not in said
    assert "reference:" in missing and "placement:" not in missing
    write_study(lab, rows, '[methods]\nplacment = "x"')
    assert "placement" in lab.run("check", status=2).stderr


def test_the_tutorials_r_lines_run(lab):
    lab.run("demo", "--subjects", 4, "--out", "biceps", "--no-report")
    blocks = re.findall(r"```r\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), flags=re.S)
    (lab / "tutorial.R").write_text("\n".join(blocks))
    ran = subprocess.run(
        [tool("Rscript"), "tutorial.R"], cwd=lab.folder, capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stderr
    slope = lab.csv("biceps/results/summary.csv").query("condition == 'fatigue'")["cv_slope"].mean()
    assert float(re.search(r"fatigue +70 +(\S+)", ran.stdout)[1]) == approx(slope, rel=1e-5)
    f = float(re.search(r"^level +\S+ +\S+ +4 +\S+ +(\S+)", ran.stdout, flags=re.M)[1])
    rows = lab.csv("biceps/results/statistics.csv").query("measure == 'cv_slope' and comparison == 'level'")
    assert [f] == approx(list(rows["statistic"]), rel=1e-3)


def test_each_visit_has_its_own_mvc_and_visits_of_efforts_are_not_pooled_silently(lab):
    files = {}
    for number in (1, 2, 3):
        for treatment, mvc, loss in [("CAF", 400, 10), ("PLA", 300, 30)]:
            subject = {"mvc": mvc + 10 * number, "seed": number, "duration": 2}
            files[f"S{number}_{treatment}_MVC"] = subject | {"level": 100}
            files[f"S{number}_{treatment}_MVC_post"] = subject | {"level": 100 - loss - number}
            files[f"S{number}_{treatment}_30MVC"] = subject | {"level": 30, "duration": 4}
    simulate(lab, files)
    lab.run("init", ".")
    lab.run("run", "--no-report")
    assert list(lab.csv("results/summary.csv").query("level == 30")["level_held"]) == approx(
        [30] * 6, abs=1.2
    )
    assert statistic(lab, "force_peak", "treatment×condition", "lmm")["estimate"] == approx(-52, abs=6)
    lab.csv("recordings.csv").query("condition == 'mvc'").to_csv(lab / "recordings.csv", index=False)
    (lab / "study.toml").write_text("")
    assert "`treatment` varies within subjects" in lab.run("check", status=1).stdout
    assert "`treatment` varies within subjects" in lab.run("run").stderr


def test_a_sound_real_effort_shows_no_twitch(lab):
    (row,) = lab.json("analyze", sample("vastus-lateralis/otb_testfile.mat"), "--pipeline", "maximal-effort")
    assert not row["warnings"]


def test_init_tells_of_efforts_at_own_time_points_and_of_groups_that_number_alike(lab):
    tasks = [f"{task}_T{time}" for task in ["MVC", "20MVC"] for time in (0, 1)]
    named_files(lab, [f"{group}/S{number}_{task}" for group in "AB" for number in (1, 2) for task in tasks])
    assert "efforts at T0, T1 all count toward the reference MVC" in lab.run("init", ".").stdout
    for name in ["study.toml", "recordings.csv"]:
        (lab / name).unlink()
    lab.run("init", ".", "--pattern", "{group}/{subject}_*")
    assert set(lab.csv("recordings.csv")["subject"]) == {"A-S1", "A-S2", "B-S1", "B-S2"}
