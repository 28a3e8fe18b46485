//! Whether a signal has the spectrum of EMG anywhere, however much drift or offset lies under it.

use std::f64::consts::TAU;

use realfft::RealFftPlanner;

const SEGMENT_SECONDS: f64 = 0.5;
/// In Hz: under the band of surface EMG, where most of its power is, and over that.
const BELOW: (f64, f64) = (8.0, 20.0);
const MIDDLE: (f64, f64) = (40.0, 150.0);
const ABOVE: (f64, f64) = (300.0, 450.0);
/// The tail of a slow signal or of a step falls as 1/f², which gives 0.02.
const MIN_MIDDLE_TO_BELOW: f64 = 0.3;
/// White noise gives 1, and passes this in under 1 % of segments.
const MIN_MIDDLE_TO_ABOVE: f64 = 3.5;
const MIN_SHARE_OF_SEGMENTS: f64 = 0.04;

/// `None` if the signal is too short to tell. Missing samples are NaN.
///
/// Under 800 Hz the top of EMG's band is not recorded, so a sensor's white noise looks like it. Then only a
/// channel that `is_labelled` as EMG, or whose amplitude changes as a muscle's does, passes.
pub fn is_present(samples: &[f32], rate: f64, is_labelled: bool) -> Option<bool> {
    if rate < 100.0 {
        return Some(false);
    }
    let length = (SEGMENT_SECONDS * rate) as usize;
    let densities = band_densities(samples.get(..length).map(|_| samples)?, rate, length);
    let is_no_tail = |[below, middle, _]: &&[f64; 3]| *middle > MIN_MIDDLE_TO_BELOW * below;
    let mut in_band: Vec<_> = densities.iter().filter(is_no_tail).collect();
    if rate >= 800.0 {
        in_band.retain(|[_, middle, above]| *middle > MIN_MIDDLE_TO_ABOVE * above);
    } else if !is_labelled {
        let mut levels: Vec<_> = densities.iter().map(|[_, middle, _]| *middle).collect();
        let quiet = quantile(&mut levels, 0.1);
        in_band.retain(|[_, middle, _]| *middle > 10.0 * quiet);
    }
    (!densities.is_empty()).then_some(in_band.len() as f64 >= MIN_SHARE_OF_SEGMENTS * densities.len() as f64)
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    *values.select_nth_unstable_by((share * values.len() as f64) as usize, f64::total_cmp).1
}

/// The median density in each of the three bands, which power-line peaks do not move, for each whole segment.
fn band_densities(samples: &[f32], rate: f64, length: usize) -> Vec<[f64; 3]> {
    let transform = RealFftPlanner::<f64>::new().plan_fft_forward(length);
    let (mut input, mut spectrum) = (transform.make_input_vec(), transform.make_output_vec());
    let hann: Vec<_> = (0..length).map(|index| 1.0 - (TAU * index as f64 / length as f64).cos()).collect();
    let mut densities = Vec::new();
    for segment in samples.chunks_exact(length).filter(|segment| segment.iter().all(|x| x.is_finite())) {
        let (first, last) = (f64::from(segment[0]), f64::from(segment[length - 1]));
        for (index, value) in input.iter_mut().enumerate() {
            let drift = first + (last - first) * index as f64 / (length - 1) as f64;
            *value = (f64::from(segment[index]) - drift) * hann[index];
        }
        if transform.process(&mut input, &mut spectrum).is_ok() {
            densities.push([BELOW, MIDDLE, ABOVE].map(|(low, high)| {
                let bins =
                    (low * SEGMENT_SECONDS) as usize..=(high.min(0.48 * rate) * SEGMENT_SECONDS) as usize;
                quantile(&mut Vec::from_iter(bins.map(|bin| spectrum[bin].norm_sqr())), 0.5)
            }));
        }
    }
    densities
}
