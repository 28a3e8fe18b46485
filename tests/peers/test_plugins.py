"""Plugins in Python, and those built by `make`, from `plugin new` to a study's results."""

import fcntl
import json
import re
import shutil
import subprocess
import sys
import textwrap

import h5py
import numpy as np
import pytest
from conftest import ROOT, sample, tool
from scipy import signal, stats

RATE = 2048
TIME = np.arange(5 * RATE) / RATE
READER = """
import io
import numpy as np
from myogrid_plugin import Signal, reader

@reader(extensions=["npz"])
def npz(content):
    stored = np.load(io.BytesIO(content))
    return {"emg": Signal(stored["emg"], float(stored["rate"]), montage="bipolar")}
"""
PRELUDE = """
import ctypes, fcntl, os, re, resource, sys, warnings
import numpy as np
from myogrid_plugin import *
"""


@pytest.fixture(autouse=True)
def interpreter_and_reader(lab, monkeypatch):
    """Plugins run in this interpreter, and one in the user's data folder reads the planted signals."""
    monkeypatch.setenv("MYOGRID_PYTHON", sys.executable)
    write(lab / ".data/myogrid/plugins/npz.py", READER)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text))


def plugin(lab, source):
    write(lab / "own/mine.py", PRELUDE + textwrap.dedent(source))


def pipeline_of(lab, *steps):
    write(lab / "only.toml", "".join(f'[[step]]\nuse = "{step}"\n' for step in steps))
    return "--pipeline", "only.toml"


def analyze(lab, emg, path, steps, *options, rate=RATE):
    """The summary's row and the epochs for a planted signal."""
    np.savez(lab / "a.npz", emg=emg, rate=rate)
    (row,) = lab.json(
        "analyze", "a.npz", "--plugin-path", path, *pipeline_of(lab, *steps), "--out", "out", *options
    )
    return row, lab.csv("out/epochs.csv") if (lab / "out/epochs.csv").exists() else None


def sine(frequency, amplitude=100):
    return amplitude * np.sin(2 * np.pi * frequency * TIME)


def noise(channels):
    return np.random.default_rng(1).normal(0, 100, (len(TIME), channels)).astype(np.float32)


