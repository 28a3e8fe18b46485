"""openhdemg 0.2's default decomposition of frames × channels in a .npy file.

python with_openhdemg.py SAMPLES.npy RATE FIRINGS.csv

It needs an environment of its own: `pip install openhdemg==0.2.0b2`.
"""

import sys

import numpy as np
import openhdemg.library as emg
import pandas as pd


def main(samples: str, rate: str, out: str) -> None:
    signal = pd.DataFrame(np.load(samples).astype(float))
    recording = {"RAW_SIGNAL": signal, "FSAMP": float(rate), "EMG_LENGTH": len(signal)}
    trains = emg.EMGDecomposer().run_decomposition(recording).get("MUPULSES", [])
    rows = [(unit, frame / float(rate)) for unit, train in enumerate(trains, 1) for frame in train]
    pd.DataFrame(rows, columns=["unit", "time"]).to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
