"""How often tracking joins the same simulated unit, and how often two different ones."""

from itertools import combinations

import pandas as pd
from bench import Bench
from showing import percent, table
from unit_scoring import CORRECT, Truth

MUSCLES = 6
STUDY = 'format = 1\nprotocol = "after-fatigue"\npipeline = "motor-units"\n'
HEADING = ["Units", "Pairs that are one unit", "Of those, joined", "Pairs joined falsely"]
CONDITIONS = {
    "before": "--cv 4.5 --cv-slope -0.01 --duration 12",
    "fatigue": "--cv 4.5 --cv-slope -0.045 --duration 20 --growth 1.2",
    "after": "--cv 3.9 --cv-slope -0.01 --duration 12 --growth 1.1",
}


def tracked_units(bench: Bench, name: str, first_seed: int, is_one_muscle: bool) -> pd.DataFrame:
    """A study's units that were decomposed correctly, each with its track and its true identity."""
    study, rows = bench.folder / name, []
    study.mkdir()
    for subject in range(1 if bench.is_smoke else MUSCLES):
        for index, (condition, options) in enumerate(list(CONDITIONS.items())[:: 2 if bench.is_smoke else 1]):
            seed, file = first_seed + 10 * subject + index, f"{subject}-{condition}.h5"
            muscle = seed - index if is_one_muscle else seed
            layers = "--fat 3" if subject % 2 else ""
            common = f"--seed {seed} --muscle-seed {muscle} --units 80 --level 30 --thickness 10 {layers}"
            bench.run("simulate", study / file, *f"{common} --cv-slope-sd 30 {options}".split())
            rows.append(
                {"file": file, "subject": subject, "level": 30, "condition": condition, "muscle_seed": muscle}
            )
    listed = pd.DataFrame(rows)
    listed.drop(columns="muscle_seed").to_csv(study / "recordings.csv", index=False)
    (study / "study.toml").write_text(STUDY)
    bench.run(
        "run", study, "--no-report", "--jobs", 1, *(["--set=decompose.mode=quick"] if bench.is_smoke else [])
    )
    return identified(bench, name, listed)


def identified(bench: Bench, name: str, listed: pd.DataFrame) -> pd.DataFrame:
    units, firings = (
        pd.read_csv(bench.folder / name / f"results/{each}.csv") for each in ("units", "firings")
    )
    found = []
    for row in listed.itertuples():
        truth = Truth.of(bench.folder / name / row.file)
        tracks = units[units["recording"] == row.file].set_index("unit")["track"]
        for unit, own in firings[firings["recording"] == row.file].groupby("unit"):
            true_unit, rate = truth.match(own["time"].to_numpy())
            if rate >= CORRECT:
                found.append((row.subject, row.condition, tracks[unit], (row.muscle_seed, true_unit)))
    return pd.DataFrame(found, columns=["subject", "condition", "track", "truth"])


def tally(units: pd.DataFrame) -> list[object]:
    """Over every two units of one subject's different contractions."""
    same = right = wrong = 0
    for _, own in units.groupby("subject"):
        for a, b in combinations(own.itertuples(), 2):
            if a.condition != b.condition:
                same += a.truth == b.truth
                right += a.track == b.track and a.truth == b.truth
                wrong += a.track == b.track and a.truth != b.truth
    joined = f"{right} ({percent(right / same)})" if same else "–"
    return [len(units), same, joined, wrong]


def study(bench: Bench) -> dict[str, str]:
    rows = [
        ["One muscle", *tally(tracked_units(bench, "same", 500, True))],
        ["Three different muscles", *tally(tracked_units(bench, "different", 600, False))],
    ]
    return {"tracking": table(["A subject's three contractions are of", *HEADING], rows)}
