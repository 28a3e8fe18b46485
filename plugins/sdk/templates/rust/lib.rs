//! A measure for myogrid. Put your own method in `estimate`, and its unit and meaning in `step`.

use myogrid_sdk::{Estimate, Step, ensure, measure, plugin};

plugin!(step());

fn step() -> impl Step {
    measure("STEP_NAME", "µV", "Peak-to-peak amplitude", estimate)
}

/// One good channel in one epoch: `samples` in µV at `_rate` Hz. An error leaves the value missing.
fn estimate(samples: &[f32], _rate: f64) -> Estimate {
    ensure!(samples.len() >= 2, "the epoch is too short");
    let highest = samples.iter().copied().fold(f32::MIN, f32::max);
    let lowest = samples.iter().copied().fold(f32::MAX, f32::min);
    Ok(f64::from(highest) - f64::from(lowest))
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::testkit::{Trial, sine};

    #[test]
    fn a_sine_spans_twice_its_amplitude() {
        let outcome = Trial::new(super::step()).emg(sine(64.0, 100.0, 2048.0, 3.0)).run().unwrap();
        assert!((outcome.summary("STEP_NAME").unwrap() - 200.0).abs() < 1e-3);
    }
}
