"""What `convert` and `export` write, read by pyEDFlib, pandas and the official BIDS validator."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyedflib
import pytest
from conftest import absent, sample
from format_reading import channels, listed
from format_writers import PERSON, SNAKE, STEP, WRITERS, Truth, raw_edf

COUNTS = np.random.default_rng(4).integers(-900, 900, (6144, 64))
TRUTH = Truth(COUNTS * STEP, np.full(6144, 20.0), SNAKE)


@pytest.mark.parametrize("extension", ["edf", "bdf"])
@pytest.mark.parametrize(
    "name",
    [
        "edf/mixed_rates.bdf",
        "edf/biosemi_status.bdf",
        "edf/annotations.edf",
        "delsys/discover150.csv",
        "poly5/EMG_recording.Poly5",
        "wfdb/binformats.hea",
    ],
)
def test_pyedflib_reads_conversions_to_within_a_quantum(lab, name, extension):
    info, expected = lab.json("info", sample(name)), channels(lab, sample(name))
    lab.run("convert", sample(name), f"a.{extension}")
    with pyedflib.EdfReader(str(lab / f"a.{extension}")) as file:
        np.testing.assert_allclose(file.getSampleFrequencies(), listed(info, "rate"), rtol=1e-9)
        for index, (values, header) in enumerate(zip(expected, file.getSignalHeaders(), strict=True)):
            levels = header["digital_max"] - header["digital_min"]
            quantum = (header["physical_max"] - header["physical_min"]) / levels
            assert np.abs(file.readSignal(index)[: len(values)] - values).max() <= quantum
        read = [(onset, text) for onset, _, text in zip(*file.readAnnotations(), strict=True)]
    events = [(pytest.approx(event["onset"], abs=1e-6), event["text"]) for event in info["events"]]
    assert [event for event in read if event[1] != "BAD_ACQ_SKIP"] == events
    again = lab.json("info", f"a.{extension}")
    assert [listed(again, key) for key in ["samples", "kind"]] == [
        listed(info, key) for key in ["samples", "kind"]
    ]


def test_csv_is_exact_resamples_nothing_and_holds_no_formula(lab):
    span = (-500, 500, -999, 999)
    signals = [("=1+1", "uV", span, COUNTS[:3]), ("Force", "N", span, COUNTS[:3, :4])]
    (lab / "a.edf").write_bytes(raw_edf(signals, seconds=0.125))
    lab.run("convert", "a.edf", "a.csv")
    table, (emg, force) = lab.csv("a.csv"), channels(lab, "a.edf")
    assert table.columns[1].startswith("'=1+1")
    for column, expected in enumerate([np.arange(192) / 512, emg, np.arange(12) / 32, force]):
        np.testing.assert_array_equal(table.iloc[:, column].dropna().astype(np.float32), expected)
    assert listed(lab.json("info", "a.csv"), "rate") == [512, 32]


def test_a_simulated_recording_stays_simulated(lab):
    lab.run("simulate", "a.bdf", "--grid", "8x1@5", "--duration", 2)
    lab.run("convert", "a.bdf", "a.csv")
    assert lab.json("info", "a.csv")["simulated"]


@pytest.fixture
def exported(lab):
    WRITERS["plus.otb+"](lab / f"{PERSON}.otb+", TRUTH)
    WRITERS["plus.bdf"](lab / "b.bdf", TRUTH)
    np.save(lab / "c.npy", COUNTS[:, :7])
    (lab / "study.toml").write_text('name = "Simulated"\n[options]\nfrom = 0\nforce = "none"')
    (lab / "recordings.csv").write_text(
        "file,subject,condition,level,sex,grid,orientation,rate,montage,emg_scale\n"
        f"{PERSON}.otb+,007,before,20,F,,90,,\n"
        "b.bdf,007,after,12.5,F,HD10MM0804,,,\n"
        "c.npy,S-2,before,20,M,ELSCH008,,2000,single-differential,0.5\n"
    )
    lab.run("run", "study.toml")
    lab.run("export", "study.toml")
    return lab / "bids"


def test_an_export_reads_back_with_its_results_and_without_personal_data(lab, exported):
    summary = lab.csv("results/summary.csv")
    for name, file in {
        "sub-007/emg/sub-007_task-before_acq-level20_run-1": f"{PERSON}.otb+",
        "sub-007/emg/sub-007_task-after_acq-level12p5_run-1": "b.bdf",
        "sub-S2/emg/sub-S2_task-before_acq-level20_run-1": "c.npy",
    }.items():
        expected = summary[summary.file == file].rms.tolist()
        rows = lab.json("analyze", exported / f"{name}_emg.bdf", "--from", 0, "--force", "none")
        assert [row["rms"] for row in rows] == pytest.approx(expected, rel=1e-5)
        derived = pd.read_csv(exported / f"derivatives/myogrid/{name}_desc-summary_emg.tsv", sep="\t")
        assert derived.rms.tolist() == pytest.approx(expected, rel=1e-5)
    assert (exported / "participants.tsv").read_text() == "participant_id\tsex\nsub-007\tF\nsub-S2\tM\n"
    assert not [path for path in exported.rglob("*.*") if PERSON.encode() in path.read_bytes()]
    assert "exists already" in lab.run("export", "study.toml", status=2).stderr


def test_the_official_validator_accepts_an_export(lab, exported):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    validator = shutil.which("bids-validator-deno", path=path) or absent("the tool bids-validator-deno")
    environment = {**os.environ, "PATH": path, "DENO_DIR": str(lab / "deno"), "DENO_NO_UPDATE_CHECK": "1"}
    ran = subprocess.run([validator, exported, "--json"], env=environment, capture_output=True, check=False)
    report = json.loads(ran.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (ran.returncode, report["summary"]["dataTypes"]) == (0, ["emg"])
