"""The real recording, rewritten in other formats and orders, must give the same analysis."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from conftest import Lab, sample
from format_reading import refusal, warnings
from format_writers import SNAKE, WRITERS, Truth, adapter, archive, openhdemg_json, otb4, otb_plus_members

REAL = "vastus-lateralis/otb_testfile.mat"
GRID = ["--grid", "GR08MM1305"]
BARE = ["--rate", 2048, "--unit", "uV", *GRID]
WINDOW = ["--from", 8, "--to", 24, "--bad", "none"]
MEASURES = [
    "from",
    "to",
    "rms",
    "mnf",
    "mdf",
    "cv",
    "iz_row",
    "rms_slope",
    "mnf_slope",
    "mdf_slope",
    "cv_slope",
]


@cache
def real():
    data = scipy.io.loadmat(sample(REAL))["Data"][0, 0].astype(float)
    return Truth(data[:, :64], data[:, 74], SNAKE)


@cache
def original(*options):
    with tempfile.TemporaryDirectory() as folder:
        return Lab(Path(folder)).json("analyze", sample(REAL), *options)[0]


def assert_same(row, expected, measures=MEASURES):
    assert {name: row[name] for name in measures} == pytest.approx(
        {name: expected[name] for name in measures}, rel=1e-3
    )


def by_columns():
    """65 channels in spatial order, the first of them empty."""
    return np.column_stack([np.full(len(real().emg), np.nan), real().emg])[:, SNAKE.T.ravel()]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plus.otb+", []),
        ("four.otb4", []),
        ("plus.bdf", GRID),
        ("otbiolab73.mat", []),
        ("muedit73.mat", []),
        ("demuse.mat", []),
        ("bids/sub-01/emg/sub-01_task-hold_emg.bdf", []),
        ("signal.csv", GRID),
        ("saga.poly5", GRID),
        ("matrix.npy", [*BARE, "--force", 65]),
    ],
)
def test_each_format_gives_the_same_automatic_analysis(lab, name, options):
    WRITERS[name](lab / name, real())
    [row] = lab.json("analyze", name, *options)
    assert_same(row, original())
    assert "correlate" not in (row["warnings"] or "")


@pytest.mark.parametrize("name", ["a.bdf", "a.edf", "a.csv"])
def test_our_own_conversions_keep_the_grid_its_orientation_and_the_force(lab, name):
    lab.run("convert", sample(REAL), name, "--orientation", 0)
    assert_same(lab.json("analyze", name)[0], original("--orientation", 0), MEASURES[:7])


@pytest.mark.parametrize(
    ("change", "every"),
    [(lambda f: -f, 1), (lambda f: f + 400, 1), (lambda f: f[:-4000], 1), (lambda f: f, 128)],
    ids=["negative", "offset", "shorter", "slower"],
)
def test_an_awkward_force_finds_the_same_contraction(lab, change, every):
    otb4(lab / "a.otb4", replace(real(), force=change(real().force)), every)
    [row] = lab.json("analyze", "a.otb4")
    assert (row["from"], row["to"]) == pytest.approx((original()["from"], original()["to"]), abs=0.15)


@pytest.mark.parametrize("order", ["spatial", "empty last", "empty first", "openhdemg"])
def test_65_channels_with_an_empty_one(lab, order):
    empty, name, options = np.zeros((len(real().emg), 1)), "a.npy", BARE
    data = {"empty last": np.hstack([real().emg, empty]), "empty first": np.hstack([empty, real().emg])}
    np.save(lab / name, data.get(order, by_columns()).T)
    if order == "openhdemg":
        name, options = "a.json", []
        openhdemg_json(lab / name, replace(real(), emg=by_columns().round(4)))
    [row] = lab.json("analyze", name, *options, *WINDOW)
    assert_same(row, original(*WINDOW))
    assert "empty" in row["warnings"]


def test_a_wrong_wiring_is_noticed_and_the_right_one_named(lab):
    for wrong in ["HD08MM1305", "GR10MM0808", "ELSCH064NM2"]:
        assert "with the wiring of GR04MM1305 or GR08MM1305" in warnings(lab, sample(REAL), "--grid", wrong)
    assert warnings(lab, sample(REAL), "--orientation", "90-mirrored") == ""
    np.save(lab / "a.npy", by_columns()[:, 1:])
    assert "HD08MM1305" in warnings(lab, "a.npy", *BARE)
    assert "GR08MM1305" in refusal(lab, "a.npy", "--rate", 2048, "--grid", "13x5@8")


def test_a_code_never_rewires_channels_that_the_file_has_placed(lab):
    WRITERS["demuse.mat"](lab / "a.mat", real())
    assert_same(lab.json("analyze", "a.mat", *GRID, *WINDOW)[0], original(*WINDOW))


@pytest.mark.parametrize("source", ["amplifier", "software", "converted"])
def test_single_differentials_are_not_differentiated_again(lab, source):
    steps = np.diff(real().counts, axis=1, append=0)
    archive(lab / "a.otb+", otb_plus_members(steps, [adapter("AD1x64", 0, ["GR08MM1305"] * 64, mode=1)]))
    np.save(lab / "a.npy", np.delete(np.diff(real().emg, axis=1), [11, 24, 37, 50], axis=1))
    file = ["a.otb+"] if source == "amplifier" else ["a.npy", *BARE, "--montage", "sd"]
    if source == "converted":
        lab.run("convert", *file, "a.bdf")
        file = ["a.bdf"]
    [row] = lab.json("analyze", *file, *WINDOW)
    assert_same(row, original(*WINDOW), ["rms", "mnf", "mdf", "cv", "iz_row"])
