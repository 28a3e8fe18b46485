"""Published sample files, against the values that independent readers give."""

import numpy as np
import pytest
import scipy.io
from conftest import sample
from format_reading import channels

TWO_GRIDS = "bids/emg_TwoHDsEMG/sub-01/emg/sub-01_task-isometric_emg.edf"
FACE = "bids/emg_CustomBipolarFace/sub-01/emg/sub-01_task-talking_emg.edf"
TRIGNO = "EMG 01 04498 (54717): EMG 1"
# File and options: µV in the file's unit, then each channel's name, Hz, samples, first values and RMS.
EXPECTED = {
    "edf/biosemi_status.bdf": (
        1,
        ("Fp1", 2048, 2048, [14660.58229, 14655.1448, 14647.05106], 14672.903),
        ("O2", 2048, 2048, [718.3267968, 716.2330507, 715.9518012], 696.78372),
    ),
    "edf/annotations.edf": (
        1,
        ("A1", 512, 3072, [-15, -3, -3], 25.446354),
        ("A2", 512, 3072, [-9, 5, 4], 26.446093),
    ),
    "edf/mixed_rates.bdf": (
        1,
        ("sine 10Hz", 2000, 60000, [31.41063639, 62.79033797, 94.10816992], 707.10665),
        ("square 26Hz", 1600, 48000, [999.9996424] * 3, 999.99991),
        ("ramp 14Hz", 1000, 30000, [-962.6665093, -925.3330186, -887.9998856], 707.1092),
        ("pink noise", 1950, 58500, [222.3013176, 147.8185146, 86.18134774], 289.47484),
        ("white noise", 1998, 59940, [616.8696652, -756.2697981, -614.2596969], 577.26695),
    ),
    "edf/subsecond_inverted.edf": (
        1,
        ("Fp1", 128, 89344, [6.247302968, 7.576516365, 10.23494316], 16.100241),
    ),
    TWO_GRIDS: (
        1,
        ("EMG1", 2000, 1000, [-0.0003402695811, 0.01119889348, -0.000387272282], 0.073830748),
        ("EMG65", 2000, 1000, [0.001304824949, 0.0004822776837, -0.001021808743], 0.018988839),
        ("EMG128", 2000, 1000, [-0.00139783035, 0.002080369512, -0.004123986999], 0.036678611),
    ),
    FACE: (
        1,
        ("EMG1", 2000, 2000, [-0.009834361639, 0.01879152786, 0.03455040948], 0.063734516),
        ("EMG6", 2000, 2000, [-0.001835951339, -0.002769404257, 0.000415317464], 0.065098162),
    ),
    "wfdb/test01_00s.hea": (
        1e3,
        ("ECG 1", 500, 4000, [0.1, 0.11, 0.13], 0.21243281),
        ("ECG 4", 500, 4000, [-0.66, -0.66, -0.67], 0.60567258),
    ),
    "wfdb/100_3chan.hea": (
        1e3,
        ("II", 360, 999, [-0.065] * 3, 0.24583019),
        ("III", 360, 999, [-0.145] * 3, 0.36171873),
    ),
    "wfdb/binformats.hea": (
        1e3,
        ("sig 1, fmt 16", 200, 499, [-163.83, -161.21, -158.59], 94.367075),
        ("sig 5, fmt 212", 200, 499, [-10.21, -8.79, -7.37], 5.9101277),
        ("sig 8, fmt 24", 200, 499, [-41942.995, -41613.975, -41284.955], 23754.119),
        ("sig 9, fmt 32", 200, 499, [-10737418.19, -10653203.1, -10568988], 6080265.5),
    ),
    "poly5/EMG_recording.Poly5": (
        1,
        ("Bip1", 2048, 225104, [-128.758316, -129.6866455, -132.1662903], 118.7684),
        ("Bip3", 2048, 225104, [0] * 3, 0),
    ),
    "delsys/truncated_trigno_sample.csv": (
        1e6,
        ("Mini sensor 10: EMG 10", 1259.259, 2519, [0] * 136 + [-0.0002700694], 0.00018982458),
        ("Mini sensor 11: EMG 11", 1259.259, 2519, [0] * 136 + [-0.00002400244], 0.000023840562),
    ),
    "delsys/emgworks.csv": (
        1e6,
        ("Avanti sensor 2: EMG 2", 1259.259, 200, [0], 0.000007831098),
        ("Avanti sensor 1: EMG 1", 1925.926, 200, [0], 0),
    ),
    "delsys/discover142.csv": (1e3, (TRIGNO, 1259.259, 250, [-0.03910887312, -0.03776607919], 0.031406835)),
    "delsys/discover150.csv": (
        1e3,
        (TRIGNO, 1259.259, 250, [-0.1371328, -0.1901732, -0.2581521], 0.71234057),
        ("Snaplead 12 01397 (62880): EMG 1", 1259.259, 250, [0.070161, 0.0627756, 0.0557259], 0.029898798),
    ),
    "delsys/discover164_link.csv": (1e3, (TRIGNO, 1925.926, 250, [-0.0297093, -0.0290379], 0.031318461)),
    **{
        f"openhdemg/{name}": (
            1,
            ("channel 1", 2000, 250, [-0.00034027, 0.01119889, -0.00038727], 0.012061542),
            ("channel 64", 2000, 250, [-0.00626261, 0.00304392, 0.01352553], 0.024282442),
            ("REF_SIGNAL", 2000, 250, [0, 0.1, 0.2], np.sqrt(np.mean((np.arange(250) / 10) ** 2))),
        )
        for name in ["noise.json", "noise_module"]
    },
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_published_values(lab, name):
    factor, *expected = EXPECTED[name]
    listed = {channel["name"]: channel for channel in lab.json("info", sample(name))["channels"]}
    samples = dict(zip(listed, channels(lab, sample(name)), strict=True))
    for channel, rate, count, first, rms in expected:
        found = [listed[channel][key] for key in ["rate", "samples", "rms"]]
        np.testing.assert_allclose(found, [rate, count, rms * factor], rtol=1e-6)
        np.testing.assert_allclose(samples[channel][: len(first)], np.multiply(first, factor), 1e-6, 1e-8)


@pytest.mark.parametrize("name", ["test_file_v6", "test_file", "test_file_hdf5", "test_be"])
@pytest.mark.parametrize("variable", ["d", "s", "i32", "i16", "i8"])
def test_matlabs_own_matrices(lab, name, variable):
    found = channels(lab, sample(f"mat/{name}.mat"), "--variable", variable, "--rate", 1000)
    np.testing.assert_array_equal(found, np.arange(1, 51).reshape(10, 5).T)


def test_a_matrix_inside_matlabs_own_struct_array(lab):
    file = sample("mat/test_file.mat")
    found = channels(lab, file, "--variable", "structure(1).data", "--rate", 1000)
    np.testing.assert_array_equal(found, scipy.io.loadmat(file)["structure"][0, 0]["data"])


def test_chunked_matlab_7_3_asks_which_variable(lab):
    file = sample("mat/v73_partial.mat")
    assert "[var1, var2]; name one with `--variable`" in lab.run("info", file, status=2).stderr
    for name, expected in {
        "var1": [0.2094640687, 0.6319758741, 0.7487721033, 0.3202043225, 0.57645339],
        "var2": [0.7450236906, 0.3586241075, 0.9014542719, 0.7153255676, 0.58336298],
    }.items():
        found = np.array(channels(lab, file, "--variable", name, "--rate", 1000), dtype=float)
        np.testing.assert_allclose([*found[0, :3], found[-1, -1], np.sqrt(np.mean(found**2))], expected, 1e-6)


@pytest.mark.parametrize(
    ("name", "variable"), [("v73_string", "cell_strings{2}"), ("v73_empty_cells", "cells{3}")]
)
def test_matlab_files_without_numbers_say_what_they_hold(lab, name, variable):
    message = lab.run("info", sample(f"mat/{name}.mat"), status=2).stderr
    assert "no EMG" in message
    assert variable in message


def test_annotations_and_triggers(lab):
    def events(name):
        found = lab.json("info", sample(f"edf/{name}"))["events"]
        return [(round(event["onset"], 7), event["duration"], event["text"]) for event in found]

    assert events("biosemi_status.bdf") == [(round(589 / 2048, 7), 21 / 2048, "128")]
    assert events("annotations.edf") == [
        (0, None, "start"),
        (0.1344, 0.256, "type A"),
        (0.3904, 1, "type A"),
        (2, None, "type B"),
        (2.5, 2.5, "type A"),
    ]
    assert [(onset, text) for onset, _, text in events("subsecond_inverted.edf")] == [
        (1.9511719, "XLSpike"),
        (3.4921875, "Clip Note"),
        (290.5019531, "XLEvent"),
        (583.5722656, "XLSpike"),
    ]


def test_the_official_bids_examples_give_their_grids_and_conflicts(lab):
    info = lab.json("info", sample(TWO_GRIDS))
    assert [(grid["rows"], grid["columns"], grid["ied_mm"]) for grid in info["grids"]] == [(8, 8, 8)] * 2
    layout = info["grids"][0]["layout"]
    assert (layout[0][0], layout[7][0], layout[7][1], layout[0][7]) == (1, 8, 9, 64)
    assert all(words in " ".join(info["warnings"]) for words in ["says V", "says 1 s", "not plausible"])
    assert info["facts"]["mains frequency in Hz"] == "60"
    face = lab.json("info", sample(FACE))
    assert (face["grids"], face["events"][0]["text"]) == ([], "foo")


def test_every_wfdb_encoding_meets_the_checksum_in_its_header(lab):
    info = lab.json("info", sample("wfdb/binformats.hea"))
    assert len(info["channels"]) == 10
    assert not [warning for warning in info["warnings"] if "checksum" in warning or "truncated" in warning]


@pytest.mark.parametrize(
    ("name", "signals", "emg"),
    [
        ("truncated_trigno_sample", 14, 2),
        ("emgworks", 69, 8),
        ("discover142", 50, 6),
        ("discover164_link", 37, 8),
    ],
)
def test_delsys_signals_but_the_irregular_are_read_and_a_heart_is_no_muscle(lab, name, signals, emg):
    kinds = [channel["kind"] for channel in lab.json("info", sample(f"delsys/{name}.csv"))["channels"]]
    assert (len(kinds), kinds.count("emg")) == (signals, emg)
