"""A filter, a measure and a reader, written against the first Python helper."""

import warnings

import numpy as np
from myogrid_plugin import Parameter, Signal, measure, reader, step


@step(inputs=["emg"], outputs=["emg"], parameters=[Parameter("factor", 1.0, "The scale")])
def gain(emg, factor):
    warnings.warn(f"scaled by {factor}", stacklevel=1)
    return {"emg": emg.with_samples(factor * emg.samples)}


@measure(unit="{unit}")
def top(samples, rate):
    return samples.max()


@reader(name="bytes", extensions=["bytes"])
def read(content):
    return {"emg": Signal(np.frombuffer(content, np.uint8), 100, montage="bipolar")}