def epochs_of(emg):
    return [emg[start : start + RATE // 2].astype(float) for start in range(0, len(emg), RATE // 2)]


def make(folder, *arguments):
    ran = subprocess.run([tool("make"), *arguments], cwd=folder, capture_output=True, text=True, check=False)
    assert (ran.returncode, ran.stderr) == (0, "")


@pytest.mark.parametrize("language", ["python", "c"])
def test_a_scaffold_passes_its_own_test_and_its_measure_reaches_a_study(lab, language):
    lab.run("plugin", "new", "my-span", "--lang", language)
    if language == "c":
        make(lab / "my-span", "test")
        make(lab / "my-span")
    else:
        subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=lab / "my-span", check=True)
    assert "No fault was found" in lab.run("plugin", "check", "my-span").stdout

    planted, rows = {"before": [1, 2, 4], "after": [3, 7, 9]}, ["file,subject,condition,level"]
    for condition, slopes in planted.items():
        for subject, slope in enumerate(slopes):
            np.savez(
                lab / f"{condition}{subject}.npz",
                emg=sine(64, 100 + slope / 4 * np.floor(2 * TIME)),
                rate=RATE,
            )
            rows.append(f"{condition}{subject}.npz,s{subject},{condition},20")
    write(lab / "recordings.csv", "\n".join(rows))
    write(lab / "study.toml", 'pipeline = "only.toml"')
    pipeline_of(lab, "amplitude", "trend")
    lab.run("run", "study.toml", "--plugin-path", "my-span", "--add", "my-span")
    found = lab.csv("results/summary.csv")["my-span_slope"]
    np.testing.assert_allclose(found, planted["before"] + planted["after"], atol=1e-4)
    tests = lab.csv("results/statistics.csv").query("measure == 'my-span_slope' and test == 'paired-t'")
    np.testing.assert_allclose(
        tests.p, [stats.ttest_rel(planted["after"], planted["before"]).pvalue], rtol=1e-3
    )
    assert "my-span slope (µv/s)" in (lab / "results/report.html").read_text().lower()


def test_the_header_is_valid_cpp(lab):
    lab.run("plugin", "new", "span", "--lang", "c")
    make(lab / "span", f"CC={tool('c++')} -x c++", "CFLAGS=-Wall -Wextra -pedantic")
    assert analyze(lab, sine(64), "span", ["span"])[0]["span"] == pytest.approx(200)


def test_python_and_c_agree_on_the_real_recording(lab):
    for name, language in [("in_python", "python"), ("in_c", "c")]:
        lab.run("plugin", "new", f"both/{name}", "--lang", language)
    make(lab / "both/in_c")
    options = [
        "--plugin-path",
        "both",
        "--add",
        "in_python",
        "--add",
        "in_c",
        "--bad",
        "5,17",
        "--out",
        "out",
    ]
    lab.run("analyze", sample("vastus-lateralis/otb_testfile.mat"), *options)
    for table in ["summary", "epochs", "channels"]:
        found = lab.csv(f"out/{table}.csv")
        assert found.in_c.notna().any()
        np.testing.assert_array_equal(found.in_python, found.in_c)


def test_the_fractal_dimension_example_agrees_with_antropy(lab):
    import antropy

    shutil.copytree(ROOT / "examples/fractal-dimension", lab / "example")
    make(lab / "example", "-B", f"SDK={ROOT / 'plugins/sdk/c'}")
    emg = signal.lfilter([1], [1, -0.9], noise(3), axis=0).astype(np.float32)
    _, epochs = analyze(lab, emg, "example", ["fractal-dimension"], "--set", "fractal-dimension.k_max=7")
    expected = [np.mean([antropy.higuchi_fd(x.copy(), kmax=7) for x in epoch.T]) for epoch in epochs_of(emg)]
    np.testing.assert_allclose(epochs["fractal-dimension"], expected, rtol=1e-7)


def test_the_dimitrov_example_gives_the_moments_of_planted_lines(lab):
    example = ROOT / "examples/dimitrov"
    assert "No fault was found" in lab.run("plugin", "check", example).stdout
    row, _ = analyze(lab, sine(60, 100) + sine(200, 30) + sine(600, 50), example, ["dimitrov"])
    # A Hann window spreads a line's power 1 : 4 : 1 over bins 2 Hz apart. The third line is outside the band.
    lines = [
        (f + shift, share * a**2)
        for f, a in [(60, 100), (200, 30)]
        for shift, share in [(-2, 1), (0, 4), (2, 1)]
    ]
    expected = sum(power / f for f, power in lines) / sum(power * f**5 for f, power in lines)
    np.testing.assert_allclose(row["dimitrov"], expected, rtol=1e-6)
    with h5py.File(lab / "out/results.h5") as results:
        provenance = results["provenance"][0].decode()
    assert f"numpy {np.__version__}" in provenance and "scipy 1." in provenance and '"npz"' in provenance


def test_the_spikes_example_measures_planted_spikes_and_its_option_moves_the_threshold(lab):
    emg = noise(4) / 10
    planted = [(1000, 0, 200.0), (4000, 2, -400.0), (9000, 2, 900.0)]
    for frame, channel, size in planted:
        emg[frame, channel] = size
    row, _ = analyze(lab, emg, ROOT / "examples/spikes", ["spikes"])
    found = lab.csv("out/spikes.csv")
    assert list(zip(np.round(found.time * RATE), found.channel - 1, strict=True)) == [p[:2] for p in planted]
    assert (row["spike_amplitude"], row["spike_rate"]) == (500, 3 / 5)
    row, _ = analyze(lab, emg, ROOT / "examples/spikes", ["spikes"], "--spike-threshold", 25)
    assert row["spike_amplitude"] == 650


def manual(lab, index):
    write(
        lab / "manual.py",
        re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.S)[index],
    )
    assert "No fault was found" in lab.run("plugin", "check", "manual.py").stdout
    return "manual.py"


def test_the_manuals_measure_counts_planted_crossings(lab):
    square = np.where((TIME * RATE + 16) % 64 < 32, 8.0, -8.0)
    assert analyze(lab, square, manual(lab, 0), ["crossings"])[0]["crossings"] == 64
    assert (
        analyze(lab, square, "manual.py", ["crossings"], "--set", "crossings.threshold=20")[0]["crossings"]
        == 0
    )


