"""C3D against ezc3d, and XDF against pyxdf and planted times."""

import ezc3d
import laboratory_writers as writers
import numpy as np
import pytest
import pyxdf
from conftest import sample
from format_reading import channels, listed, refusal, warnings

COUNTS = np.random.default_rng(1).normal(0, 900, (4000, 3)).round()
ANALOG = {
    "LABELS": ["VL", "VM", "RF"],
    "UNITS": ["V", "mV", "uV"],
    "SCALE": [3e-7, -2e-4, 0.5],
    "GEN_SCALE": 0.5,
}
TO_MICROVOLTS = np.array([[1e6], [1e3], [1]])


def events(info):
    return [(event["text"], pytest.approx(event["onset"], abs=1e-4)) for event in info["events"]]


@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
@pytest.mark.parametrize("stored", ["i2", "f4"])
def test_c3d_is_read_as_ezc3d_reads_it(lab, stored, processor):
    offsets = [12, 0, 2048]
    writers.c3d(
        lab / "a.c3d", (COUNTS + offsets).astype(stored), ANALOG | {"OFFSET": offsets}, processor=processor
    )
    found = np.array(channels(lab, "a.c3d"))
    np.testing.assert_allclose(found, (COUNTS * ANALOG["SCALE"] * 0.5).T * TO_MICROVOLTS, rtol=1e-6)
    if processor != "mips":  # ezc3d does not read these.
        np.testing.assert_allclose(
            found, ezc3d.c3d(str(lab / "a.c3d"))["data"]["analogs"][0] * TO_MICROVOLTS, rtol=1e-6
        )


def test_unsigned_integers_and_negative_offsets(lab):
    unsigned = ANALOG | {"OFFSET": [32768] * 3, "FORMAT": "UNSIGNED"}
    writers.c3d(lab / "a.c3d", (COUNTS + 32768).astype("u2"), unsigned)
    writers.c3d(lab / "b.c3d", (COUNTS - 40).astype("i2"), ANALOG | {"OFFSET": [-40] * 3})
    for name in "a.c3d", "b.c3d":
        np.testing.assert_allclose(
            channels(lab, name), (COUNTS * ANALOG["SCALE"] * 0.5).T * TO_MICROVOLTS, rtol=1e-6
        )


@pytest.mark.parametrize("frames", [400, 70_001])
def test_a_file_that_ezc3d_wrote_is_read_whole_with_its_events(lab, frames):
    file, planted = ezc3d.c3d(), np.random.default_rng(2).normal(0, 1e-4, (1, 2, 10 * frames))
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], point["LABELS"]["value"] = [100], ["knee"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [1000], ["Biceps", "Triceps"]
    analog["UNITS"]["value"] = ["V", "V"]
    file["data"]["points"], file["data"]["analogs"] = np.ones((4, 1, frames)), planted
    file.add_event([0, 1.25], "Left", "Foot Strike")
    file.write(str(lab / "a.c3d"))
    np.testing.assert_allclose(channels(lab, "a.c3d"), planted[0] * 1e6, rtol=1e-6)
    info = lab.json("info", "a.c3d")
    assert (listed(info, "muscle"), listed(info, "rate")) == (["Biceps", "Triceps"], [1000, 1000])
    assert (events(info), info["warnings"]) == ([("Left Foot Strike", 1.25)], [])


def test_a_long_cropped_trial_with_a_force_plate_in_volts(lab):
    counts = np.random.default_rng(3).normal(0, 900, (70_000, 4)).astype("i2")
    analog = {"LABELS": ["F1X", "F1Y", "Soleus", "Sync"], "UNITS": ["V"] * 4, "SCALE": [1e-7] * 4}
    groups = {
        "TRIAL": {"ACTUAL_START_FIELD": [2001, 0], "ACTUAL_END_FIELD": [72_000 - 65_536, 1]},
        "FORCE_PLATFORM": {"USED": 1, "CHANNEL": [[1, 2]]},
        "EVENT": {"USED": 1, "TIMES": [[1.0, 2.5]], "LABELS": ["Off"], "CONTEXTS": ["General"]},
    }
    writers.c3d(lab / "a.c3d", counts, analog, 1000, 1, first=2001, **groups)
    info = lab.json("info", "a.c3d")
    assert listed(info, "kind") == ["auxiliary", "auxiliary", "emg", "auxiliary"]
    assert (set(listed(info, "samples")), events(info)) == ({70_000}, [("Off", 60.5)])
    (lab / "cut.c3d").write_bytes((lab / "a.c3d").read_bytes()[:100_000])
    assert "truncated" in warnings(lab, "cut.c3d")
    (lab / "broken.c3d").write_bytes(b"\2\x51" + (lab / "a.c3d").read_bytes()[2:])
    assert "C3D header is damaged" in refusal(lab, "broken.c3d")


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "clock_resets"])
def test_the_xdf_examples_are_read_as_pyxdf_reads_them(lab, name):
    path = sample(f"xdf/{name}.xdf")
    streams = [
        stream for stream in pyxdf.load_xdf(path, dejitter_timestamps=False)[0] if len(stream["time_stamps"])
    ]
    [markers] = [stream for stream in streams if isinstance(stream["time_series"], list)]
    [signal] = [stream for stream in streams if stream is not markers]
    info, found = lab.json("info", path), np.array(channels(lab, path))
    frames = np.flatnonzero(found.any(axis=0)) if name == "clock_resets" else np.arange(found.shape[1])
    np.testing.assert_array_equal(found[:, frames], signal["time_series"].T)
    assert [event["text"] for event in info["events"]] == [
        texts[0].strip() for texts in markers["time_series"]
    ]
    # Each marker must fall at the sample at which pyxdf's synchronised and smoothed stamps put it.
    [smoothed] = [
        s["time_stamps"] for s in pyxdf.load_xdf(path)[0] if s["info"]["name"] == signal["info"]["name"]
    ]
    inside = (markers["time_stamps"] >= smoothed[0]) & (markers["time_stamps"] <= smoothed[-1])
    onsets = np.array([event["onset"] for event in info["events"]]) * info["channels"][0]["rate"]
    ours = np.interp(onsets, frames, np.arange(len(frames)))
    theirs = np.interp(markers["time_stamps"], signal["time_stamps"], np.arange(len(frames)))
    np.testing.assert_allclose(ours[inside], theirs[inside], atol=3)


