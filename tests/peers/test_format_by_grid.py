"""A file read a grid at a time gives what it gives when read whole, as `convert` reads it."""

import h5py
import numpy as np
import pytest
from format_writers import STEP, adapter, archive, otb_plus_members, raw_edf, track, tracks

GAINS = (1, 3, 2)
CODE = "ELSCH008"
COMPARED = ["grid", "from", "to", "rms", "mnf", "cv", "force_mean"]


def otb_plus(path, counts):
    adapters = [adapter("AD8", 8 * k, [CODE] * 8, muscle=f"Muscle {k}") for k in range(3)]
    archive(path, otb_plus_members(counts, [*adapters, adapter("AdapterAUX", 24, ["AUX Force"], gain=1)]))


def otb4(path, counts):
    """The last grid comes first in the frame."""
    grids = [track(CODE, 8 * ((k + 1) % 3), 8, 25, [range(8)], 5) for k in range(3)]
    force = track("Force", 24, 1, 25, UnitOfMeasurement="V")
    frames = np.column_stack([np.roll(counts[:, :24], 8, axis=1), counts[:, 24]]).astype("<i2")
    archive(path, {"Tracks_000.xml": tracks(*grids, force), "a.sig": frames.tobytes()})


def edf(path, counts):
    """With the force ahead of the grids, and a second missing before the last record."""
    span, records = (-15625, 15625, -30720, 30720), counts.T.reshape(25, -1, 2048)
    emg = [(f"{CODE} ({k % 8 + 1})", "uV", span, records[k]) for k in range(24)]
    starts = [*range(records.shape[1] - 1), records.shape[1]]
    lists = [f"+{start}\x14\x14" for start in starts]
    path.write_bytes(raw_edf([("Force", "N", span, records[24]), *emg], variant="EDF+D", lists=lists))


def bids(path, counts):
    """An EDF whose labels say nothing, and whose grids the sidecars give."""
    span, records = (-15625, 15625, -30720, 30720), counts.T.reshape(25, -1, 2048)
    emg = [(f"EMG{k}", "uV", span, records[k]) for k in range(24)]
    path.write_bytes(raw_edf([*emg, ("Force", "N", span, records[24])]))
    channels = [f"EMG{k}\tEMG\tuV\tE{k}\tgrid{k // 8}" for k in range(24)] + ["Force\tMISC\tN\tn/a\tn/a"]
    electrodes = [f"E{k}\t0\t{5 * (k % 8)}\tgrid{k // 8}" for k in range(24)]
    sidecars = {
        "task-hold_channels.tsv": ["name\ttype\tunits\tsignal_electrode\tgroup", *channels],
        "electrodes.tsv": ["name\tx\ty\tgroup", *electrodes],
        "coordsystem.json": ['{"EMGCoordinateUnits": "mm"}'],
        "task-hold_emg.json": ['{"SamplingFrequency": 2048}'],
    }
    for name, lines in sidecars.items():
        path.with_name(f"sub-01_{name}").write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.otb+", otb_plus), ("a.otb4", otb4), ("a.edf", edf), ("sub-01_task-hold_emg.edf", bids)],
)
def test_each_grid_has_its_own_samples_and_the_force(lab, name, write):
    lab.run("simulate", "one.h5", "--grid", CODE, "--iz", -4, "--duration", 6, "--rest", 1, "--ramp", 1)
    with h5py.File(lab / "one.h5") as file:
        emg, force = np.round(file["tracks/1/samples"][:] / STEP), file["tracks/2/samples"][:]
    write(lab / name, np.hstack([*(gain * emg for gain in GAINS), np.round(100 * force)]))
    lab.run("convert", name, "whole.h5", "--force", "force")

    def found(*arguments):
        return [[row[column] for column in COMPARED] for row in lab.json("analyze", *arguments)]

    whole, singly = found("whole.h5"), found(name, "--force", "force")
    assert singly == whole
    assert None not in singly[0]
    np.testing.assert_allclose([row[3] / singly[0][3] for row in singly], GAINS, rtol=1e-5)
    assert found(name, "--force", "force", "--grid", 2) == whole[1:2]
    assert "the file has 3" in lab.run("analyze", name, "--grid", 4, status=2).stderr
