use myogrid_dsp::iir::{butterworth_bandpass, filter_zero_phase};
use myogrid_sdk::{Call, Input, Output, Parameter, Result, Step, StepSpec, ensure};

pub struct Bandpass;

impl Step for Bandpass {
    fn describe(&self) -> StepSpec {
        StepSpec::new("bandpass", "Butterworth band-pass, run forward and backward so that nothing shifts in time")
            .method("Signals were band-pass filtered from {low} to {high} Hz (Butterworth, order {order}, forward and backward).")
            .input(Input::emg())
            .output(Output::emg())
            .parameter(Parameter::number("low", 20.0, "Hz", "The lower edge").at_least(0.1).below("high"))
            .parameter(Parameter::number("high", 400.0, "Hz", "The upper edge, under half the sampling rate").at_least(1.0))
            .parameter(Parameter::integer("order", 4, "The order of each edge in one pass").range(1.0, 8.0))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let (low, high, rate) = (call.number("low")?, call.number("high")?, emg.header().rate);
        ensure!(
            high < rate / 2.0,
            "the upper edge of {high} Hz is not under half the sampling rate of {rate} Hz; try `--set bandpass.high={}`",
            (0.45 * rate).floor()
        );
        let sections = butterworth_bandpass(call.number("order")? as usize, low, high, rate);
        filter_zero_phase(&sections, &emg, call.new_signal("emg", emg.header())?);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::testkit::{Trial, channel, sine};

    use super::*;

    #[test]
    fn an_edge_at_nyquist_is_refused_with_a_value_that_works() {
        let trial = Trial::new(Bandpass).emg(sine(50.0, 1.0, 800.0, 1.0));
        assert!(trial.run().unwrap_err().to_string().contains("bandpass.high=360"));
        assert!(trial.set("high", 360.0).run().is_ok());
    }

    #[test]
    fn neither_a_gap_nor_a_nan_leaks_into_its_surroundings() {
        let stepped = |time: f64| {
            if time < 1.0 {
                3e5
            } else if time < 1.5 {
                f64::NAN
            } else {
                -2e5
            }
        };
        let with_nan = channel(1000.0, 3.0, stepped);
        let mut header = with_nan.header().clone();
        header.spans = vec![0..1000, 1500..1501, 1502..3000];
        for signal in [with_nan.with_header(header).unwrap(), with_nan] {
            let outcome = Trial::new(Bandpass).emg(signal).run().unwrap();
            let samples = outcome.signal("emg").samples();
            assert!(samples[..1000].iter().chain(&samples[1500..]).all(|y| y.abs() < 1e-6));
        }
    }
}
