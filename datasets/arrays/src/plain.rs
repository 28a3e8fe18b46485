//! A bare matrix of EMG among named variables, with whatever rate, units, labels and force lie beside it.

use myogrid_core::{Result, TrackKind, ensure};
use myogrid_files::limits;
use myogrid_import::stated::Property;
use myogrid_import::timeline::Timeline;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, units};

use crate::array::Variables;
use crate::described::Described;
use crate::leaves::{self, Leaf};
use crate::vectors;

pub fn read(variables: &Variables, format: &'static str, options: &ReadOptions) -> Result<RecordingBuilder> {
    let all = leaves::leaves(variables);
    let candidates = leaves::candidates(&all, options)?;
    let mut builder = RecordingBuilder::new(format, options);
    if let [emg] = candidates[..] {
        let timeline = push_matrix(&Described::new(&all, emg), options, &mut builder)?;
        push_forces(&all, emg, &timeline, options, &mut builder)?;
        builder.guess_force();
    } else {
        let channels = vectors::channels(&all, &candidates, options);
        ensure!(
            !channels.is_empty(),
            "several variables could be the EMG: {}; name one with `--variable`",
            leaves::listed(candidates)
        );
        vectors::read(&channels, options, &mut builder)?;
    }
    Ok(builder)
}

fn push_matrix(emg: &Described, options: &ReadOptions, builder: &mut RecordingBuilder) -> Result<Timeline> {
    let (path, frames) = (&emg.leaf.path, emg.leaf.length());
    let channels = emg.leaf.array.matrix().ok_or("it holds no matrix")?.lengthwise()?;
    let count = channels.len();
    if frames < 4 * count {
        builder
            .warnings
            .push(format!("`{path}` is nearly square, and is taken as {count} channels of {frames} samples"));
    }
    let timeline = emg.timeline(count, options, &mut builder.warnings)?;
    ensure!(
        timeline.rate >= 10.0 || options.rate.is_some(),
        "a rate of {} Hz is too slow for EMG; give it with `--rate`",
        timeline.rate
    );
    let (stated, labels) = (emg.units(count, options)?, emg.labels(count));
    let is_of_one_kind = stated.iter().all(|unit| {
        *unit == stated[0] || units::microvolts(unit).and(units::microvolts(&stated[0])).is_some()
    });
    // A variable's name is no label: a trial may well be called `ramp`.
    let stem = if is_of_one_kind { path } else { "channel" };
    let trace = |(index, samples): (usize, Vec<f32>)| {
        let name =
            labels.as_ref().map_or_else(|| format!("{stem} {}", index + 1), |labels| labels[index].clone());
        timeline.trace(&name, &stated[index], samples)
    };
    let mut traces: Vec<_> = channels.into_iter().enumerate().map(trace).collect();
    emg.scale(&mut traces, options, builder);
    if is_of_one_kind && (labels.is_none() || count == 1) {
        builder.push_unplaced(traces)?;
    } else {
        builder.arrange(traces)?;
    }
    Ok(timeline)
}

fn push_forces(
    all: &[Leaf],
    emg: &Leaf,
    timeline: &Timeline,
    options: &ReadOptions,
    builder: &mut RecordingBuilder,
) -> Result<()> {
    let beside = |leaf: &&Leaf| {
        leaf.path != emg.path && (leaf.is_named_force(options) || (leaf.is_force() && leaf.applies_to(emg)))
    };
    limits::check_size(all.iter().filter(beside).count(), 0)?;
    for leaf in all.iter().filter(beside) {
        let (Some(samples), force) = (leaf.array.vector(), Described::new(all, leaf)) else { continue };
        let unit = force
            .texts(Property::Unit)
            .filter(|(_, is_own)| *is_own)
            .map_or("a.u.".into(), |(mut units, _)| units.remove(0));
        let name = options.force.as_ref().filter(|_| leaf.is_named_force(options)).unwrap_or(&leaf.path);
        let trace = match force.rate() {
            Some((rate, true)) => Trace::new(name, &unit, rate, samples),
            _ if samples.len() == emg.length() => timeline.trace(name, &unit, samples),
            _ => {
                let (length, frames, key) = (samples.len(), emg.length(), leaf.key());
                let problem = format!(
                    "`{name}` has {length} samples to the EMG's {frames}, so it is shorter or slower; save its rate as `{key}_rate`"
                );
                ensure!(!leaf.is_named_force(options), "{problem}");
                builder.assume(Assumption::Force, format!("{problem} to have it used"));
                continue;
            }
        };
        builder
            .push_other(Trace { kind: (leaf.key() == "refsignal").then_some(TrackKind::Force), ..trace })?;
    }
    Ok(())
}
