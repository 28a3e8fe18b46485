"""A laboratory's faults, planted with NumPy alone, so that they owe nothing to myogrid's simulator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from bench import Samples
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal


@dataclass(frozen=True)
class Recording:
    """`emg` is frames × channels in µV. `layout` has the channel index at each row and column, or −1."""

    emg: Samples
    force: Samples
    rate: float
    grid: str
    layout: NDArray[np.int64]
    # The start and end of the sustained contraction, in seconds.
    hold: tuple[float, float]
    options: str = ""

    @property
    def time(self) -> Samples:
        return np.arange(len(self.emg)) / self.rate

    @property
    def width(self) -> int:
        return int(self.emg.shape[1])

    @property
    def rows(self) -> Samples:
        """Each channel's row, from the grid's middle."""
        rows = np.array([np.argwhere(self.layout == channel)[0, 0] for channel in range(self.width)])
        return np.asarray(rows - rows.mean())

    @property
    def scale(self) -> float:
        """The single differentials' RMS over the real recording's, which scales the faults."""
        held = self.emg[self.frame(0) : self.frame(1)]
        return float(np.median(np.diff(held, axis=1).std(axis=0)) / 53)

    def frame(self, share: float) -> int:
        """The frame at a share of the sustained contraction."""
        return int(self.rate * (self.hold[0] + share * (self.hold[1] - self.hold[0])))

    def plus(self, extra: Samples) -> "Recording":
        return replace(self, emg=self.emg + self.scale * extra)

    def noise(self, random: Generator, shape: tuple[int, ...], band: tuple[float, float]) -> Samples:
        """Gaussian noise of RMS 1 in a band."""
        padding = int(self.rate)
        white = random.normal(size=(shape[0] + padding, *shape[1:]))
        values = signal.sosfilt(signal.butter(4, band, "band", fs=self.rate, output="sos"), white, axis=0)
        return np.asarray(values[padding:] / values[padding:].std())

    def white(self, random: Generator, shape: tuple[int, ...]) -> Samples:
        """White noise whose RMS from 20 to 400 Hz is 1."""
        return np.asarray(random.normal(size=shape) * np.sqrt(self.rate / 760))


def lost(way: str, recording: Recording, size: float, random: Generator) -> Recording:
    """From 0.3 up, the size is one loss in seconds; under that, the share of packets from halfway."""
    emg, force, packet = recording.emg.copy(), recording.force.copy(), int(random.choice([8, 16, 20, 32]))
    channels = slice(16, 32) if way == "bank" else slice(None)
    if size >= 0.3:
        first = recording.frame(random.uniform(0.2, 0.8))
        starts = np.arange(first, first + int(size * recording.rate), packet)
    else:
        starts = np.arange(recording.frame(0.5), len(emg) - packet, packet)
        starts = starts[random.random(len(starts)) < size]
    for start in starts:
        before = {"held": emg[start - 1], "repeated": emg[start - packet : start]}
        emg[start : start + packet, channels] = before.get(way, 0)
        force[start : start + packet] *= way != "force"
    return replace(recording, emg=emg, force=force)


def motion(is_local: bool, recording: Recording, size: float, random: Generator) -> Recording:
    """Three late bursts over the whole grid, or three at any time over its last rows."""
    extra, length = np.zeros_like(recording.emg), int(random.uniform(0.3, 0.6) * recording.rate)
    reach = recording.rows > 0.5 * recording.rows.max() if is_local else 1
    for share in random.uniform(0 if is_local else 0.6, 0.93, 3):
        burst = recording.noise(random, (length, recording.width), (3, 25)) * np.hanning(length)[:, None]
        extra[recording.frame(share) :][:length] += size * burst * reach
    return recording.plus(extra)


def sway(recording: Recording, size: float, random: Generator) -> Recording:
    return recording.plus(size * recording.noise(random, recording.emg.shape, (3, 22)))


def pops(recording: Recording, size: float, random: Generator) -> Recording:
    """Forty, on any electrode or on a few."""
    extra, decay = np.zeros_like(recording.emg), np.exp(-recording.time[: int(0.3 * recording.rate)] / 0.03)
    channels = random.choice(recording.width, random.choice([recording.width // 8, recording.width]), False)
    for share in random.uniform(0, 1, 40):
        extra[recording.frame(share) :, random.choice(channels)][: len(decay)] += (
            random.choice([-size, size]) * decay
        )
    return recording.plus(extra)


def stimuli(shares: list[float], recording: Recording, size: float, random: Generator) -> Recording:
    """A stimulus artefact, an M-wave that propagates away from the grid's middle, and a twitch."""
    extra, force = np.zeros_like(recording.emg), recording.force.copy()
    time = recording.time[: int(0.5 * recording.rate), None]
    phase = (time - 0.012 - 0.002 * abs(recording.rows - 0.3)) / random.uniform(0.002, 0.004)
    wave = -1.65 * phase * np.exp(-(phase**2) / 2) + (1 + 0.04 * recording.rows) * np.exp(-time / 0.0006)
    for share in shares:
        start = recording.frame(share + random.uniform(-0.01, 0.01))
        extra[start:][: len(time)] += size * wave
        force[start:][: len(time)] += (
            0.15 * recording.force[start] * time[:, 0] / 0.06 * np.exp(1 - time[:, 0] / 0.06)
        )
    return replace(recording.plus(extra), force=force)


