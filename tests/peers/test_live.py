"""`myogrid live` on real pseudo-terminals, against what was sent, h5py and SciPy."""

import json
import os
import re
import signal
import subprocess
import time

import h5py
import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM, sample
from format_writers import sensor_frames
from scipy.signal import periodogram
from scipy.stats import linregress
from sensor import RATE, Sensor, await_words, finish, microvolts, simulated_counts
from terminal import Terminal


@pytest.fixture
def sensor(lab):
    with Sensor(lab.folder) as sensor:
        yield sensor


def stored(path):
    with h5py.File(path) as file:
        return np.hstack([file[f"tracks/{n}/samples"][:] for n in (1, 2)]), file["tracks/1/spans"][:].astype(
            int
        )


def windows(out):
    return pd.DataFrame(json.loads(line) for line in out.splitlines())


def median_frequency(samples):
    frequency, power = periodogram(samples.astype(float), RATE, "hann")
    return np.interp(0.5, np.cumsum(power) / power.sum(), frequency + frequency[1] / 2)


def test_thirty_minutes_arrive_bit_exact_and_give_the_offline_mdf(lab, sensor):
    counts = simulated_counts(1800)
    process = sensor.record("run.h5", "--duration", 1800, "--json")
    with open(lab / "lines", "w") as lines:
        copier = subprocess.Popen(["cat"], stdin=process.stdout, stdout=lines)
        sensor.send(counts)
        assert process.wait(120) == copier.wait(120) == 0
    samples, spans = stored(lab / "run.h5")
    assert spans.tolist() == [[0, 3_600_000]]
    assert np.array_equal(samples, microvolts(counts))

    live = windows((lab / "lines").read_text())
    assert live.time.tolist() == list(range(15, 1786, 15))
    peer = [median_frequency(samples[int(start * RATE) :][: 30 * RATE, 0]) for start in live["from"]]
    assert np.abs(live.mdf - peer).max() < 0.01
    line = linregress(live.time, live.mdf)
    assert live.iloc[-1][["mdf_slope", "mdf_r"]].tolist() == pytest.approx([line.slope, line.rvalue])
    lab.run("analyze", "run.h5", "--pipeline", "exercise-stages", "--out", "out", "--no-report")
    assert np.abs(live.mdf - lab.csv("out/epochs.csv").mdf).max() < 1e-6


@pytest.mark.parametrize("name", ["run.h5", "run.csv"])
def test_marked_stages_go_straight_into_the_protocol(lab, sensor, name):
    process = sensor.record(name, "--duration", 400, "--json", "--add", "bandpass")
    for counts, typed in zip(np.split(simulated_counts(400), 4), ["", "l4", "end", None], strict=True):
        sensor.send(counts)
        if typed is not None:
            process.stdin.write(typed + "\n")
            process.stdin.flush()
            await_words(process, "tage")
    out, errors = finish(process)
    assert [event["text"] for event in lab.json("info", name)["events"]] == ["L2", "L4", "end"]
    assert f"analyze {name} --pipeline exercise-stages --add bandpass" in errors

    (lab / "recordings.csv").write_text(f"file,subject\n{name},S1\n")
    (lab / "study.toml").write_text('protocol = "exercise-stages"\nrecordings = "recordings.csv"\n')
    lab.run("run", "study.toml", "--add", "bandpass", "--no-report")
    live, offline, summary = windows(out), lab.csv("results/epochs.csv"), lab.csv("results/summary.csv")
    for stage in ("L2", "L4"):
        ours, theirs = live[live.part == stage], offline[offline.part == stage]
        assert len(ours) >= 3 and ours.time.tolist() == pytest.approx(theirs.time.tolist())
        assert ours.mdf.tolist() == pytest.approx(theirs.mdf.tolist(), abs=0.01)
        assert ours.mdf_slope.iloc[-1] == pytest.approx(
            summary[summary.part == stage].mdf_slope.item(), abs=1e-4
        )


