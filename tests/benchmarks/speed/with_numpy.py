"""The `fatigue` analysis in vectorised NumPy and SciPy, for recordings of one clean hold in myogrid's HDF5.

python with_numpy.py OUT_FOLDER FILE...

It loops over the grid's columns at most, and works in single precision after the filter, as myogrid does.
It verifies no hash, keeps no cache and computes no group statistics, all of which myogrid's time includes.
"""

import csv
import sys
from pathlib import Path

import h5py
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal, special

LOW, HIGH = 20, 400


def hold(force, filtered, rate):
    """From 90 % of the plateau to the release, less 0.5 s at each end, in samples."""
    block, long_block = round(0.01 * rate), round(0.05 * rate)
    course = ndimage.uniform_filter1d(cut(force, block, block).mean(axis=1), 27)
    differences = cut(np.diff(filtered, axis=0), long_block, long_block)
    envelope = np.sqrt(np.median(np.einsum("cbt,cbt->cb", differences, differences), axis=0))
    resting = np.flatnonzero(envelope < 1.5 * ndimage.uniform_filter1d(envelope, 10).min())
    course -= np.median(course[resting * long_block // block])
    held = np.flatnonzero(course >= 0.9 * np.median(course[course > course.max() / 2]))
    return held[0] * block + round(rate / 2), (held[-1] + 1) * block - round(rate / 2)


def on_grid(channels, wiring):
    """Columns × rows × samples, with NaN where there is no electrode."""
    placed = channels[wiring.T - 1]
    placed[wiring.T == 0] = np.nan
    return placed


def cut(signals, length, step):
    return sliding_window_view(signals, length, axis=-1)[..., ::step, :]


def spread(signals, length, count):
    blocks = cut(signals, length, length)
    count = min(count, blocks.shape[-2])
    return blocks[..., (2 * np.arange(count) + 1) * blocks.shape[-2] // (2 * count), :]


def periodograms(blocks, rate):
    length = blocks.shape[-1]
    taper = signal.windows.hann(length, sym=False).astype(np.float32)
    frequency = fft.rfftfreq(length, 1 / rate)
    band = slice(np.searchsorted(frequency, LOW), np.searchsorted(frequency, HIGH, "right"))
    bins = fft.rfft((blocks - blocks.mean(axis=-1, keepdims=True)) * taper)[..., band]
    return frequency[band], (bins.real**2 + bins.imag**2) * np.float32(2 / (rate * (taper**2).sum()))


def frequencies(frequency, power):
    running = np.cumsum(power, axis=-1)
    half = running[..., -1:] / 2
    place = (running < half).sum(axis=-1, keepdims=True)
    beyond = (np.take_along_axis(running, place, -1) - half) / np.take_along_axis(power, place, -1)
    median = frequency[place] + (0.5 - beyond) * (frequency[1] - frequency[0])
    return power @ frequency / running[..., -1], median[..., 0]


def bad_channels(raw, filtered, wiring, rate):
    """Those that are flat, clipped, mains-ridden, or unlike their neighbours."""
    still = raw[:, 1:] == raw[:, :-1]
    at_rail = (raw == raw.max(axis=1, keepdims=True)) | (raw == raw.min(axis=1, keepdims=True))
    bad = (still.mean(axis=1) > 0.5) | ((still & at_rail[:, 1:]).mean(axis=1) > 0.001)
    products = filtered @ filtered.T / filtered.shape[1]
    rms = np.sqrt(np.diag(products))
    frequency, power = periodograms(spread(filtered, round(rate), 4), rate)
    for mains in (50, 60):
        hum = power[..., np.abs((frequency + 2) % mains - 2) < 1.5].mean(axis=1).sum(axis=1)
        bad |= (hum > 0.3 * rms**2) & (hum > 5 * np.median(hum))
    places = np.argwhere(wiring)[np.argsort(wiring[wiring > 0])]
    near = np.abs(places[:, None] - places).max(axis=-1) == 1
    ratio = rms / np.nanmedian(np.where(near, rms, np.nan), axis=1)
    best = np.where(near, products / np.outer(rms, rms), 0).max(axis=1)
    return bad | (ratio > 2.5) | (ratio < 0.4) | (best < 0.7 * np.median(best))


def zones(single, rate):
    """The row of each column about which the signals mirror each other."""
    blocks = spread(single, 1 << int(np.ceil(np.log2(0.4 * rate))), 16).reshape(*single.shape[:2], -1)
    products = blocks @ blocks.transpose(0, 2, 1)
    scale = np.sqrt(np.einsum("cii->ci", products))
    mirror = -products / (scale[:, :, None] * scale[:, None])
    count = single.shape[1]
    first, second = np.triu_indices(count, 1)
    sums = np.arange(1, 2 * count - 2)
    chosen = ((first + second)[:, None] == sums) & (second - first <= 4)[:, None]
    known = np.isfinite(mirror[:, first, second])
    score = np.nan_to_num(mirror[:, first, second]) @ chosen / np.maximum(known @ chosen.astype(int), 1)
    peak = score[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (np.take_along_axis(score, (peak + k)[:, None], 1)[:, 0] for k in (-1, 0, 1))
    return sums[peak] / 2 + 1.5 + 0.25 * (after - before) / (2 * top - before - after)


@np.errstate(invalid="ignore")
def best_delays(cross, length, limit):
    """The delays that maximise the summed cross-correlations; `cross` is estimates × distances × bins."""
    distances = np.arange(1, cross.shape[1] + 1)
    trials = np.arange(-int(limit), int(limit) + 1)
    lags = fft.irfft(cross, length)
    delays = trials[lags[:, distances[:, None] - 1, distances[:, None] * trials].sum(axis=1).argmax(axis=1)]
    rates = (2 * np.pi / length * distances[:, None] * np.arange(cross.shape[2])).astype(np.float32)
    delays = delays.astype(np.float32)
    for _ in range(4):
        turned = cross * rotation(rates * delays[:, None, None])
        slope, curvature = (rates * turned.imag).sum(axis=(1, 2)), (rates**2 * turned.real).sum(axis=(1, 2))
        delays -= np.clip(slope / np.abs(curvature), -0.5, 0.5)
    return delays


def rotation(angles):
    """Several times faster than np.exp of an imaginary number."""
    turns = np.empty(angles.shape, np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return turns


def aligned_correlation(cross, energies, delays, length):
    angles = (2 * np.pi / length * np.arange(cross.shape[-1])).astype(np.float32) * delays[..., None]
    return (cross * rotation(angles)).real.sum(axis=-1) / np.sqrt(energies[:-1] * energies[1:])


def trimmed(pairs, fit, delays):
    """Without the end pairs that align worse than the best one, and stray from it."""
    first, last = pairs.start, pairs.stop - 1
    while last - first > 1:
        best = first + fit[first : last + 1].argmax()
        stray = np.abs(delays[best] / delays - 1) * (1 - fit > 1.8 * (1 - fit[best]))
        if max(stray[first], stray[last]) <= 0.025:
            break
        first, last = (first + 1, last) if stray[first] > stray[last] else (first, last - 1)
    return slice(first, last + 1)


def velocity(double, zone_rows, rate, ied_mm):
    """CV in each epoch: a multichannel delay on the best run of each column, weighted by k(k² − 1)."""
    length, unit_delay = round(rate / 2), ied_mm * 1e-3 * rate
    spectra = fft.rfft(cut(double, length, length))
    spectra[..., 0] = 0
    rows = np.arange(double.shape[1]) + 2
    courses, weights = [], []
    for column, zone in zip(spectra, zone_rows, strict=True):
        energies = (column.real**2 + column.imag**2).sum(axis=-1)
        neighbours = column[1:] * column[:-1].conj()
        whole = np.nan_to_num(neighbours.sum(axis=1))
        delays = best_delays(whole[:, None], length, unit_delay)
        fit = aligned_correlation(whole, energies.sum(axis=1), delays, length)
        passes = (fit > 0.75) & (np.abs(delays) > unit_delay / 10) & (np.abs(delays) < unit_delay / 2)
        sides = [
            passes & (delays < 0) & (rows[1:] + 1 <= zone),
            passes & (delays > 0) & (rows[:-1] - 1 >= zone),
        ]
        clear = np.abs(rows - zone) >= 20 / ied_mm
        found = [ndimage.find_objects(ndimage.label(side & clear[1:] & clear[:-1])[0]) for side in sides]
        runs = [trimmed(run, fit, delays) for (run,) in found[0] + found[1] if run.stop - run.start >= 2]
        if not runs:
            continue
        pairs = max(runs, key=lambda run: (run.stop - run.start, fit[run].mean()))
        used = slice(pairs.start, pairs.stop + 1)
        run, count = column[used], used.stop - used.start
        cross = np.stack([(run[m:] * run[:-m].conj()).sum(axis=0) for m in range(1, count)], axis=1)
        delays = best_delays(cross, length, unit_delay)
        fit = aligned_correlation(neighbours[pairs], energies[used], delays, length).mean(axis=0)
        courses.append(np.where(fit > 0.75, unit_delay / np.abs(delays), np.nan))
        weights.append(count * (count**2 - 1))
    return np.ma.average(np.ma.masked_invalid(courses), axis=0, weights=weights).filled(np.nan)


def trend(name, times, values):
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    (slope, initial), covariance = np.polyfit(times, values, 1, cov=True)
    residuals, freedom = values - initial - slope * times, len(times) - 2
    persistence = np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals) + 2 / len(times), 0, 0.999)
    as_one = min((1 + persistence) / (1 - persistence), freedom)
    margin = special.stdtrit(freedom / as_one, 0.975) * np.sqrt(covariance[0, 0] * as_one)
    found = {"slope": slope, "initial": initial, "margin": margin, "r": np.corrcoef(times, values)[0, 1]}
    return {f"{name}_{what}": value for what, value in found.items()}


def analyse(path):
    """The rows of the summary, the epochs, the channels and the spectra."""
    with h5py.File(path) as file:
        emg = file["tracks/1"]
        raw, wiring = np.ascontiguousarray(emg["samples"][:].T), emg["wiring"][:].astype(int)
        rate, ied_mm = float(emg.attrs["rate"]), float(emg.attrs["ied_mm"])
        force = file["tracks/2/samples"][:, 0]
    sections = signal.butter(4, [LOW, HIGH], "band", fs=rate, output="sos")
    filtered = signal.sosfiltfilt(sections, raw).astype(np.float32)
    first, last = hold(force, filtered, rate)
    filtered = filtered[:, first:last]
    filtered[bad_channels(raw[:, first:last], filtered, wiring, rate)] = np.nan
    single = np.diff(on_grid(filtered, wiring), axis=1)
    zone_rows = zones(single, rate)
    course = {}
    course["cv"] = velocity(np.diff(single, axis=1), zone_rows, rate, ied_mm)

    single, second = single[np.isfinite(single[..., 0])], round(rate)
    epochs = cut(single, round(rate / 2), round(rate / 2))
    course["rms"] = np.sqrt(np.einsum("cet,cet->ce", epochs, epochs) / epochs.shape[-1]).mean(axis=0)
    course["arv"] = np.abs(epochs).mean(axis=(0, 2))
    course["mnf"], course["mdf"] = np.mean(frequencies(*periodograms(epochs, rate)), axis=1)
    frequency, power = periodograms(cut(single, second, second // 2), rate)
    rms = np.sqrt(np.einsum("ct,ct->c", single, single) / single.shape[-1])
    channels = np.array([rms, np.abs(single).mean(axis=1), *frequencies(frequency, power.mean(axis=1))])
    starts = (single.shape[1] - second) * np.arange(3) // 2
    parts = periodograms(cut(single, second, 1)[:, starts], rate)[1].mean(axis=0)

    summary = dict(zip(["rms", "arv", "mnf", "mdf"], channels.mean(axis=1), strict=True))
    summary |= dict(
        zip(["mnf_onset", "mnf_middle", "mnf_end"], frequencies(frequency, parts)[0], strict=True)
    )
    summary |= {"cv": np.nanmean(course["cv"]), "iz_row": np.median(zone_rows)}
    times = np.arange(epochs.shape[1]) / 2 + 0.25
    for name, values in course.items():
        summary |= trend(name, times, values)
    spectra = np.vstack([frequency, power.mean(axis=(0, 1)), parts])
    return summary, np.vstack([times, *course.values()]), channels, spectra


def main(folder, *paths):
    summaries, *tables = zip(*map(analyse, paths), strict=True)
    Path(folder).mkdir(exist_ok=True)
    with open(Path(folder, "summary.csv"), "w", newline="") as file:
        writer = csv.DictWriter(file, summaries[0])
        writer.writeheader()
        writer.writerows(summaries)
    for name, parts in zip(["epochs", "channels", "spectra"], tables, strict=True):
        np.savetxt(Path(folder, f"{name}.csv"), np.hstack(parts).T, "%.10g", ",")


if __name__ == "__main__":
    main(*sys.argv[1:])
