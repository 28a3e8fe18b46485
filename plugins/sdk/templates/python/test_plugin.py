"""Tests the measure on a signal whose answer is known. Run it with `pytest`."""

import runpy
from pathlib import Path

import numpy as np

estimate = runpy.run_path(str(Path(__file__).with_name("FILE_STEM.py")))["estimate"]


def test_a_sine_spans_twice_its_amplitude() -> None:
    time = np.arange(1024) / 2048
    assert abs(estimate(100 * np.sin(2 * np.pi * 64 * time), 2048) - 200) < 1e-6
