//! Judges a wiring by how well the channels that it makes neighbours correlate.

use std::collections::HashMap;

use myogrid_core::{Channel, Geometry, Grid, Signal, montage};

use super::catalogue;

/// How many instants are compared, spread over the recording.
const INSTANTS: usize = 2000;
/// With fewer, chance alone can favour a wiring.
const MIN_INSTANTS: usize = 200;
/// So many instants are taken at a time, so that each channel is written in runs.
const TILE: usize = 32;

/// Each channel's changes over 4 ms, which offset and drift do not reach.
struct Changes {
    /// Channel after channel.
    values: Vec<f32>,
    instants: usize,
    /// The root of each channel's sum of squares, if it can be compared.
    lengths: Vec<Option<f64>>,
    /// The pairs compared so far. Wirings have most of their neighbours in common.
    correlations: HashMap<(usize, usize), f64>,
}

impl Changes {
    fn new(emg: &Signal) -> Option<Self> {
        let header = emg.header();
        let lag = header.frames_in(0.004).max(1);
        let times = (lag..header.frames).step_by(header.frames / INSTANTS + 1);
        let times: Vec<_> = times.filter(|&at| header.is_gapless(&(at - lag..at + 1))).collect();
        let instants = times.len();
        if header.montage != montage::MONOPOLAR || instants < MIN_INSTANTS {
            return None;
        }
        let (mut values, mut tile) = (vec![0.0; instants * emg.width()], Vec::new());
        for (times, first) in times.chunks(TILE).zip((0..).step_by(TILE)) {
            tile.clear();
            for &at in times {
                let pairs = emg.frames(at..at + 1).iter().zip(emg.frames(at - lag..at - lag + 1));
                tile.extend(pairs.map(|(now, before)| now - before));
            }
            for (channel, changes) in values.chunks_exact_mut(instants).enumerate() {
                let frames = tile.chunks_exact(emg.width());
                changes[first..].iter_mut().zip(frames).for_each(|(change, frame)| *change = frame[channel]);
            }
        }
        let length = |(changes, channel): (&[f32], &Channel)| {
            Some(dot(changes, changes).sqrt()).filter(|length| length.is_normal() && channel.is_usable())
        };
        let lengths = values.chunks_exact(instants).zip(&header.channels).map(length).collect();
        Some(Self { values, instants, lengths, correlations: HashMap::new() })
    }

    /// Of two channels by their numbers.
    fn of_pair(&mut self, a: usize, b: usize) -> Option<f64> {
        let scale = (*self.lengths.get(a - 1)?)? * (*self.lengths.get(b - 1)?)?;
        let changes = |number: usize| &self.values[(number - 1) * self.instants..][..self.instants];
        Some(
            *self
                .correlations
                .entry((a.min(b), a.max(b)))
                .or_insert_with(|| dot(changes(a), changes(b)) / scale),
        )
    }

    /// The mean correlation of neighbours along rows and columns.
    fn correlation(&mut self, grid: &Grid) -> f64 {
        let wiring = grid.wiring();
        let along = wiring.windows(2).flat_map(|rows| rows[0].iter().zip(&rows[1]));
        let across = wiring.iter().flat_map(|row| row.iter().zip(&row[1..]));
        let each: Vec<f64> = along.chain(across).filter_map(|(&a, &b)| self.of_pair(a?, b?)).collect();
        each.iter().sum::<f64>() / each.len() as f64
    }
}

/// Separate sums let the compiler use vectors.
fn dot(a: &[f32], b: &[f32]) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        (0..16).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).map(f64::from).sum()
}

/// Hum that all channels share raises every correlation, so what is compared is the distance from 1.
fn beats(rival: f64, held: f64) -> bool {
    1.0 - rival < 0.7 * (1.0 - held) && rival - held > 0.01
}

/// Whether the first wiring is the better of two; `None` if neither clearly is.
pub fn clearly_better(emg: &Signal, first: &Grid, second: &Grid) -> Option<bool> {
    let mut changes = Changes::new(emg)?;
    let (first, second) = (changes.correlation(first), changes.correlation(second));
    (beats(first, second) || beats(second, first)).then_some(first > second)
}

/// Names the wirings that fit clearly better than `grid`. `own` is the grid that the file states.
pub fn warning(emg: &Signal, grid: &Grid, own: Option<&Grid>, is_placed_by_file: bool) -> Option<String> {
    let (count, ied_mm) = (grid.channel_count(), grid.geometry().ied_mm);
    let (rows, columns) = (grid.wiring().len(), grid.wiring()[0].len());
    let plain =
        Grid::by_columns(format!("{rows}x{columns}@{ied_mm}"), Geometry { rows, columns, ied_mm }).ok();
    let known = catalogue().iter().map(|entry| &entry.grid);
    // A single column has no neighbours across the fibres, so it cannot be compared.
    let is_rival = |rival: &&Grid| rival.channel_count() == count && rival.wiring()[0].len() > 1;
    let rivals: Vec<_> = known.chain(&plain).chain(own).filter(is_rival).collect();
    if rivals.is_empty() || columns == 1 {
        return None;
    }
    let mut changes = Changes::new(emg)?;
    let held = changes.correlation(grid);
    let scores: Vec<_> = rivals.iter().map(|rival| changes.correlation(rival)).collect();
    let best = scores.iter().copied().fold(f64::NAN, f64::max);
    // Mirror images and other spacings fit equally well.
    let mut names = Vec::new();
    for (rival, _) in rivals.iter().zip(scores).filter(|(_, score)| best - score < 1e-9) {
        let is_own = own.is_some_and(|own| std::ptr::eq(*rival, own));
        names.push(if is_own { "the file's own layout" } else { rival.name() });
    }
    let remedy = if is_placed_by_file { "check the layout, and give a map file with" } else { "check" };
    beats(best, held).then(|| {
        format!(
            "neighbouring channels correlate at {held:.2} as {} is wired, but at {best:.2} with the wiring of {}; {remedy} `--grid`",
            grid.name(),
            names.join(" or ")
        )
    })
}
