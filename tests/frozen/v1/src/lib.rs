//! A filter, a measure and a reader, which between them use every part of ABI version 1.

use myogrid_sdk::*;

plugin!(Gain, measure("top", "{unit}", "Largest sample", top); readers: Bytes);

fn top(samples: &[f32], _rate: f64) -> Estimate {
    Ok(samples.iter().copied().fold(f32::MIN, f32::max).into())
}

struct Gain;

impl Step for Gain {
    fn describe(&self) -> StepSpec {
        StepSpec::new("gain", "Scales the EMG")
            .input(Input::emg())
            .output(Output::emg())
            .output(Output::new("before", OutputKind::Signal))
            .parameter(Parameter::number("factor", 1.0, "", "The scale"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, factor) = (call.emg()?, call.number("factor")? as f32);
        let scaled = call.new_signal("emg", emg.header())?;
        scaled.iter_mut().zip(emg.samples()).for_each(|(scaled, sample)| *scaled = factor * sample);
        call.warn(format!("scaled by {factor}"));
        call.progress(1.0)?;
        call.share_signal("before", emg.header(), "emg")
    }
}

struct Bytes;

impl Reader for Bytes {
    fn describe(&self) -> ReaderSpec {
        ReaderSpec::new("bytes", &["bytes"], "One channel at 100 Hz, a byte for each µV")
    }

    fn read(&self, content: &[u8], call: &Call) -> Result<()> {
        let header = Header::new(100.0, content.len(), MICROVOLT, montage::BIPOLAR, vec![Channel::new("1")]);
        call.new_signal("emg", &header)?.iter_mut().zip(content).for_each(|(x, &byte)| *x = byte.into());
        Ok(())
    }
}
