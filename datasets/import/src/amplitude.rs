//! What the EMG's numbers stand for, and whether the amplitude that follows could be that of surface EMG.

use myogrid_core::{MICROVOLT, Recording, Result, Signal, Track, TrackKind, bail};

use crate::options::ReadOptions;
use crate::units;

pub const NO_UNIT: &str = "the file states no unit for its EMG, so µV is assumed; state it with `--unit`";

/// `None` for converter counts of unknown size.
pub fn microvolts_per_number(
    emg: &Signal,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Option<f64>> {
    let unit = options.unit.as_ref().unwrap_or(&emg.header().unit);
    if let Some(scale) = options.scale {
        return Ok(Some(scale * options.unit.as_deref().and_then(units::microvolts).unwrap_or(1.0)));
    }
    let is_whole = || {
        emg.samples().iter().all(|x| x.is_nan() || x.fract() == 0.0)
            && emg.samples().iter().any(|x| x.abs() > 0.0)
    };
    if units::is_counts(unit) || (units::is_unstated(unit) && is_whole()) {
        if options.scale_of_counts.is_none() {
            let remedy = "give the µV of one count with `--scale`";
            warnings.push(match units::is_counts(unit) {
                true => format!("the EMG is in converter counts, and so are its amplitudes; {remedy}"),
                false => format!(
                    "the file states no unit and holds whole numbers, so its EMG and amplitudes are in converter counts; \
                     {remedy}, or the numbers' unit with `--unit`"
                ),
            });
        }
        return Ok(options.scale_of_counts);
    }
    if options.scale_of_counts.is_some() {
        warnings.push(
            "the list's `scale` is used on converter counts only, and this EMG is not in counts; \
             to have it used, call the column `emg_scale`, and if it is a factor, any other name"
                .into(),
        );
    }
    match units::microvolts(unit) {
        Some(factor) => Ok(Some(factor)),
        None if units::is_unstated(unit) => {
            warnings.push(NO_UNIT.into());
            Ok(Some(1.0))
        }
        None => bail!("the EMG's unit `{unit}` is no voltage; state it with `--unit`"),
    }
}

/// Surface EMG has an RMS within this range of µV, with a wide margin.
const PLAUSIBLE_RMS: (f64, f64) = (1.0, 20_000.0);

/// In µV, by differences over 4 ms, which an electrode's offset and drift do not reach.
fn typical_amplitude(emg: &Signal) -> Option<f64> {
    let (header, width) = (emg.header(), emg.width());
    let lag = header.frames_in(0.004).max(1);
    let (mut sums, mut counts) = (vec![0.0; width], vec![0.0f32; width]);
    for frame in (lag..header.frames).step_by(header.frames / 2000 + 1) {
        let pairs = emg.frames(frame - lag..frame - lag + 1).iter().zip(emg.frames(frame..frame + 1));
        for ((sum, count), (a, b)) in sums.iter_mut().zip(&mut counts).zip(pairs) {
            let (change, weight) = if (b - a).is_finite() { (b - a, 1.0) } else { (0.0, 0.0) };
            (*sum, *count) = (*sum + f64::from(change).powi(2) / 2.0, *count + weight);
        }
    }
    let each = sums.iter().zip(counts).map(|(sum, count)| (sum / f64::from(count)).sqrt());
    let mut rms: Vec<f64> = each.filter(|&rms| rms > 0.0).collect();
    rms.sort_by(f64::total_cmp);
    rms.get(rms.len() / 2).copied()
}

/// Tells of the tracks whose amplitude cannot be that of surface EMG.
pub fn warning(recording: &Recording) -> Option<String> {
    let tracks: Vec<_> = recording
        .tracks_of(TrackKind::Emg)
        .map(Track::signal)
        .filter(|emg| emg.header().unit == MICROVOLT)
        .collect();
    let amplitudes = tracks.iter().filter_map(|emg| Some((emg, typical_amplitude(emg)?)));
    let odd: Vec<_> =
        amplitudes.filter(|(_, rms)| !(PLAUSIBLE_RMS.0..=PLAUSIBLE_RMS.1).contains(rms)).collect();
    let (first, typical) = odd.first()?;
    let name = &first.header().channels[0].name;
    let place = match odd.len() {
        count if count == tracks.len() || first.width() > 1 => String::new(),
        1 => format!(" in `{name}`"),
        count => format!(" in `{name}` and {} more", count - 1),
    };
    Some(format!(
        "an amplitude of about {typical:.1e} µV{place} is not plausible for surface EMG; if the file's unit is wrong, state it with `--unit`, \
         and if it includes an amplifier's gain, use `--scale`"
    ))
}
