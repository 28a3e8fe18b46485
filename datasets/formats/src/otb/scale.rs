//! The size of a count in an OTB+ file, which rests on a range that the file does not state.

/// An input of an amplifier, as the file describes it.
pub struct Input<'a> {
    /// In upper case.
    pub device: &'a str,
    pub adapter: &'a str,
    pub is_emg: bool,
    pub bits: i32,
    pub gain: f64,
}

impl Input<'_> {
    /// The converter's range in V and the usual gain, if the device is known.
    fn usual(&self) -> Option<(f64, f64)> {
        let probe = if self.bits == 24 { (4.8, 1.0) } else { (4.8, 256.0) };
        let adapter = self.adapter.to_uppercase();
        Some(match (self.device, self.is_emg) {
            ("SYNCSTATION", _) if adapter == "ADAPTERLOADCELL" => (5.0, 205.0),
            ("QUATTROCENTO" | "QUATTRO" | "SYNCSTATION", false) => (5.0, 0.5),
            ("QUATTROCENTO" | "QUATTRO", true) => (5.0, 150.0),
            ("SYNCSTATION", true) if adapter.contains("DUE+") || adapter.starts_with("QUATTRO+") => {
                (3.3, 202.0)
            }
            ("SESSANTAQUATTRO" | "SESSANTAQUATTRO+", false) => (4.8, 0.5),
            ("SESSANTAQUATTRO" | "SESSANTAQUATTRO+" | "MUOVI" | "MUOVI+" | "SYNCSTATION", true) => probe,
            ("DUE+" | "QUATTRO+", true) => (3.3, 202.0),
            ("DUE", true) => (5.0, 200.0),
            _ => return None,
        })
    }

    /// The µV in one count, and any doubt about that.
    pub fn microvolts(&self) -> (f64, Option<String>) {
        let Self { device, gain, .. } = *self;
        let step = |range: f64, gain: f64| range * 1e6 / (2f64.powi(self.bits) * gain);
        let kind = if self.is_emg { "EMG" } else { "auxiliary input" };
        match self.usual() {
            // A gain of 0, or of 1 on 16-bit EMG, stands for none stated.
            Some((range, usual))
                if gain == usual || gain <= 0.0 || (gain == 1.0 && self.is_emg && self.bits == 16) =>
            {
                (step(range, usual), None)
            }
            Some((range, usual)) => {
                let step = step(range, gain);
                let doubt = format!(
                    "the {kind} of this {device} has gain {gain}, not the usual {usual}, which gives {step:.6} µV per count; check an amplitude against OTBioLab"
                );
                (step, Some(doubt))
            }
            None => {
                let step = step(4.8, if gain > 0.0 { gain } else { 1.0 });
                let doubt = format!(
                    "the range of the {kind} of `{device}` is unknown, so 4.8 V is assumed, which gives {step:.6} µV per count; check an amplitude against OTBioLab"
                );
                (step, Some(doubt))
            }
        }
    }
}