def test_a_dropped_link_is_waited_for_and_leaves_a_gap_that_keeps_time(lab, sensor):
    counts = simulated_counts(6.5)
    process = sensor.record("run.h5", "--window", 0.5, "--json")
    start = time.monotonic()
    sensor.send(counts[:4000], RATE, start)
    time.sleep(0.3)
    sensor.unplug()
    await_words(process, "the link dropped")
    sensor.plug_in()
    time.sleep(max(0, start + 4 - time.monotonic()))
    sensor.write(sensor_frames(counts[4000:4010])[3:-2])
    sensor.send(counts[8000:], RATE, start + 4)
    time.sleep(0.3)
    # As Ctrl-C does, to the workers too.
    os.killpg(process.pid, signal.SIGINT)
    out, errors = finish(process)

    samples, spans = stored(lab / "run.h5")
    kept = np.vstack([samples[first:end] for first, end in spans])
    assert np.array_equal(kept, microvolts(np.vstack([counts[:4000], counts[4001:4009], counts[8000:]])))
    assert spans[-1, 1] / RATE == pytest.approx(6.5, abs=0.1)
    live = windows(out)
    assert live["from"].min() == 0 and live["to"].max() > 6 and live.mdf.notna().all()
    assert all(
        any(a <= row["from"] * RATE and row["to"] * RATE <= b for a, b in spans) for _, row in live.iterrows()
    )
    assert live.iloc[-1][["resynchronisations", "dropped_bytes"]].tolist() == [2, 7]
    assert "a gap of" in errors


def test_a_killed_recording_opens_with_all_but_the_last_second_and_tells_of_a_wrong_rate(lab, sensor):
    counts = simulated_counts(5.5)
    process = sensor.record("run.h5")
    process.stdin.write("\n")
    process.stdin.flush()
    start = time.monotonic()
    sensor.send(counts[:1920], 1920, start)
    assert "still being recorded" in lab.run("live", "--recover", "run.h5", status=2).stderr
    sensor.send(counts[1920:], 1920, start + 1)
    process.kill()
    told = re.search(r"sent (\d+) frames a second, not the stated 2000", process.communicate()[1])
    assert int(told[1]) == pytest.approx(1920, abs=20)

    journal, info = (lab / "run.h5").read_bytes(), lab.json("info", "run.h5")
    assert info["channels"][0]["samples"] >= len(counts) - 1920
    assert info["events"][0]["text"] == "L2" and "--recover" in " ".join(info["warnings"])
    assert lab.json("analyze", "run.h5")[0]["mdf"] > 30
    assert "--recover" in lab.run("live", sensor.port, "--out", "run.h5", status=2).stderr
    assert (lab / "run.h5").read_bytes() == journal

    lab.run("live", "--recover", "run.h5")
    samples, spans = stored(lab / "run.h5")
    kept = np.vstack([samples[first:end] for first, end in spans])
    assert np.array_equal(kept, microvolts(counts)[: info["channels"][0]["samples"]])
    assert all("not the stated 2000" in lab.run(command, "run.h5").stderr for command in ("info", "analyze"))


def test_a_missing_busy_or_forbidden_port_gives_its_remedy(lab, sensor):
    def refusal(port):
        return lab.run("live", port, "--out", "new.h5", status=2).stderr

    assert "absent: there is no such port" in refusal("absent") and "live --list" in refusal("absent")
    (lab / "capture.bin").write_bytes(b"")
    assert "--replay" in refusal("capture.bin")
    first = sensor.record("first.h5")
    assert "busy; close the program" in refusal(sensor.port)
    first.terminate()
    assert "no frame has arrived; check" in first.communicate()[1] and first.returncode == 2

    # Root may open anything, so it steps down.
    os.fchmod(sensor.slave, 0)
    command = [PROGRAM, "live", os.ttyname(sensor.slave), "--out", lab / "new.h5"]
    user = 65534 if os.getuid() == 0 else None
    with open(PROGRAM, "rb") as program:
        reachable = {"executable": f"/proc/self/fd/{program.fileno()}", "pass_fds": [program.fileno()]}
        ran = subprocess.run(command, user=user, capture_output=True, text=True, check=False, **reachable)
    assert "permission denied; join the group" in ran.stderr and ran.returncode == 2
    assert not list(lab.folder.glob("*.h5"))


