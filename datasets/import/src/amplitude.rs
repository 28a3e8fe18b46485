//! Whether an amplitude could be that of surface EMG.

use myogrid_core::Signal;

/// Surface EMG has an RMS within this range of µV, with a wide margin.
const PLAUSIBLE_RMS: (f64, f64) = (1.0, 20_000.0);

/// Judges by differences over 4 ms, which an electrode's offset and drift do not reach.
pub fn warning(emg: &Signal) -> Option<String> {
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
    let typical = *rms.get(rms.len() / 2)?;
    let warning = format!(
        "an amplitude of about {typical:.1e} µV is not plausible for surface EMG; if the file's unit is wrong, state it with `--unit`"
    );
    (typical < PLAUSIBLE_RMS.0 || typical > PLAUSIBLE_RMS.1).then_some(warning)
}
