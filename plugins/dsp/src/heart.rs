//! Finds heartbeats in the EMG.

use std::ops::Range;

use myogrid_sdk::{Column, Header, Signal, Table};
use nalgebra::{DMatrix, DVector};

use crate::covariance::{Series, ridge_inverse, spread_frames};
use crate::iir::bandpassed;
use crate::layout::decimated;
use crate::moments::dot;
use crate::order::{index_of_max, mean, median, quantile};
use crate::selection::usable_channels;

/// The role of a table of heartbeats: `time` and `size`.
pub const BEATS: &str = "beats";

/// The search runs at about this rate, in Hz.
const RATE: f64 = 256.0;
/// Most of a QRS complex and little of the EMG lies in this band, in Hz.
const BAND: [f64; 2] = [5.0, 30.0];
/// The shortest and the longest usual interval between beats, in seconds.
const INTERVALS: Range<f64> = 0.28..1.7;
/// More channels than this add little, and take long.
const MOST_CHANNELS: usize = 24;
/// A QRS complex reaches this many seconds to either side of its peak.
pub const QRS_REACH: f64 = 0.08;

/// One heartbeat.
#[derive(Debug, Clone, Copy)]
pub struct Beat {
    /// Its peak, in seconds from the file's first sample.
    pub time: f64,
    /// Its size over the average beat's.
    pub size: f64,
}

impl Beat {
    /// The beats as the columns of a table.
    pub fn columns(beats: &[Self]) -> [Column; 2] {
        [
            Column::numbers("time", beats.iter().map(|beat| beat.time)),
            Column::numbers("size", beats.iter().map(|beat| beat.size)),
        ]
    }

    /// The beats in such a table.
    pub fn all_in(table: &Table) -> Vec<Self> {
        let beat = |row| Some(Self { time: table.number("time", row)?, size: table.number("size", row)? });
        (0..table.rows()).filter_map(beat).collect()
    }

    /// The `before + after` frames around it, if they all hold data.
    pub fn frames(self, header: &Header, before: usize, after: usize) -> Option<Range<usize>> {
        let peak = header.frames_in(self.time - header.start);
        Some(peak.checked_sub(before)?..peak + after).filter(|frames| header.is_gapless(frames))
    }
}

/// The heartbeats in a signal, best before it is filtered; none if it shows no heart.
pub fn find(signal: &Signal) -> Vec<Beat> {
    Search::new(signal).and_then(|search| search.beats()).unwrap_or_default()
}

struct Search {
    /// The signal at the lower rate.
    slow: Signal<'static>,
    /// Its channels within the band, with 0 in the gaps.
    banded: Series,
    channels: Vec<usize>,
    /// The inverse of their covariance.
    whitening: DMatrix<f64>,
}

impl Search {
    fn new(signal: &Signal) -> Option<Self> {
        if signal.header().rate < RATE || signal.header().duration() < 3.0 {
            return None;
        }
        let slow = decimated(signal, (signal.header().rate / RATE).round() as usize).ok()?;
        let (header, filtered) = (slow.header(), bandpassed(&slow, 2, BAND[0], BAND[1]).ok()?);
        let sampled = Series::at_frames(&filtered, &spread_frames(&header.spans, 0, 2048));
        let power = |channel: usize| dot(sampled.get(channel), sampled.get(channel));
        let mut channels = usable_channels(header);
        // A bad electrode would swamp the mean that the search starts from.
        let usual = median(channels.iter().map(|&channel| power(channel)));
        channels.retain(|&channel| power(channel) > 0.0 && power(channel) <= 25.0 * usual);
        let count = channels.len().min(MOST_CHANNELS);
        let channels: Vec<_> = (0..count).map(|k| channels[k * channels.len() / count]).collect();
        let whitening = ridge_inverse(sampled.mean_products(&channels), 1e-4).filter(|_| count > 0)?;
        let finite = |sample: f32| if sample.is_finite() { sample } else { 0.0 };
        let values =
            channels.iter().flat_map(|&channel| filtered.channel(channel, 0..header.frames).map(finite));
        Some(Self { banded: Series::new(values.collect(), count), slow, channels, whitening })
    }

    fn frames_in(&self, seconds: f64) -> usize {
        self.slow.header().frames_in(seconds)
    }

    fn combined(&self, weights: &DVector<f64>) -> Vec<f32> {
        let mut sum = vec![0.0; self.slow.header().frames];
        for (index, &weight) in weights.iter().enumerate() {
            sum.iter_mut().zip(self.banded.get(index)).for_each(|(sum, x)| *sum += weight as f32 * x);
        }
        sum
    }

    /// The channels' mean at these frames.
    fn pattern(&self, frames: &[usize]) -> DVector<f64> {
        let of_channel =
            |index: usize| mean(frames.iter().map(|&frame| self.banded.get(index)[frame].into()));
        DVector::from_fn(self.channels.len(), |index, _| of_channel(index))
    }

