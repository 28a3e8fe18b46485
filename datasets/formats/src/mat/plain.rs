//! A bare matrix of EMG among named variables, with whatever rate, unit and force lie beside it.

use myogrid_core::{Result, TrackKind, bail, ensure};
use myogrid_files::numbers::Matrix;
use myogrid_files::suggest;
use myogrid_import::timeline::Timeline;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, Trace, units};

use super::array::{Array, Variables};

const RATES: [&str; 9] =
    ["fs", "fsamp", "fsample", "sfreq", "srate", "rate", "samplerate", "samplingrate", "samplingfrequency"];
const TIMES: [&str; 4] = ["t", "time", "times", "timestamps"];
const MAX_NAMED: usize = 16;

/// An array that holds no others, with its path, such as `trial.emg` or `trials{2}`.
struct Leaf<'a> {
    path: String,
    array: &'a Array<'a>,
}

impl Leaf<'_> {
    fn parent(&self) -> &str {
        self.path.rsplit_once('.').map_or("", |(parent, _)| parent)
    }

    /// Its own name, in lower case and without punctuation.
    fn key(&self) -> String {
        let own = self.path.rsplit('.').next().unwrap_or_default();
        own.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
    }

    fn length(&self) -> usize {
        self.array.matrix().map_or(0, |matrix| matrix.length())
    }

    fn is_vector(&self) -> bool {
        self.length() > 1 && self.array.matrix().is_some_and(|matrix| matrix.is_vector())
    }

    fn is_time(&self) -> bool {
        self.is_vector() && TIMES.contains(&self.key().as_str())
    }

    fn is_force(&self) -> bool {
        self.is_vector() && (self.key() == "refsignal" || units::force_rank(&self.key(), "").is_some())
    }

    /// Whether it describes `other`: as its attribute, or from beside or above it.
    fn applies_to(&self, other: &Self) -> bool {
        self.parent().is_empty() || format!("{}.", other.path).starts_with(&format!("{}.", self.parent()))
    }
}

fn leaves<'a>(variables: &'a Variables<'a>) -> Vec<Leaf<'a>> {
    fn collect<'a>(path: String, array: &'a Array<'a>, all: &mut Vec<Leaf<'a>>) {
        match array {
            // No real name is this long, and a million such paths would fill the memory.
            _ if path.len() > 512 => {}
            Array::Struct(fields) => {
                fields.0.iter().for_each(|(name, field)| collect(format!("{path}.{name}"), field, all))
            }
            Array::Cell { cells, .. } if cells.len() == 1 => collect(path, &cells[0], all),
            Array::Cell { cells, .. } => {
                cells.iter().zip(1..).for_each(|(cell, n)| collect(format!("{path}{{{n}}}"), cell, all))
            }
            _ => all.push(Leaf { path, array }),
        }
    }
    let mut all = Vec::new();
    variables.0.iter().for_each(|(name, array)| collect(name.clone(), array, &mut all));
    all
}

/// HDF5 users part names with slashes, and MATLAB users index struct arrays with round brackets.
fn as_path(name: &str) -> String {
    name.trim_matches('/').replace('/', ".").replace('(', "{").replace(')', "}")
}

/// Whether there is a matrix of this name.
pub fn holds(variables: &Variables, name: &str) -> bool {
    leaves(variables).iter().any(|leaf| leaf.path == as_path(name) && leaf.length() > 1)
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let names: Vec<_> = names.take(MAX_NAMED + 1).collect();
    let more = if names.len() > MAX_NAMED { ", …" } else { "" };
    format!("[{}{more}]", names[..names.len().min(MAX_NAMED)].join(", "))
}

fn choose<'a>(all: &'a [Leaf<'a>], options: &ReadOptions) -> Result<(&'a Leaf<'a>, Matrix<'a>)> {
    let matrices = || all.iter().filter(|leaf| leaf.length() > 1);
    let longest = matrices().map(Leaf::length).max().unwrap_or(0);
    let is_force = |leaf: &Leaf| {
        leaf.is_force() || options.force.as_deref().is_some_and(|name| as_path(name) == leaf.path)
    };
    let fits = |leaf: &&Leaf| match &options.variable {
        Some(name) => leaf.path == as_path(name),
        // Settings and channel lists are far shorter than any signal beside them.
        None => !leaf.is_time() && !is_force(leaf) && (leaf.length() >= 256 || leaf.length() * 10 >= longest),
    };
    let fitting: Vec<_> =
        matrices().filter(fits).filter_map(|leaf| Some((leaf, leaf.array.matrix()?))).collect();
    match (&fitting[..], &options.variable) {
        ([one], _) => Ok(*one),
        ([], Some(name)) => {
            let remedy = suggest::remedy(name, matrices().take(MAX_NAMED * 4).map(|leaf| leaf.path.as_str()));
            bail!("`--variable {name}` names no matrix in the file; {remedy}")
        }
        ([], None) => bail!(
            "there is no EMG: it holds {} and no real matrix of samples and channels; if it should, it is truncated",
            listed(all.iter().map(|leaf| leaf.path.as_str()))
        ),
        _ => bail!(
            "several variables could be the EMG: {}; name one with `--variable`",
            listed(fitting.iter().map(|(leaf, _)| leaf.path.as_str()))
        ),
    }
}