@pytest.mark.parametrize("jitter", [0, 0.004])
def test_xdf_keeps_markers_and_force_in_step_through_drift_jitter_and_a_lost_packet(lab, jitter):
    random, kept = np.random.default_rng(4), np.r_[0:30_000, 30_400:60_000]
    emg = random.normal(0, 100, (60_000, 2)).astype("f4")
    # The amplifier runs 0.03 % fast, and stamps each packet of 20 samples when it arrives.
    times = 500 + np.arange(60_000) / 2000.6
    stamps = (times + np.repeat(random.exponential(jitter, 3000), 20))[kept]
    stamps[np.arange(len(kept)) % 20 > 0] = np.nan
    force_times = 9001 + np.arange(2800) / 100
    offsets = [(time, -8500) for time in range(9000, 9031, 5)]
    writers.xdf(
        lab / "a.xdf",
        writers.xdf_stream(
            7, "Keys", "Markers", 0, [times[4000] + 8500, times[50_000] + 8500], ["go", "stop"], (), offsets
        ),
        writers.xdf_stream(
            1, "Amp", "EMG", 2000, stamps, emg[kept], [("Biceps", "microvolts"), ("Triceps", "uV")]
        ),
        writers.xdf_stream(
            2, "Cell", "Force", 100, force_times, np.full((2800, 1), 80.0), [("Fz", "N")], offsets
        ),
        writers.xdf_stream(
            3, "Cap", "EEG", 250, 500 + np.arange(7500) / 250, emg[:7500], [("Cz", "uV"), ("Pz", "uV")]
        ),
    )
    info, (biceps, _, force, *_) = lab.json("info", "a.xdf"), channels(lab, "a.xdf")
    assert listed(info, "kind") == ["emg", "emg", "force", "auxiliary", "auxiliary"]
    assert len(info["warnings"]) == 1 and "a gap at 15.000 s" in info["warnings"][0]
    np.testing.assert_array_equal(biceps[biceps != 0], emg[kept, 0])
    assert abs(len(biceps) - 60_000) <= 1 + 500 * jitter
    assert [event["onset"] for event in info["events"]] == pytest.approx([2, 25], abs=0.001 + 1.5 * jitter)
    assert np.flatnonzero(force)[0] == 100
    (lab / "cut.xdf").write_bytes((lab / "a.xdf").read_bytes()[:200_000])
    assert "not closed" in warnings(lab, "cut.xdf")
    assert listed(lab.json("info", "a.xdf", "--variable", "Cap"), "kind")[-2:] == ["emg", "emg"]
