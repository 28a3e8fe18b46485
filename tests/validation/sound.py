"""Sound recordings must be left alone, and real fatigue must not be taken for an artefact."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from battery import FIRST_SEED, SLOPE_TOLERANCE, analyze, real_recording
from bench import Bench, Row, Samples
from faults import Recording
from scipy import interpolate, signal
from showing import number, table

MUSCLES = {
    "13 × 5, 8 mm": "",
    "60 units, 4 to 14 mm deep": "--units 60 --depth 4 --thickness 10",
    "40 units, 1.5 to 9.5 mm deep": "--units 40 --depth 1.5 --thickness 8",
    "1 mm of fat": "--fat 1",
    "1 mm of fat, 60 units": "--fat 1 --units 60",
    "8 mm of fat": "--fat 8",
    "13 × 5, 4 mm": "--grid GR04MM1305 --iz 2",
    "8 × 8, 10 mm, 2000 Hz": "--grid GR10MM0808 --iz 2 --rate 2000",
    "16 × 1, 5 mm": "--grid 16x1@5 --iz 4",
    "one bipolar pair": "--grid bipolar",
    "no force channel": "--no-force",
}
EACH = 12
# The most that may be lost, and the most that may be warned of.
MOST_LOST, MOST_WARNED = 0.01, 0.05
# These say what the electrodes cannot show, and not that anything is wrong.
BY_NATURE = re.compile("no iz_row: (none under|a bipolar)|no cv: a bipolar|no cv_fibre_angle: one column")


def is_warned(row: Row) -> bool:
    return any(not BY_NATURE.match(warning) for warning in (row["warnings"] or "").split(" | ") if warning)


def simulated(bench: Bench, options: str, seed: int) -> Row:
    path = bench.folder / f"{seed}.h5"
    effort = f"--duration {[6, 12, 20][seed % 3]} --level {[10, 20, 40, 70][seed % 4]}"
    bench.run("simulate", path, "--overwrite", "--seed", seed, *effort.split(), *options.split())
    (row,) = json.loads(bench.run("analyze", path, "--json", "--jobs", 1))
    return dict(row)


def false_alarms(bench: Bench) -> dict[str, str]:
    rows, every = [], []
    for name in bench.levels(list(MUSCLES)):
        with ThreadPoolExecutor(2) as pool:
            jobs = [pool.submit(simulated, bench, MUSCLES[name], FIRST_SEED + k) for k in bench.seeds(EACH)]
        found = [job.result() for job in jobs]
        every += found
        time = np.mean([row["excluded_time_pct"] for row in found])
        rows.append([name, sum(map(is_warned, found)), sum(row["bad_count"] for row in found), f"{time:.2f}"])
    warned, lost = np.mean([is_warned(row) for row in every]), np.mean([row["excluded_pct"] for row in every])
    if warned > MOST_WARNED or lost > 100 * MOST_LOST:
        raise AssertionError(f"sound recordings were warned of or lost data: {rows}")
    return {
        "sound": table(
            [f"{EACH} recordings of", "Warned of", "Electrodes excluded", "Time excluded (%)"], rows
        ),
        "sound_count": str(len(every)),
        "sound_warned": f"{100 * warned:.1f}",
        "sound_lost": f"{lost:.2f}",
    }


def warped(recording: Recording, rate: float) -> Recording:
    """From the start of the hold, every velocity and frequency falls by `rate` of its value each second."""
    time, start = recording.time, recording.hold[0]
    source = time - rate * np.maximum(time - start, 0) ** 2 / 2

    def resampled(values: Samples) -> Samples:
        fine = signal.resample_poly(values, 2, 1, axis=0)
        return np.asarray(interpolate.CubicSpline(np.arange(len(fine)) / (2 * recording.rate), fine)(source))

    return replace(recording, emg=resampled(recording.emg), force=np.interp(source, time, recording.force))


def expected_slope(
    bench: Bench, sound: Recording, measure: str, rate: float, window: tuple[float, float]
) -> float:
    """The slope in %/s of the sound recording's own epochs, once the warp has moved and scaled them."""
    start, end = window
    np.save(bench.folder / "sound.npy", sound.emg.astype(np.float32))
    last = end - rate * (end - start) ** 2 / 2
    options = f"--grid {sound.grid} --rate {sound.rate} --unit uV --from {start} --to {last}"
    bench.analyze_fully(bench.folder / "sound.npy", options)
    epochs = bench.table("epochs").dropna(subset=measure)
    since = (1 - np.sqrt(1 - 2 * rate * (epochs["time"] - start))) / rate
    scale = 1 - rate * since
    # A slowed stretch fills more epochs.
    slope, initial = np.polyfit(since, epochs[measure] * (1 if measure == "rms" else scale), 1, w=scale**-0.5)
    return float(100 * slope / initial)


def fatigue(bench: Bench) -> dict[str, str]:
    sound, rows = real_recording(bench), []
    (start, end), measures = sound.hold, ["cv", "mnf", "mdf", "rms"]
    window = f"--from {start} --to {end}"

    def add(name: str, changed: Recording, truths: list[float]) -> None:
        (row,), (automatic,) = analyze(bench, replace(changed, options=window)), analyze(bench, changed)
        found = [row[f"{measure}_slope_pct"] for measure in measures]
        if (
            max(abs(np.subtract(found, truths))) > SLOPE_TOLERANCE
            or row["excluded_pct"] + automatic["excluded_pct"]
        ):
            raise AssertionError(f"{name}: {found} for {truths}; {row['warnings']}; {automatic['warnings']}")
        rows.append(
            [
                name,
                *(f"{number(a, '+.2f')} ({number(b, '+.2f')})" for a, b in zip(found, truths, strict=True)),
            ]
        )

    for fall in bench.levels([0.1, 0.175, 0.25]):
        rate = fall / (end - start)
        truths = [expected_slope(bench, sound, measure, rate, sound.hold) for measure in measures]
        add(f"Slowed by {100 * fall:g} %", warped(sound, rate), truths)

    gain = np.interp(sound.time, sound.hold, [1, 2])
    truths = [expected_slope(bench, sound, measure, 1e-9, sound.hold) for measure in measures[:3]]
    epochs = bench.table("epochs")
    slope, initial = np.polyfit(
        epochs["time"] - start, epochs["rms"] * np.interp(epochs["time"], sound.hold, [1, 2]), 1
    )
    add("RMS doubles", replace(sound, emg=sound.emg * gain[:, None]), [*truths, 100 * slope / initial])
    return {
        "fatigue": table(["The real recording", *(f"`{measure}_slope_pct`" for measure in measures)], rows)
    }


def study(bench: Bench, _: Path) -> dict[str, str]:
    return false_alarms(bench) | fatigue(bench)
