"""OTBioLab exports in each form that they take, written by SciPy."""

import numpy as np
import pytest
from exports import cell, grid_labels, write_export
from format_reading import listed

DATA = np.random.default_rng(1).normal(0, 50, (3000, 65)).astype(np.float32) * np.linspace(
    1, 2, 65, dtype=np.float32
)
LABELS = [*grid_labels(range(1, 65)), "acquired data[ %(MVC)]"]


def rms(data):
    return np.sqrt((data.astype(float) ** 2).mean(axis=0))


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    "data",
    [cell(DATA), DATA, DATA.T, DATA.astype(float), cell(DATA[:, :30], DATA[:, 30:])],
    ids=["cell", "bare", "transposed", "double", "two cells"],
)
def test_every_shape_of_data_gives_the_same_channels(lab, data, compress):
    write_export(lab / "a.mat", data, LABELS, compress=compress)
    info = lab.json("info", "a.mat")
    np.testing.assert_allclose(listed(info, "rms"), rms(DATA), rtol=1e-6)
    assert listed(info, "kind") == ["emg"] * 64 + ["force"]
    assert (info["grids"][0]["muscle"], info["warnings"]) == ("Biceps", [])


@pytest.mark.parametrize(("unit", "scale"), [("µV", 1), ("μV", 1), (" mV", 1e3), ("V", 1e6)])
def test_every_voltage_becomes_microvolts(lab, unit, scale):
    write_export(lab / "a.mat", DATA[:, :64] / scale, grid_labels(range(1, 65), unit=unit))
    np.testing.assert_allclose(listed(lab.json("info", "a.mat"), "rms"), rms(DATA[:, :64]), rtol=1e-6)


def test_a_new_grid_starts_where_the_numbers_return_to_1(lab):
    labels = grid_labels(range(1, 9), "ELSCH008") * 2 + grid_labels(range(1, 9), "SA8_10", muscle="Triceps")
    write_export(lab / "a.mat", DATA[:, :24], labels)
    rows = lab.json("analyze", "a.mat", "--from", 0)
    assert [(row["grid"], row["muscle"], row["ied_mm"]) for row in rows] == [
        (1, "Biceps", 5),
        (2, "Biceps", 5),
        (3, "Triceps", 10),
    ]
    assert lab.json("analyze", "a.mat", "--from", 0, "--grid", 2) == rows[1:2]


def test_channels_left_out_of_an_export_leave_holes_and_shift_nothing(lab):
    write_export(lab / "a.mat", DATA[:, :6], grid_labels([1, 2, 4, 5, 6, 8], "ELSCH008"))
    info = lab.json("info", "a.mat")
    assert info["grids"][0]["layout"] == [[1], [2], [None], [3], [4], [5], [None], [6]]
    assert "lacks channels 3, 7 of ELSCH008" in info["warnings"][0]


def test_an_unknown_wiring_is_asked_for_not_guessed(lab):
    write_export(lab / "a.mat", DATA[:, :64], grid_labels(range(1, 65), "GR100ML1305"))
    assert "--grid" in lab.run("analyze", "a.mat", "--from", 0, status=2).stderr
    assert lab.json("analyze", "a.mat", "--from", 0, "--grid", "GR08MM1305@2.5")[0]["ied_mm"] == 2.5


def test_the_force_is_the_acquired_one_and_alone_is_no_emg(lab):
    labels = ["requested path[ %(MVC)]", "performed path[ %(MVC)]", "acquired data[ %(MVC)]"]
    write_export(lab / "a.mat", DATA[:, :3], labels)
    assert listed(lab.json("info", "a.mat"), "kind") == ["auxiliary", "auxiliary", "force"]
    assert listed(lab.json("info", "a.mat", "--force", "performed"), "kind") == [
        "auxiliary",
        "force",
        "auxiliary",
    ]
    assert "no EMG" in lab.run("analyze", "a.mat", status=2).stderr


def test_a_time_axis_that_contradicts_the_rate_draws_a_warning(lab):
    write_export(lab / "a.mat", DATA, LABELS, Time=cell(7 + np.arange(3000.0)[:, None] / 2000))
    assert "2000.0 Hz" in lab.json("info", "a.mat")["warnings"][0]


def test_changed_bytes_never_crash_the_reader(lab):
    write_export(lab / "a.mat", cell(DATA[:20, :4]), grid_labels(range(1, 5), "ELSCH004"))
    whole, random = (lab / "a.mat").read_bytes(), np.random.default_rng(2)
    refused = 0
    for _ in range(300):
        changed = bytearray(whole)
        for place in random.integers(128, len(whole), 3):
            changed[place] = random.choice([0, 1, 127, 255])
        (lab / "b.mat").write_bytes(changed)
        ran = lab.run("info", "b.mat", status=None)
        assert ran.returncode in (0, 2), ran.stderr
        refused += ran.returncode == 2
    assert refused > 50