def test_the_manuals_filter_feeds_its_measure(lab):
    emg = np.outer(np.ones_like(TIME), [10, 20, 30])
    emg[100::500, 0] = 9000
    _, epochs = analyze(lab, emg, manual(lab, 1), ["despike", "spread"])
    np.testing.assert_allclose(epochs.spread, [50] * 10)


def test_the_manuals_reader_works_in_every_command_with_the_users_options(lab):
    frames = np.random.default_rng(2).integers(-300, 300, (8000, 9)).astype("<i2")
    (lab / "a.LAB").write_bytes(b"LAB1" + frames.tobytes())
    (lab / "cut.lab").write_bytes(b"LAB1" + frames.tobytes()[:-3])
    path = "--plugin-path", manual(lab, 2)
    assert "9 channels, 4.00 s" in lab.run("plugin", "check", "manual.py", "--sample", "a.LAB").stdout
    info = lab.json("info", "a.LAB", *path)
    assert [(c["kind"], c["unit"]) for c in info["channels"]] == [("emg", "µV")] * 8 + [("force", "N")]
    assert (info["format"], info["grids"][0]["ied_mm"]) == ("lab", 5)
    assert info["grids"][0]["layout"] == [[number] for number in range(1, 9)]

    expected = np.sqrt(np.mean(np.diff(frames[:, :8] * 0.5, axis=1) ** 2, axis=0)).mean()
    steps = pipeline_of(lab, "single-differential", "amplitude")
    lab.run("convert", "a.LAB", "a.h5", *path)
    for arguments, scale in [(["a.LAB", *path], 1), (["a.h5"], 1), (["a.LAB", *path, "--unit", "V"], 1000)]:
        assert lab.json("analyze", *arguments, *steps)[0]["rms"] == pytest.approx(scale * expected)
    assert lab.json("analyze", "a.LAB", *path, *steps, "--rate", "1000")[0]["to"] == 8
    assert re.search("cut.lab.*no whole LAB1 file", lab.run("info", "cut.lab", *path, status=2).stderr)

    (lab / "study").mkdir()
    shutil.copy(lab / "a.LAB", lab / "study/S01_before_20mvc.lab")
    lab.run("init", "study", *path)
    assert list(lab.csv("study/recordings.csv").file) == ["S01_before_20mvc.lab"]
    lab.run("check", "study", *path, *steps)
    assert lab.json("run", "study", *path, *steps)[0]["rms"] == pytest.approx(expected)


def test_a_plugin_for_the_frozen_helper_still_works(lab):
    (lab / "a.bytes").write_bytes(bytes(range(250)))
    options = "--plugin-path", ROOT / "tests/frozen/v1/frozen.py", "--set", "gain.factor=2"
    (row,) = lab.json("analyze", "a.bytes", *pipeline_of(lab, "gain", "top", "trend"), *options)
    assert (row["top"], row["top_slope"]) == (298, 200) and "scaled by 2.0" in row["warnings"]


def three_recordings(lab, *options, status):
    """The middle one has a rate over 2000 Hz."""
    for name, rate in [("before", 1000), ("upsetting", RATE), ("after", 1000)]:
        np.savez(lab / name, emg=noise(2), rate=rate)
    files = ["before.npz", "upsetting.npz", "after.npz", "--jobs", "1", "--json", "--plugin-path", "own"]
    ran = lab.run("analyze", *files, *pipeline_of(lab, "wild"), *options, status=status)
    return json.loads(ran.stdout), ran.stderr