/// Of the variables with one of these names that describe `owner`, those nearest to it.
fn nearest<'a>(all: &'a [Leaf<'a>], owner: &Leaf, names: &[&str]) -> Vec<&'a Leaf<'a>> {
    let mut found: Vec<_> =
        all.iter().filter(|leaf| leaf.applies_to(owner) && names.contains(&leaf.key().as_str())).collect();
    let depth = found.iter().map(|leaf| leaf.parent().len()).max();
    found.retain(|leaf| Some(leaf.parent().len()) == depth);
    found
}

fn stated_rate(all: &[Leaf], owner: &Leaf) -> Option<f64> {
    let rates: Vec<_> = nearest(all, owner, &RATES).iter().filter_map(|leaf| leaf.array.scalar()).collect();
    rates.first().copied().filter(|first| rates.iter().all(|rate| rate == first))
}

fn stated_unit(all: &[Leaf], owner: &Leaf) -> Option<(String, bool)> {
    let leaf = *nearest(all, owner, &["unit", "units"]).first()?;
    Some((leaf.array.strings().first()?.clone(), leaf.parent() == owner.path))
}

pub fn read(variables: &Variables, format: &'static str, options: &ReadOptions) -> Result<RecordingBuilder> {
    let all = leaves(variables);
    let (emg, matrix) = choose(&all, options)?;
    let (channels, frames) = (matrix.lengthwise()?, matrix.length());
    let mut builder = RecordingBuilder::new(format, options);
    if frames < 4 * channels.len() {
        let count = channels.len();
        builder.warnings.push(format!(
            "`{}` is nearly square, and is taken as {count} channels of {frames} samples",
            emg.path
        ));
    }
    let stated = stated_rate(&all, emg);
    let times = all.iter().find(|leaf| leaf.is_time() && leaf.applies_to(emg) && leaf.length() == frames);
    let by_time = times.and_then(|leaf| Timeline::new(&leaf.array.values()).ok());
    // Times in other units than seconds would imply a rate too slow for EMG.
    let timeline = match by_time.filter(|timeline| timeline.rate >= 100.0) {
        Some(timeline) if stated.is_none_or(|rate| (timeline.rate / rate - 1.0).abs() < 0.002) => {
            timeline.check(channels.len())?;
            timeline.at(stated)
        }
        other => {
            let rate = options.rate_or_ask(stated)?;
            let conflict = other.map(|other| {
                format!(
                    "the times imply {:.1} Hz, but the stated {rate} Hz was used; see `--rate`",
                    other.rate
                )
            });
            builder.warnings.extend(conflict);
            Timeline::steady(rate, frames)
        }
    };
    ensure!(
        timeline.rate >= 10.0 || options.rate.is_some(),
        "a rate of {} Hz is too slow for EMG; give it with `--rate`",
        timeline.rate
    );
    builder.warnings.extend(timeline.warning());
    let unit = stated_unit(&all, emg).map(|(unit, _)| unit).unwrap_or_default();
    let trace = |(samples, number)| timeline.trace(&format!("{} {number}", emg.path), &unit, samples);
    builder.push_unplaced(channels.into_iter().zip(1..).map(trace).collect())?;

    let is_chosen = |leaf: &Leaf| options.force.as_deref().is_some_and(|name| as_path(name) == leaf.path);
    let beside = |leaf: &&Leaf| {
        leaf.path != emg.path && (is_chosen(leaf) || (leaf.is_force() && leaf.applies_to(emg)))
    };
    for force in all.iter().filter(beside) {
        let Some(samples) = force.array.vector() else { continue };
        let unit =
            stated_unit(&all, force).filter(|(_, is_own)| *is_own).map_or("a.u.".into(), |(unit, _)| unit);
        let name = options.force.as_ref().filter(|_| is_chosen(force)).unwrap_or(&force.path);
        let trace = match own_rate(&all, force) {
            Some(rate) => Trace::new(name, &unit, rate, samples),
            None if samples.len() == frames => timeline.trace(name, &unit, samples),
            None => {
                let (length, key) = (samples.len(), force.key());
                let problem = format!(
                    "`{name}` has {length} samples to the EMG's {frames}, so it is shorter or slower; save its rate as `{key}_rate`"
                );
                ensure!(!is_chosen(force), "{problem}");
                builder.assume(Assumption::Force, format!("{problem} to have it used"));
                continue;
            }
        };
        builder
            .push_other(Trace { kind: (force.key() == "refsignal").then_some(TrackKind::Force), ..trace })?;
    }
    builder.guess_force();
    Ok(builder)
}

/// A rate that is the force's alone: its attribute, or a variable such as `force_rate` or `fs_force`.
fn own_rate(all: &[Leaf], force: &Leaf) -> Option<f64> {
    let name = force.key();
    let is_own = |leaf: &&Leaf| {
        let key = leaf.key();
        let rest = if leaf.parent() == force.path {
            Some(key.as_str())
        } else {
            key.strip_prefix(&name).or(key.strip_suffix(&name))
        };
        leaf.applies_to(force) && rest.is_some_and(|rest| RATES.contains(&rest))
    };
    all.iter().find(is_own)?.array.scalar()
}
