import json
import subprocess

import h5py
import numpy as np
import pandas as pd
import scipy.io
from conftest import sample, tool


def test_h5py_reads_the_converted_recording_bit_for_bit(lab):
    source = sample("vastus-lateralis/otb_testfile.mat")
    lab.run("convert", source, "stored.h5")
    data = scipy.io.loadmat(source)["Data"][0, 0]
    with h5py.File(lab / "stored.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == (b"myogrid-recording", 2)
        tracks = [file[f"tracks/{number + 1}"] for number in range(int(file["tracks"].attrs["count"]))]
        assert (
            np.hstack([track["samples"][:] for track in tracks]).tobytes()
            == np.ascontiguousarray(data).tobytes()
        )
        assert (tracks[0].attrs["unit"].decode(), tracks[0].attrs["rate"]) == ("µV", 2048)
        assert tracks[0]["wiring"][0].tolist() == [0, 25, 26, 51, 52]
    lab.run("convert", "stored.h5", "again.h5")
    assert (lab / "again.h5").read_bytes() == (lab / "stored.h5").read_bytes()


def test_results_h5_holds_what_the_csv_files_hold(lab):
    lab.run("simulate", "a.h5", "--duration", 4, "--bad", 5)
    lab.run("analyze", "a.h5", "--out", "out")
    with h5py.File(lab / "out/results.h5") as file:
        assert json.loads(file["provenance"][0])["simulated"] is True
        for name in file["table_names"].asstr():
            expected = pd.read_csv(lab / f"out/{name}.csv", keep_default_na=False, dtype=str)
            assert list(file[f"columns/{name}/name"].asstr()) == list(expected.columns)
            for column, stored in file[f"tables/{name}"].items():
                if stored.dtype.kind == "f":
                    np.testing.assert_allclose(
                        stored[:], expected[column].replace("", "nan").astype(float), rtol=1e-9
                    )
                else:
                    assert list(stored.asstr()) == list(expected[column])


def test_h5dump_reads_every_value(lab):
    lab.run("simulate", "a.h5", "--duration", 3, "--grid", "8x1@5")
    lab.run("analyze", "a.h5", "--out", "out")
    for name, expected in [("a.h5", "myogrid-recording"), ("out/results.h5", "single-differential")]:
        dump = subprocess.run([tool("h5dump"), lab / name], capture_output=True, text=True, check=True)
        assert expected in dump.stdout
        assert dump.stderr == ""


def test_a_changed_value_and_a_newer_version_are_refused(lab):
    lab.run("simulate", "a.h5", "--duration", 3, "--grid", "8x1@5")
    with h5py.File(lab / "a.h5", "r+") as file:
        file["tracks/1"].attrs.modify("rate", 2000.0)
    assert "does not match its hash" in lab.run("info", "a.h5", status=2).stderr
    with h5py.File(lab / "a.h5", "r+") as file:
        file.attrs.modify("format_version", 3.0)
    assert "upgrade" in lab.run("info", "a.h5", status=2).stderr