@pytest.mark.parametrize(
    ("misdeed", "phrases"),
    [
        ("1 / 0", ["Traceback", 'mine.py", line', "1 / 0", "ZeroDivisionError"]),
        ("sys.exit(0)", ["SystemExit"]),
        ("os._exit(0)", ["Python quit"]),
        ("ctypes.string_at(0)", ["segmentation fault"]),
        ("resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)); np.empty(2**30)", ["MemoryError"]),
        ("emg.samples[0] = 0", ["read-only"]),
        ("return None", ["dict of its outputs"]),
        ("return {'emg': emg.with_samples(emg.samples.T)}", ["wrong shape"]),
        ("return {'emg': Signal(emg.samples.T, emg.rate)}", ["frames × channels"]),
        ("return {'emg': Signal(emg.samples, float('nan'))}", ["not valid"]),
        ("return {'emg': emg.with_samples(emg.samples * 1j)}", ["complex"]),
        ("return {'emg': emg, 'summary': {'value': [1, 2]}}", ["wrong shape: 2 rows"]),
        ("return {'emg': emg, 'summary': {'value': [[1, 2]]}}", ["one real number"]),
    ],
)
def test_a_fault_fails_that_recording_only(lab, misdeed, phrases):
    plugin(
        lab,
        f"""
        @step(inputs=["emg"], outputs=["emg", Output("summary", [Column("value", "", "")])])
        def wild(emg):
            if emg.rate > 2000:
                {misdeed}
            return {{"emg": emg, "summary": {{"value": 7}}}}
        """,
    )
    rows, said = three_recordings(lab, status=1)
    assert [(row["recording"], row["value"]) for row in rows] == [("before.npz", 7), ("after.npz", 7)]
    for phrase in ["upsetting.npz", "step `wild` of the plugin mine", *phrases]:
        assert phrase in said
    assert "<myogrid>" not in said


def test_a_hang_in_compiled_code_is_stopped_and_leaves_no_process(lab):
    plugin(
        lab,
        """
        @measure(unit="")
        def wild(samples, rate):
            if rate > 2000:
                held = open("held", "w")
                fcntl.flock(held, fcntl.LOCK_EX)
                ctypes.PyDLL(None).sleep(120)
                open("survived", "w")
            return 1
        """,
    )
    rows, said = three_recordings(lab, "--time-limit", "5", status=1)
    assert len(rows) == 2 and re.search("upsetting.npz.*plugin mine.*time limit of 5 s", said)
    with open(lab / "held") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
    assert not (lab / "survived").exists()


def test_one_process_serves_every_recording_and_printing_does_no_harm(lab):
    plugin(
        lab,
        """
        print("loading µ")
        @measure(unit="")
        def wild(samples, rate):
            print("µ" * 50000), os.write(1, b"\\xf8myogrid-message\\n" + bytes(9)), sys.stdin.read()
            warnings.warn("mind the gap")
            return os.getpid()
        """,
    )
    rows, said = three_recordings(lab, status=0)
    assert len(rows) == 3 and len({row["wild"] for row in rows}) == 1
    assert all(row["warnings"].split(" | ")[1:] == ["wild: mind the gap"] for row in rows) and "µ" not in said
    assert "2 bipolar channels as one signal and names none" in rows[0]["warnings"]
    verbose, said = three_recordings(lab, "--verbose", status=0)
    assert len(verbose) == 3 and "loading µ" in said


def test_a_plugin_that_is_edited_during_a_run_is_not_mixed_with_its_old_self(lab):
    plugin(
        lab,
        """
        @measure(unit="")
        def wild(samples, rate):
            if rate > 2000:
                print("# edited", file=open(__file__, "a"), flush=True)
                os._exit(1)
            return 1
        """,
    )
    rows, said = three_recordings(lab, status=1)
    assert len(rows) == 1 and re.search("after.npz.*changed since", said)


def test_parameters_and_missing_values_cross_whole(lab):
    (lab / "weights.bin").write_bytes(b"\x00\xff\n")
    plugin(
        lab,
        """
        columns = [Column("got", "", "", measure=False), Column("gone", "", "")]
        settings = [
            Parameter("count", 3, ""), Parameter("flag", True, ""),
            Parameter("way", "a", "", choices=["a", "b"]), Parameter("band", [1.5, 2], ""),
            Parameter("unset", None, ""), Parameter("model", None, "", type="file"),
        ]
        inputs = ["emg", Input("force", optional=True)]
        @step(inputs=inputs, outputs=[Output("summary", columns)], parameters=settings)
        def wild(emg, force, **given):
            return {"summary": {"got": repr([force, *given.values()]), "gone": Unusable("too quiet")}}
        """,
    )
    row, _ = analyze(lab, noise(1), "own", ["wild"], "--set", "wild.way=b", "--set", "wild.model=weights.bin")
    assert row["got"] == repr([None, 3, True, "b", [1.5, 2.0], None, b"\x00\xff\n"])
    assert row["gone"] is None and "too quiet" in row["warnings"]