def spikes(recording: Recording, size: float, random: Generator) -> Recording:
    """Three biphasic pulses of 2 ms, of another size at every electrode."""
    extra, half = np.zeros_like(recording.emg), int(0.001 * recording.rate)
    pulse = np.repeat([size, -size], half)[:, None] * random.uniform(0.5, 1.5, recording.width)
    for share in random.uniform(0.05, 0.95, 3):
        extra[recording.frame(share) :][: len(pulse)] += pulse
    return recording.plus(extra)


def burst(recording: Recording, size: float, random: Generator) -> Recording:
    extra, length = np.zeros_like(recording.emg), int(random.uniform(0.2, 1.2) * recording.rate)
    extra[recording.frame(random.uniform(0.7, 0.9)) :][:length] = size * recording.white(
        random, (length, recording.width)
    )
    return recording.plus(extra)


def failing(way: str, recording: Recording, size: float, random: Generator) -> Recording:
    """One electrode in sixteen, from about halfway."""
    emg, start = recording.emg.copy(), recording.frame(random.uniform(0.4, 0.75))
    time, scale = recording.time[start:], recording.scale
    for channel in random.choice(recording.width, max(1, recording.width // 16), replace=False):
        late = emg[start:, channel]
        if way == "noise":
            late += scale * size * recording.white(random, late.shape)
        elif way == "hum":
            late += scale * size * np.sqrt(2) * np.sin(2 * np.pi * 50 * time + random.uniform(0, 6))
        elif way == "dropouts":
            late[time % 2 < size] = 0
        else:
            late *= np.maximum(size, 1 - (time - time[0]) / 3)
    return replace(recording, emg=emg)


def noisy_electrodes(recording: Recording, size: float, random: Generator) -> Recording:
    extra = np.zeros_like(recording.emg)
    for channel in random.choice(recording.width, max(1, recording.width // 12), replace=False):
        extra[:, channel] = size * recording.white(random, (len(extra),))
    return recording.plus(extra)


def noise(start: float | None, recording: Recording, size: float, random: Generator) -> Recording:
    extra = size * recording.white(random, recording.emg.shape)
    extra[: 0 if start is None else recording.frame(start)] = 0
    return recording.plus(extra)


def ecg(recording: Recording, size: float, random: Generator) -> Recording:
    """Beats 1 mV high that change by `size` µV a row, and vary with the breath."""
    time, beats = recording.time, np.zeros((2, len(recording.emg)))
    interval, width, beat = 60 / random.uniform(60, 130), random.uniform(0.007, 0.011), random.uniform(0, 0.5)
    while beat < time[-1]:
        near = slice(max(0, int((beat - 0.3) * recording.rate)), int((beat + 0.5) * recording.rate))
        since, breath = time[near] - beat, np.sin(2 * np.pi * beat / 4.3)
        # The grid's two ends see the heart from different sides, so the gradient has its own shape.
        for shape, (q, s) in zip(beats, [(-0.1, -0.25), (-0.2, -0.5)], strict=True):
            waves = [
                (-0.16, 0.025, 0.1),
                (-0.024, 0.007, q),
                (0, width, 1),
                (0.026, 0.009, s),
                (0.24, 0.05, 0.3),
            ]
            shape[near] += (1 + 0.1 * breath) * sum(
                a * np.exp(-(((since - at) / w) ** 2) / 2) for at, w, a in waves
            )
        beat += interval * (1 + 0.04 * breath + 0.015 * random.normal())
    return recording.plus(1000 * beats[0, :, None] + size * beats[1, :, None] * recording.rows)


def reference(recording: Recording, size: float, random: Generator) -> Recording:
    gains = 1 + 0.01 * random.normal(size=recording.width)
    return recording.plus(size * recording.white(random, (len(recording.emg), 1)) * gains)


def mains(wander: float, removed: bool, recording: Recording, size: float, random: Generator) -> Recording:
    nominal, period = int(random.choice([50, 60])), random.uniform(7, 20)
    frequency = nominal + wander * np.sin(2 * np.pi * recording.time / period + random.uniform(0, 6))
    phase = 2 * np.pi * np.cumsum(frequency) / recording.rate
    wave = sum(np.sin(k * phase + random.uniform(0, 6)) / np.sqrt(k) for k in (1, 3, 5))
    spoilt = recording.plus(size * wave[:, None] * random.uniform(0.6, 1.4, recording.width))
    return replace(spoilt, options=f"--add mains --set mains.frequency={nominal}" if removed else "")


def saturation(band: tuple[float, float], recording: Recording, size: float, _: Generator) -> Recording:
    rail = size * recording.emg[recording.frame(0) : recording.frame(1)].std()
    later = signal.butter(
        1, [band[0], min(band[1], 0.47 * recording.rate)], "band", fs=recording.rate, output="sos"
    )
    return replace(recording, emg=signal.sosfilt(later, recording.emg.clip(-rail, rail), axis=0))


def bridges(recording: Recording, size: float, random: Generator) -> Recording:
    emg = recording.emg.copy()
    pairs = np.stack([recording.layout[:-1].ravel(), recording.layout[1:].ravel()], axis=1)
    for pair in random.choice(pairs[pairs.min(axis=1) >= 0], int(size), replace=False):
        emg[:, pair] = emg[:, pair].mean(axis=1, keepdims=True) + random.normal(size=(len(emg), 2))
    return replace(recording, emg=emg)


def swap(recording: Recording, size: float, random: Generator) -> Recording:
    """Two channels whose numbers are `size` apart."""
    order, apart = np.arange(recording.width), min(int(size), recording.width // 2)
    first = random.integers(recording.width - apart)
    order[[first, first + apart]] = first + apart, first
    return replace(recording, emg=recording.emg[:, order])


def turned(recording: Recording, size: float, _: Generator) -> Recording:
    return replace(recording, options=f"--orientation {size:.0f}")


def differential(recording: Recording, size: float, _: Generator) -> Recording:
    """As an amplifier records it: each input against the next, and the last against nothing."""
    return replace(recording, emg=size * np.diff(recording.emg, axis=1, append=0))


def force_drift(recording: Recording, size: float, _: Generator) -> Recording:
    drift = size * recording.force[recording.frame(0.5)] * recording.time / recording.time[-1]
    return replace(recording, force=recording.force + drift)


def effort(shape: str, has_force: bool, recording: Recording, size: float, random: Generator) -> Recording:
    share = (recording.time - recording.hold[0]) / (recording.hold[1] - recording.hold[0])
    at = random.uniform(0.65, 0.85)
    corners = {
        "dip": ([at, at + 0.01, at + 0.05, at + 0.06], [0, 1, 1, 0]),
        "step": ([at - 0.3, at - 0.28], [0, 1]),
        "ramp": ([0, 1], [0, 1]),
        "overshoot": ([-0.03, 0, 0.08, 0.11], [0, 1, 1, 0]),
    }
    gain = 1 + size * np.interp(share, *corners[shape])
    spoilt = replace(recording, emg=recording.emg * gain[:, None], force=recording.force * gain)
    return replace(spoilt, options="" if has_force else "--force none")


def remedied(
    options: str, plant: Callable[[Recording, float, Generator], Recording]
) -> Callable[[Recording, float, Generator], Recording]:
    """The same fault, analysed with the options that its warning gives."""
    return lambda recording, size, random: replace(plant(recording, size, random), options=options)


@dataclass(frozen=True)
class Fault:
    """`cause` matches the words by which a warning names it. The truth is the sound recording's result, or
    where planting also filters the signal, that of a fault of the `harmless` size."""

    name: str
    sizes: list[float]
    cause: str
    plant: Callable[[Recording, float, Generator], Recording]
    harmless: float | None = None


SUBTRACT = "--set spectrum.noise=subtract --set amplitude.noise=subtract"
LOSS = [0.8, 2.5, 0.01, 0.04, 0.2]
FAULTS = [
    Fault("Packets of zeros", LOSS, "lost", partial(lost, "zeros")),
    Fault("Held packets", LOSS, "lost", partial(lost, "held")),
    Fault("Repeated packets", LOSS, "lost", partial(lost, "repeated")),
    Fault("Zeros in the force as well", [0.8, 0.02], "lost", partial(lost, "force")),
    Fault("Zeros in one bank of 16 channels", [0.8, 0.02], "lost", partial(lost, "bank")),
    Fault("Bursts of motion", [500, 60, 120, 250, 800, 1500], "motion", partial(motion, False)),
    Fault("Motion at one end of the grid", [600, 150, 2000], "motion", partial(motion, True)),
    Fault("Motion throughout", [100, 40], "motion", sway),
    Fault("Electrode pops", [3000, 300, 600, 1200, 8000], "electrode pop", pops),
    Fault("One M-wave", [4000, 250, 500, 1500], "stimul", partial(stimuli, [0.88])),
    Fault("Five M-waves", [2000, 400, 6000], "stimul", partial(stimuli, [0.5, 0.6, 0.7, 0.8, 0.9])),
    Fault("Stimulus artefacts with no M-wave", [3000, 800], "stimul", spikes),
    Fault("A burst of noise", [100, 25, 400], "noise", burst),
    Fault("Electrodes turn noisy", [80, 15, 30, 50, 200], "bad channels", partial(failing, "noise")),
    Fault("Electrodes pick up 50 Hz", [100, 40, 300], "bad channels|power-line", partial(failing, "hum")),
    Fault("Electrodes drop out", [0.3, 0.03], "bad channels|electrode pop", partial(failing, "dropouts")),
    Fault("Electrodes fade", [0.3, 0.7, 0.05], "bad channels", partial(failing, "gain")),
    Fault("Noisy electrodes", [40, 12, 20, 100], "bad channels", noisy_electrodes),
    Fault("White noise", [10, 3, 6, 20], "noise", partial(noise, None)),
    Fault("White noise from halfway", [10, 5], "noise", partial(noise, 0.5)),
    Fault("White noise, subtracted", [6, 10, 20], "noise", remedied(SUBTRACT, partial(noise, None))),
    Fault("ECG", [300, 40, 80, 150, 600], "ECG", ecg),
    Fault("ECG, with `ecg`", [300, 80, 150, 600], "ECG", remedied("--add ecg", ecg)),
    Fault("Bad reference", [1000, 100, 300], "reference", reference),
    Fault("Steady interference", [100, 10, 30], "power-line", partial(mains, 0, False)),
    Fault("Drifting interference", [100, 20], "power-line", partial(mains, 0.2, False)),
    Fault(
        "Drifting interference, with `mains`", [300, 50, 100, 1000], "power-line", partial(mains, 0.2, True)
    ),
    Fault(
        "Saturation, then 3 Hz high-pass",
        [1.5, 2.2, 3],
        "saturat|clipped",
        partial(saturation, (3, 900)),
        100,
    ),
    Fault("Saturation, then 10–500 Hz", [1.5, 2.2], "saturat|clipped", partial(saturation, (10, 500)), 100),
    Fault("Bridged electrodes", [2, 1, 3], "bridge", bridges),
    Fault("Swapped channels", [20, 1, 2, 7, 31], "swap", swap),
    Fault("A quarter turn", [90, 270], "quarter turn", turned),
    Fault("Differentials as monopolar", [1, -1], "--montage", differential),
    Fault("Drifting force zero", [0.2, -0.2, 0.05, 0.5], "drift", force_drift),
    Fault("A dip in the effort", [-0.5, -0.2, -0.7], "dip", partial(effort, "dip", True)),
    Fault("A dip, with no force channel", [-0.6, -0.4], "dip", partial(effort, "dip", False)),
    Fault("An overshoot", [0.6, 0.2], "overshoot", partial(effort, "overshoot", True)),
    Fault(
        "An overshoot, with no force channel", [1.2, 0.6], "overshoot", partial(effort, "overshoot", False)
    ),
    Fault("A step in the effort", [0.5, -0.3], "step", partial(effort, "step", True)),
    Fault("A ramp", [0.5, 0.12], "ramp", partial(effort, "ramp", True)),
]
