//! Simulated studies with known effects, one for each protocol.

mod after_fatigue;
mod folder;
mod lifting;
mod loads;
mod noise;
mod stages;

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use folder::{in_parallel, prepare, write_texts};
use myogrid_core::store::write_recording;
use myogrid_core::{
    Channel, Event, Grid, Header, MICROVOLT, Recording, Result, Signal, Track, TrackKind, montage,
};

use crate::{Random, random};

/// A simulated study with known effects.
pub struct ProtocolDemo {
    /// The protocol's name.
    pub protocol: &'static str,
    /// The number of subjects unless another is asked for.
    pub subjects: usize,
    /// The end of `study.toml`.
    settings: &'static str,
    /// The list's columns after `file` and `subject`, and those of `truth.csv` after `file`.
    headers: [&'static str; 2],
    /// The recordings of the subject at an index.
    record: fn(Cohort, usize, &mut Random) -> Result<Vec<Take>>,
}

/// The number of subjects, and their grid if the protocol has one.
#[derive(Clone, Copy)]
struct Cohort<'a> {
    count: usize,
    grid: &'a Grid,
}

/// Every such study, the main one first.
pub const PROTOCOL_DEMOS: [ProtocolDemo; 4] = [after_fatigue::DEMO, loads::DEMO, stages::DEMO, lifting::DEMO];

/// One recording, with its cells in the list and its rows of true values.
struct Take {
    name: String,
    recording: Recording,
    labels: String,
    truth: Vec<String>,
}

/// One bipolar channel or several electrodes, with stages of equal length as annotations.
fn recording(rate: f64, channels: &[&str], samples: Vec<f32>, stages: &[&str]) -> Result<Recording> {
    let montage = if channels.len() == 1 { montage::BIPOLAR } else { montage::MONOPOLAR };
    let named = channels.iter().map(|&name| Channel::new(name)).collect();
    let header = Header::new(rate, samples.len() / channels.len(), MICROVOLT, montage, named);
    let length = header.duration() / stages.len() as f64;
    let event = |(&text, k): (&&str, u8)| Event {
        onset: f64::from(k) * length,
        duration: Some(length),
        text: text.into(),
    };
    let track = Track::new(TrackKind::Emg, Signal::new(header, samples)?)?;
    let recording = Recording::new(vec![track], stages.iter().zip(0..).map(event).collect())?;
    Ok(recording.with_facts([(Recording::SIMULATED.into(), "true".into())]))
}

impl ProtocolDemo {
    /// Simulates `count` subjects into a folder, on `threads` threads, telling how many of how many are written.
    ///
    /// A folder that holds a demo already is left as it is, with any edits.
    pub fn write(
        &self,
        folder: &Path,
        grid: &Grid,
        count: usize,
        threads: usize,
        tell: &(dyn Fn(usize, usize) + Sync),
    ) -> Result<()> {
        if !prepare(folder)? {
            return Ok(());
        }
        let done = AtomicUsize::new(0);
        let rows = in_parallel(count, threads, &|index| {
            let (subject, mut rows) = (format!("S{:02}", index + 1), [String::new(), String::new()]);
            for Take { name, recording, labels, truth } in
                (self.record)(Cohort { count, grid }, index, &mut random(2025, index as u64))?
            {
                let file = format!("simulated/{subject}_{name}.h5");
                write_recording(&folder.join(&file), &recording)?;
                rows[0] += &format!("{file},{subject},{labels}\n");
                rows[1].extend(truth.iter().map(|row| format!("{file},{row}\n")));
            }
            tell(done.fetch_add(1, Ordering::Relaxed) + 1, count);
            Ok(rows)
        })?;
        let [list, truth] = [0, 1].map(|k| rows.iter().map(|rows| rows[k].as_str()).collect::<String>());
        let Self { protocol, settings, headers, .. } = self;
        let study = format!(
            "# Every recording of this study is simulated. truth.csv holds the true values.\nformat = 1\n\
             name = \"Simulated {protocol} demo\"\nprotocol = \"{protocol}\"\nrecordings = \"recordings.csv\"\n{settings}"
        );
        write_texts(
            folder,
            format!("file,subject,{}\n{list}", headers[0]),
            format!("file,{}\n{truth}", headers[1]),
            study,
        )
    }
}