def test_a_study_step_sees_every_recording(lab):
    plugin(
        lab,
        """
        outputs = [Output("summary", [Column("z", "", "")])]
        @step(scope="study", inputs=[Input("summary", "results")], outputs=outputs)
        def wild(summary):
            return {"summary": {"z": (summary["rms"] - summary["rms"].mean()) / summary["rms"].std()}}
        """,
    )
    for amplitude in [10, 20, 60]:
        np.savez(lab / str(amplitude), emg=sine(64, amplitude), rate=RATE)
    steps = pipeline_of(lab, "amplitude", "wild")
    rows = lab.json("analyze", "10.npz", "20.npz", "60.npz", "--plugin-path", "own", *steps)
    np.testing.assert_allclose([row["z"] for row in rows], stats.zscore([10, 20, 60]), rtol=1e-6)


def test_check_finds_unseeded_random_numbers(lab):
    plugin(lab, '@measure(unit="")\ndef wild(samples, rate):\n    return np.random.random()')
    assert "not deterministic" in lab.run("plugin", "check", "own", status=1).stdout


@pytest.mark.parametrize(
    ("source", "phrase"),
    [
        ("import absent_package", "absent_package"),
        ("def (", "SyntaxError"),
        ("ctypes.string_at(0)", "segmentation"),
    ],
)
def test_a_plugin_that_cannot_be_imported_spares_the_list(lab, source, phrase):
    plugin(lab, source + '\n@measure(unit="")\ndef wild(samples, rate): ...')
    ran = lab.run("plugin", "list", "--plugin-path", "own")
    assert "bandpass" in ran.stdout and "mine.py" in ran.stderr and phrase in ran.stderr


def test_the_interpreter_is_the_setting_or_else_the_active_environment(lab, monkeypatch):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", lab / "bare"], check=True)
    monkeypatch.setenv("VIRTUAL_ENV", str(lab / "bare"))
    assert "Reads .npz" in lab.run("plugin", "list").stdout
    monkeypatch.delenv("MYOGRID_PYTHON")
    assert re.search("bare/bin/python.*numpy.*MYOGRID_PYTHON", lab.run("plugin", "list").stderr)
    monkeypatch.setenv("MYOGRID_PYTHON", "absent-python")
    assert "cannot start absent-python" in lab.run("plugin", "list").stderr


def test_nothing_in_a_study_runs_before_it_is_trusted(lab):
    telltale = "open(__file__ + '.ran', 'w')\n"
    write(lab / "json.py", telltale)
    write(lab / "numpy.py", telltale)
    write(lab / "plugins/scale.py", "FACTOR = 3")
    source = 'from scale import FACTOR\n@measure(unit="")\ndef wild(samples, rate):\n    return FACTOR'
    write(lab / "plugins/mine.py", PRELUDE + "open('mine.ran', 'w')\n" + source)
    np.savez(lab / "a.npz", emg=noise(1), rate=RATE)
    write(lab / "recordings.csv", "file,subject,condition,level\na.npz,a,before,20")
    write(lab / "study.toml", 'pipeline = "only.toml"')
    pipeline_of(lab, "wild")
    assert "myogrid plugin trust" in lab.run("run", "study.toml", status=2).stderr
    assert not list(lab.folder.glob("*.ran"))
    lab.run("plugin", "trust", ".")
    for _ in range(2):
        assert lab.json("run", "study.toml")[0]["wild"] == 3
    assert [path.name for path in lab.folder.glob("*.ran")] == ["mine.ran"]
    write(lab / "plugins/scale.py", "FACTOR = 4")
    assert "changed since you trusted" in lab.run("run", "study.toml", status=2).stderr


def test_a_later_steps_column_of_the_epochs_may_be_called_force(lab):
    plugin(
        lab,
        """
        @step(
            inputs=[Input("epochs", "results")],
            outputs=[Output("epochs", [Column("force", "", "Mine", measure=False)])],
        )
        def mine(epochs):
            "Doubles the time."
            return {"epochs": {"force": 2 * epochs["time"]}}
        """,
    )
    lab.run("simulate", "a.h5", "--grid", "bipolar", "--duration", 4)
    lab.run("analyze", "a.h5", "--plugin-path", "own", "--add", "mine", "--out", "out", "--no-report")
    epochs = lab.csv("out/epochs.csv")
    assert list(epochs["force"]) == pytest.approx(list(2 * epochs["time"]))
