"""The workbench, driven through a pseudo-terminal."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from conftest import ROOT, Lab
from studies import write_study
from terminal import DOWN, ENTER, ESCAPE, RIGHT, Terminal

SNAPSHOTS = Path(__file__).with_name("snapshots")
SETTLED = {"without": ["analysing"]}
MEASURE = """import os
import signal
from myogrid_plugin import measure


@measure(unit="µV")
def {name}(samples, rate):
    "A test"
    return {body}
"""


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("recordings"))
    for subject in (1, 2, 3):
        for name, level, cv in [("10MVC", 10, 4), ("40MVC", 40, 4.2), ("10MVC_post", 10, 4.3 + subject / 50)]:
            settings = [
                "--seed",
                subject,
                "--level",
                level,
                "--cv",
                cv,
                "--duration",
                6,
                "--rest",
                1,
                "--rate",
                1000,
            ]
            lab.run("simulate", f"S{subject}_{name}.h5", *settings, *(["--bad", 20] if subject == 2 else []))
    return lab.folder


@pytest.fixture
def study(lab, recordings):
    shutil.copytree(recordings, lab / "biceps")
    lab.run("init", "biceps")
    return lab / "biceps"


def add_step(terminal, name):
    terminal.press("a", "Catalogue")
    while f"╮╭ {name} ─" not in terminal.text:
        terminal.press("j")
    return terminal.press(ENTER, "Steps", name)


def test_the_demo_edited_and_run_here_gives_the_numbers_of_the_command_line(lab):
    with Terminal(lab.folder) as terminal:
        terminal.press("d", "three subjects")
        terminal.press("3", "Recording 1 of 42")
        terminal.press("j" * 5 + ENTER, "CV (m/s)", "(simulated)", "Column 3", **SETTLED)
        terminal.press("b", "by hand: bad", "✗", "unsaved", **SETTLED)
        terminal.press("4", "Steps")
        add_step(terminal, "mains")
        terminal.press(ENTER + ENTER + "5" + ENTER, "use 10 to 500 Hz")
        terminal.press("60" + ENTER, "60 Hz", without=["accept"])
        terminal.press("s", "Saved.")
        terminal.press("r", "CV slope", "42 of 42", "simulated data")
        terminal.ends("q")
    lab.run("run", "myogrid-demo", "--out", "again", "--no-report")
    for name in ["summary.csv", "statistics.csv", "epochs.csv"]:
        assert (lab / "again" / name).read_bytes() == (lab / "myogrid-demo/results" / name).read_bytes()
    assert lab.csv("again/summary.csv")["bad_channels"].dropna().iloc[0] == "32 (marked by hand)"
    assert "mains.frequency = 60" in (lab / "myogrid-demo/study.toml").read_text()
    assert "Power-line interference at 60 Hz" in (lab / "myogrid-demo/results/report.html").read_text()


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
def test_every_screen_in_every_state_looks_as_it_did(lab, study, size):
    pictures = []

    def snap(name, keys, *phrases, **more):
        text = terminal.press(keys, *phrases, **more)
        text = re.sub(r"╭ [/…][^─]*─*╮", "╭ FOLDER ╮", text)
        # Rounding can move a dot, and bars grow.
        pictures.append(f"=== {name}\n{re.sub('[⠁-⣿]', '⣿', text).replace('━', '─')}\n")

    # Reading a pipe that nobody writes to never ends, which holds the opening still.
    (lab / "slow").mkdir()
    os.mkfifo(lab / "slow/study.toml")
    (study / "broken.h5").write_text("not a recording")
    (lab / "empty").mkdir()
    with Terminal(lab.folder, size=size) as terminal:
        for number, screen in enumerate(["study", "recording", "pipeline", "run", "results"], 2):
            snap(f"{screen}, empty", str(number), f"╭ {screen.title()}", "Nothing is open")
        snap("start", "1", "biceps/")
        snap("start, empty", "j" + ENTER, "This folder is empty")
        snap("start, failed", "o", "there is no recording")
        snap("start, busy", ESCAPE + "hjo", "Opening slow…")
        snap("study, busy", "2", "╭ Study", "Opening slow…")
    with Terminal(lab.folder, "tui", "biceps", size=size) as terminal:
        terminal.wait("Recording 1 of 9")
        snap("run, not started", "5", "Nothing has run")
        snap("results, not started", "6", "no results yet")
        snap("study", "2", "not run")
        snap("recording", ENTER, "Column 3", **SETTLED)
        snap("recording, spectrum and another map", "fmmm", "MNF (Hz), SD")
        snap("help", "f?", "Keys")
        snap("pipeline", ESCAPE + "4jjjj" + ENTER, "`auto` uses", **SETTLED)
        snap("pipeline, catalogue", "a", "Catalogue")
        snap("pipeline, failed", ESCAPE + "hjjjx", "`cv` needs a double-differential signal")
        snap("run, refused", "r", "cannot run yet")
        snap("results, failed", "6", "gave no results")
        snap("results, slopes", "ur", "CV slope", "9 of 9")
        for page, phrase in [
            ("findings", "were analysed"),
            ("levels", "95 % interval"),
            ("courses", "over the window"),
            ("spectra", "onset"),
            ("before and after", "difference"),
            ("recovery", "Recovery needs"),
            ("tests", "wilcoxon"),
        ]:
            snap(f"results, {page}", RIGHT, phrase)
        snap("study, after a run", "2!", "bad channels: 20")
        snap("study, overview", "m", "Subjects by level")
        terminal.press("maj" + ENTER, "1 new recording")
        snap("study, failed", "!!!!", "fill in", "is blank")
        snap("recording, failed", "3", "format is unknown")
        terminal.press(
            "2leS4" + ENTER + "lepre" + ENTER + "le10" + ENTER + "r", "9 done, 1 failed", "9 of 10"
        )
        snap("run, failed", "!", "Why broken.h5 failed")
        terminal.ends("q")
    (lab / "stall.py").write_text(MEASURE.format(name="stall", body="signal.pause()"))
    (study / "study.toml").write_text('name = "biceps"\nadd = ["stall"]\n')
    (study / "recordings.csv").write_text("file,subject,condition,level\nS1_10MVC.h5,S1,before,10\n")
    with Terminal(lab.folder, "tui", "biceps", "--plugin-path", "stall.py", size=size) as terminal:
        terminal.wait("Recording 1 of 1")
        snap("recording, busy", "3", "analysing…")
        snap("pipeline, busy", "4", "Steps", "analysing…")
        snap("run, busy", "r", "0 done, 0 failed, 1 to go", "━")
        snap("results, busy", "6", "The study is running")
        terminal.press("q", "still running")
        terminal.press(ESCAPE + "5c", "The run was cancelled")
        terminal.ends("q")
    stored = SNAPSHOTS / "{}x{}.txt".format(*size)
    if os.environ.get("MYOGRID_REGENERATE"):
        stored.write_text("".join(pictures))
    assert "".join(pictures) == stored.read_text()


def test_saving_keeps_comments_order_and_the_users_own_columns(lab, study):
    toml = '# Lab notes\nprotocol = "after-fatigue"  # keep\nname = "Mine"\n\n'
    toml += "[set]\nbandpass.low = 25  # cable noise\n"
    rows = "Biceps 2026\r\nNotes;File;Subject;Condition;Level\r\n"
    rows += '"tired; late";S1_10MVC.h5;007;pre;10%\r\n;S1_40MVC.h5;007;pre;40%\r\n'
    (study / "study.toml").write_text(toml)
    (study / "recordings.csv").write_bytes(rows.encode())
    with Terminal(lab.folder, "tui", "biceps") as terminal:
        terminal.wait("Recording 1 of 2")
        terminal.press("3", "Column 3", **SETTLED)
        terminal.press("w3 7" + ENTER, "window 3.0–7.0 s", **SETTLED)
        terminal.press("Z", "by hand: iz", **SETTLED)
        terminal.press("cv2-5" + ENTER, "cv_rows, cv_columns", **SETTLED)
        terminal.press("4jj" + ENTER + ENTER + "30" + ENTER + "s", "Saved.")
        assert (study / "study.toml").read_text() == toml.replace("25", "30")
        expected = (
            rows.replace("Level", "Level;from;to;iz;cv_columns;cv_rows")
            .replace("10%", "10%;3;7;7;1 2 4 5;2 5")
            .replace("40%", "40%;;;;;")
        )
        assert (study / "recordings.csv").read_bytes().decode() == expected
        used = lab.json("run", "biceps", "--no-report")[0]["cv_channels"]
        assert used == "column 1 rows 3-5, column 2 rows 2-5, column 4 rows 2-5, column 5 rows 2-5"

        terminal.press("hjJs", "Saved.")
        assert (study / "study.toml").read_text().replace('pipeline = "pipeline.toml"\n', "") == toml.replace(
            "25", "30"
        )
        assert re.findall(r'use = "(.*)"', (study / "pipeline.toml").read_text())[2:5] == [
            "bandpass",
            "contractions",
            "force-trace",
        ]
        terminal.press("u" * 6 + "U", "Redone.")
        terminal.press("q", "unsaved changes")
        (study / "study.toml").write_text(toml + "# a colleague's note\n")
        terminal.press("s", "Someone else has changed study.toml")
        terminal.press("r", "Recording 1 of 2", " saved")
        terminal.ends("q")
    assert "colleague" in (study / "study.toml").read_text()


def test_a_folder_becomes_a_study_with_the_mouse_and_nothing_is_written_unasked(lab, recordings):
    shutil.copytree(recordings, lab / "new")
    with Terminal(lab.folder, "tui", "new") as terminal:
        terminal.wait("Recording 1 of 9", "unsaved")
        terminal.click("S2_40MVC.h5", "Recording 6 of 9")
        terminal.click("3 Recording", "S2_40MVC.h5", "Column 3")
        terminal.wait(**SETTLED)
        terminal.click("✗", "Column 2")
        terminal.press(" ", "RMS (µV) at")
        terminal.press(ESCAPE + "-" * 20 + "." * 5 + "tt", "monopolar,")
        terminal.resize(60, 20)
        terminal.wait("needs 80×24")
        terminal.resize(200, 60)
        terminal.wait("Innervation zone")
        assert not (lab / "new/study.toml").exists()
        terminal.click("r run", "CV slope")
        terminal.press("o", "no browser here", "results/report.html")
        terminal.ends(ENTER + "q")
    assert (lab / "new/results/report.html").exists()


def test_a_users_measure_shows_everywhere_and_a_crashing_one_is_only_an_error(lab, study):
    (lab / "plugins").mkdir()
    (lab / "plugins/peak.py").write_text(MEASURE.format(name="peak", body="float(abs(samples).max())"))
    (lab / "plugins/crash.py").write_text(MEASURE.format(name="crash", body="os.abort()"))
    with Terminal(lab.folder, "tui", "biceps", "--plugin-path", "plugins", size=(160, 48)) as terminal:
        terminal.wait("Recording 1 of 9")
        terminal.press("4", "Steps")
        add_step(terminal, "crash")
        terminal.wait("The preview failed", "crash")
        terminal.press("u", "CV (m/s)", **SETTLED)
        add_step(terminal, "peak")
        terminal.wait("Peak (µV)", **SETTLED)
        terminal.press("3mmmmm", "Peak (µV), SD")
        terminal.press("r", "Peak slope (µV/s)")
        terminal.ends("q")


def test_a_users_measure_of_items_shows_in_the_results(lab, study):
    (study / "study.toml").write_text('add = ["spikes"]\n[options]\nspike_threshold = 3\n')
    spikes = ROOT / "examples/spikes"
    with Terminal(lab.folder, "tui", "biceps", "--plugin-path", spikes, size=(160, 48)) as terminal:
        terminal.wait("Recording 1 of 9")
        terminal.press("r", "Spike amplitude (µV)")
        terminal.ends("q")


def test_recovery_is_plotted_and_labels_cannot_command_the_terminal(lab):
    cells = [
        ("before", None, 1),
        ("after", 1, 0.75),
        ("after", 5, 0.89),
        ("after", 10, 0.96),
        ("after", 20, 0.995),
    ]
    subjects = ["\x1b]0;title\x07", "\x1b[2J", "\x9b31m"]
    write_study(
        lab,
        [
            {"subject": s, "condition": c, "level": 10, "minutes_after": m, "gain": g}
            for s in subjects
            for c, m, g in cells
        ],
    )
    with Terminal(lab.folder, "tui", ".", NO_COLOR="1") as terminal:
        terminal.wait("␛[2J")
        terminal.press("3", "There is no grid", "bipolar", **SETTLED)
        terminal.press("r", "15 of 15")
        terminal.press("hh", "Time constant", "as % of before")
        terminal.press(DOWN + "2m", "␛]0;")
        terminal.process.send_signal(signal.SIGTERM)
        terminal.ends()
        assert b"\x1b]0;" not in terminal.output
        assert b"\xc2\x9b" not in terminal.output
        assert not re.search(rb"[34]8;[25];", terminal.output), "NO_COLOR"


def test_without_a_terminal_it_says_what_to_use(lab):
    assert "myogrid run" in lab.run("tui", status=2).stderr
    assert "Usage" in lab.run(status=2).stderr


def test_a_protocols_own_factors_are_edited_and_no_number_is_cut(lab):
    lab.run("demo", "--protocol", "load-fatigue", "--subjects", 1, "--out", "loads", "--no-report")
    with Terminal(lab.folder, "tui", "loads", size=(80, 24)) as terminal:
        terminal.wait("Recording 1 of 18", "load", "treatment", without=["% MVC"])
        terminal.press("ll" + ENTER + "7" + ENTER, "unsaved")
        terminal.press("r", "m for more measures", "load 7")
        assert not re.search(r"\d…", terminal.text)
        terminal.press("m", "Sample entropy")
        terminal.ends("q")
    assert lab.csv("loads/recordings.csv")["load"][0] == 7


def test_a_closed_terminal_ends_the_workbench_without_a_panic(lab):
    with Terminal(lab.folder) as terminal:
        terminal.wait("simulated demo")
        os.dup2(terminal.slave, terminal.master)
        assert terminal.process.wait(60) in (0, 2)