    fn beats(&self) -> Option<Vec<Beat>> {
        let count = self.channels.len();
        let even = DVector::from_element(count, 1.0);
        // An ECG is nearly the same at every electrode, but its sign is not known. The whitened mean brings it out
        // from under strong EMG, and a single channel serves where the signs differ.
        let mut starts = vec![even.clone()];
        if count > 1 {
            starts
                .extend([&self.whitening * even, DVector::from_fn(count, |index, _| f64::from(index == 0))]);
        }
        starts.into_iter().find_map(|weights| {
            let mut signal = self.combined(&weights);
            if signal.iter().map(|&x| f64::from(x).powi(3)).sum::<f64>() < 0.0 {
                signal.iter_mut().for_each(|x| *x = -*x);
            }
            let mut peaks = self.peaks(&signal);
            // The spatial filter Σ⁻¹m best brings out the pattern m that the peaks have.
            for _ in 0..if count > 1 && peaks.len() > 1 { 3 } else { 0 } {
                signal = self.combined(&(&self.whitening * self.pattern(&peaks)));
                peaks = self.peaks(&signal);
            }
            self.confirmed(&signal, &peaks)
        })
    }

    /// The peaks that are over half as high as is usual, and the highest within the shortest interval.
    fn peaks(&self, signal: &[f32]) -> Vec<usize> {
        let highest = |part: &[f32]| part.iter().copied().fold(0.0, f32::max);
        let usual = quantile(signal.chunks(self.frames_in(1.5)).map(|part| highest(part).into()), 0.5);
        let reach = self.frames_in(INTERVALS.start);
        let is_peak = |&at: &usize| {
            f64::from(signal[at]) > 0.5 * usual
                && signal[at] > signal[at - 1]
                && signal[at] >= signal[at + 1]
                && signal[at] >= highest(&signal[at.saturating_sub(reach)..signal.len().min(at + reach)])
        };
        (1..signal.len() - 1).filter(is_peak).collect()
    }

    /// The beats, if the peaks are regular, alike, clear of the background, and as slow as QRS complexes.
    fn confirmed(&self, signal: &[f32], peaks: &[usize]) -> Option<Vec<Beat>> {
        let (header, reach) = (self.slow.header(), self.frames_in(QRS_REACH));
        let intervals: Vec<_> =
            peaks.windows(2).map(|pair| (pair[1] - pair[0]) as f64 / header.rate).collect();
        let interval = median(intervals.iter().copied());
        let irregularity = median(intervals.windows(2).map(|pair| (pair[1] - pair[0]).abs())) / interval;
        let around = |&peak: &usize| peak.saturating_sub(reach)..peak + reach + 1;
        let whole: Vec<_> = peaks.iter().map(around).filter(|frames| frames.len() > 2 * reach).collect();
        let whole: Vec<_> = whole.into_iter().filter(|frames| header.is_gapless(frames)).collect();
        if whole.len() < 4 || !INTERVALS.contains(&interval) {
            return None;
        }
        let template = averaged(&whole, |frame| signal[frame]);
        let energy = dot(&template, &template);
        let likeness = median(whole.iter().map(|frames| {
            let beat = &signal[frames.clone()];
            dot(beat, &template) / (energy * dot(beat, beat)).sqrt()
        }));
        // The peaks are held against the signal just beside them, since rests would make anything stand out.
        let contrast = median(peaks.windows(2).map(|pair| {
            let between = &signal[pair[0] + reach..(pair[1] - reach).max(pair[0] + reach + 1)];
            f64::from(signal[pair[0]]) / (dot(between, between) / between.len() as f64).sqrt()
        }));
        let is_heart = (irregularity < 0.12 && likeness > 0.8 && contrast > 3.5)
            || (irregularity < 0.3 && likeness > 0.93 && contrast > 6.0);
        if !is_heart || !self.is_slow(&whole) {
            return None;
        }
        let beat = |&peak: &usize| {
            // The template's match is a steadier mark than the peak itself.
            let matches = [-2, -1, 0, 1, 2].map(|shift| {
                let start = peak.checked_add_signed(shift - reach as isize);
                let beat = start.and_then(|start| signal.get(start..start + template.len()));
                beat.map_or(f64::NAN, |beat| dot(beat, &template) / energy)
            });
            let best = index_of_max(matches[1..4].iter().copied()).map_or(2, |index| index + 1);
            let [before, size, after] = [matches[best - 1], matches[best], matches[best + 1]];
            let shift = 0.5 * (after - before) / (2.0 * size - before - after);
            let (shift, size) =
                if shift.abs() <= 1.0 { (shift + best as f64 - 2.0, size) } else { (0.0, 1.0) };
            Beat { time: header.time_of(peak) + shift / header.rate, size: size.clamp(0.0, 2.0) }
        };
        Some(peaks.iter().map(beat).collect())
    }

    /// Whether most of the averaged beat lies within the band. Regular M-waves are much sharper.
    fn is_slow(&self, beats: &[Range<usize>]) -> bool {
        let (mut in_band, mut whole) = (0.0, 0.0);
        for (index, &channel) in self.channels.iter().enumerate() {
            let banded = averaged(beats, |frame| self.banded.get(index)[frame]);
            let mut plain = averaged(beats, |frame| self.slow.frames(frame..frame + 1)[channel]);
            let offset = mean(plain.iter().map(|&x| x.into())) as f32;
            plain.iter_mut().for_each(|x| *x -= offset);
            (in_band, whole) = (in_band + dot(&banded, &banded), whole + dot(&plain, &plain));
        }
        in_band > 0.3 * whole
    }
}

/// The mean waveform over some equally long stretches.
fn averaged(stretches: &[Range<usize>], value: impl Fn(usize) -> f32) -> Vec<f32> {
    let at = |offset: usize| mean(stretches.iter().map(|frames| value(frames.start + offset).into())) as f32;
    (0..stretches[0].len()).map(at).collect()
}
