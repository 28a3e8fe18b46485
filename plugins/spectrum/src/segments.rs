//! The first, central and last stretch of the window, and the slopes between them.

use myogrid_dsp::moments::moments;
use myogrid_dsp::noise::Noise;
use myogrid_dsp::order::mean;
use myogrid_dsp::spectrum::{Periodogram, Spectrum};
use myogrid_sdk::{Column, Error, Estimate, Header, Output, Result, Signal, ensure};

const SEGMENTS: [&str; 3] = ["onset", "middle", "end"];
const SLOPES: [(usize, usize); 3] = [(0, 1), (1, 2), (0, 2)];
const MEASURES: [(&str, &str, &str); 4] = [
    ("mnf", "Hz", "Mean frequency of the channels' mean spectrum"),
    ("mdf", "Hz", "Median frequency of the channels' mean spectrum"),
    ("rms", "{unit}", "Root mean square, averaged over channels,"),
    ("power", "{unit}²", "Power of the channels' mean spectrum"),
];

fn slope_name(measure: &str, (from, to): (usize, usize)) -> String {
    format!("{measure}_{}_{}_slope", SEGMENTS[from], SEGMENTS[to])
}

/// Adds the segments' columns to the summary's description.
pub fn describe(mut summary: Output) -> Output {
    for (measure, unit, help) in MEASURES {
        for segment in SEGMENTS {
            summary = summary.column(
                &format!("{measure}_{segment}"),
                unit,
                &format!("{help} at the window's {segment}"),
            );
        }
        for (from, to) in SLOPES {
            let help = format!("The slope from {measure}_{} to {measure}_{}", SEGMENTS[from], SEGMENTS[to]);
            summary = summary.column(&slope_name(measure, (from, to)), &format!("{unit}/s"), &help);
        }
    }
    summary
}

struct Segment {
    start: f64,
    spectrum: Spectrum,
    values: [Estimate; 4],
}

/// The first frame of the first, the central or the last segment of the data, moved clear of a gap by up to 1.5 lengths.
fn place(header: &Header, length: usize, index: usize) -> Option<usize> {
    let (first, end) = (header.spans.first()?.start, header.spans.last()?.end);
    let wanted = first + (end - first).checked_sub(length)? * index / 2;
    let roomy = header.spans.iter().filter(|span| span.len() >= length);
    let nearest = roomy
        .map(|span| wanted.clamp(span.start, span.end - length))
        .min_by_key(|start| start.abs_diff(wanted));
    nearest.filter(|start| start.abs_diff(wanted) <= 3 * length / 2)
}

pub struct Segments([Result<Segment>; 3]);

impl Segments {
    pub fn new(
        emg: &Signal,
        periodogram: &Periodogram,
        channels: &Result<Vec<usize>>,
        length: usize,
        subtracted: Option<&Noise>,
    ) -> Self {
        let header = emg.header();
        Self([0, 1, 2].map(|index| {
            let channels = channels.as_ref().map_err(Error::clone)?;
            ensure!(
                length <= header.frames,
                "the window is shorter than a segment; lower `spectrum.segment`"
            );
            let start = place(header, length, index).ok_or("the segment spans a gap")?;
            let frames = start..start + length;
            let frames = [frames];
            let spectrum =
                Spectrum::mean(&periodogram.average(emg, channels, &frames)).ok_or("there is no channel")?;
            let squares = moments(emg, &frames).mean_square;
            let noise = subtracted.map(|noise| noise.during(header, &frames));
            let spectrum =
                spectrum.less(|frequency| noise.as_ref().map_or(0.0, |noise| noise.density(frequency)));
            let noise = noise.map_or(0.0, |noise| noise.power());
            let rms = mean(channels.iter().map(|&channel| (squares[channel] - noise).max(0.0).sqrt()));
            let values =
                [spectrum.mean_frequency(), spectrum.median_frequency(), Ok(rms), Ok(spectrum.power())];
            Ok(Segment { start: header.time_of(start), spectrum, values })
        }))
    }

    pub fn spectra(&self) -> impl Iterator<Item = (&'static str, &Spectrum)> {
        SEGMENTS
            .into_iter()
            .zip(&self.0)
            .filter_map(|(name, segment)| Some((name, &segment.as_ref().ok()?.spectrum)))
    }

    pub fn columns(&self) -> Vec<Column> {
        let segment = |index: usize| self.0[index].as_ref().map_err(Error::clone);
        let mut columns = Vec::new();
        for (m, (measure, ..)) in MEASURES.into_iter().enumerate() {
            let value = |index: usize| segment(index)?.values[m].clone();
            let slope = |(from, to): (usize, usize)| {
                let seconds = segment(to)?.start - segment(from)?.start;
                let apart = seconds * segment(to)?.spectrum.resolution();
                ensure!(apart >= 0.5, "the window is too short for its segments to differ");
                Ok((value(to)? - value(from)?) / seconds)
            };
            columns
                .extend((0..3).map(|index| {
                    Column::estimates(format!("{measure}_{}", SEGMENTS[index]), [value(index)])
                }));
            columns.extend(SLOPES.map(|ends| Column::estimates(slope_name(measure, ends), [slope(ends)])));
        }
        columns
    }
}