def test_no_file_is_overwritten_even_if_it_takes_the_name_meanwhile(lab, sensor):
    process = sensor.record("run.h5", "--duration", 1, "--gain", 500)
    (lab / "run.h5").unlink()
    (lab / "run.h5").write_text("precious")
    counts = simulated_counts(1)
    sensor.send(counts)
    assert "run-2.h5" in finish(process)[1]
    assert np.array_equal(stored(lab / "run-2.h5")[0], 2 * microvolts(counts))
    assert "never overwritten" in lab.run("live", sensor.port, "--out", "run.h5", status=2).stderr
    assert (lab / "run.h5").read_text() == "precious"


def test_a_raw_capture_with_junk_is_analysed(lab):
    counts = simulated_counts(75)
    whole = sensor_frames(counts)
    (lab / "raw.bin").write_bytes(b"\x1f\x8b\xff" + whole[: 6 * 80_000 + 5] + whole[6 * 80_001 :])
    info = lab.json("info", "raw.bin")
    assert info["channels"][0]["samples"] == len(counts) - 1 and "no clock" in info["warnings"][0]
    lab.run("analyze", "raw.bin", "--pipeline", "exercise-stages", "--out", "out", "--no-report")
    epochs, emg = lab.csv("out/epochs.csv"), microvolts(counts)[:, 0]
    assert epochs.time.tolist() == [15, 60]
    assert epochs.mdf.tolist() == pytest.approx(
        [median_frequency(emg[:60_000]), median_frequency(emg[90_000:])], abs=0.01
    )


class LiveTerminal(Terminal):
    def __enter__(self):
        self.wait("Spectrum")
        return self


def test_the_screen_shows_the_sensor_and_a_key_marks_a_stage(lab, sensor):
    counts = simulated_counts(12)
    with LiveTerminal(lab.folder, "live", sensor.port, "--out", "run.h5", "--window", 2) as terminal:
        terminal.press("s", "Waiting", "stage L2 since 0:00", "s start L4")
        sensor.write(sensor_frames(counts[:100])[:-1] + sensor_frames(counts[100:]))
        text = terminal.wait(
            "Envelope", "last 2 s", "Hz/s", "r -0.9", "in L2", "1 resync", "5 bytes dropped", "1 gap"
        )
        assert len(re.findall("[\u2801-\u28ff]", text)) > 150
        terminal.ends("q")
    assert b"Wrote the recording run.h5" in terminal.output
    assert [event["text"] for event in lab.json("info", "run.h5")["events"]] == ["L2"]


def test_closing_the_terminal_saves_the_recording(lab, sensor):
    counts = simulated_counts(3)
    with LiveTerminal(lab.folder, "live", sensor.port, "--out", "run.h5") as terminal:
        sensor.send(counts)
        terminal.wait("0:03")
        os.dup2(terminal.slave, terminal.master)
        terminal.process.wait(60)
    assert np.array_equal(stored(lab / "run.h5")[0], microvolts(counts))


def test_a_replay_of_the_real_grid_shows_its_map_and_gives_the_offline_measures(lab):
    file, part = sample("vastus-lateralis/otb_testfile.mat"), ["--from", 8, "--to", 24]
    live = windows(lab.run("live", "--replay", file, *part, "--speed", 100, "--json").stdout)
    lab.run("analyze", file, *part, "--out", "out", "--no-report")
    offline = lab.csv("out/epochs.csv")
    assert live.time.tolist() == offline.time.tolist()
    assert np.abs(live.mdf - offline.mdf).max() < 0.5 and np.abs(live.mnf - offline.mnf).max() < 0.5
    assert live.cv.mean() == pytest.approx(offline.cv.mean(), rel=0.05)
    with LiveTerminal(lab.folder, "live", "--replay", file, *part, "--speed", 4) as terminal:
        terminal.wait("RMS (µV), SD", "◄zone", "MNF", "m/s", "Envelope")
        terminal.press("p", "MNF (Hz)")
        terminal.ends("q")
