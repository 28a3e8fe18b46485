//! The arrays of a file by their paths, and the choice of the one that holds the EMG.

use myogrid_core::{Error, Result, bail};
use myogrid_files::suggest;
use myogrid_import::{ReadOptions, stated, units};

use crate::array::{Array, Variables};

const MAX_NAMED: usize = 16;

/// An array that holds no others, with its path, such as `trial.emg` or `trials{2}`.
pub struct Leaf<'a> {
    pub path: String,
    pub array: &'a Array<'a>,
}

impl Leaf<'_> {
    pub fn parent(&self) -> &str {
        self.path.rsplit_once('.').map_or("", |(parent, _)| parent)
    }

    pub fn name(&self) -> &str {
        self.path.rsplit('.').next().unwrap_or_default()
    }

    /// Its name in lower case and without punctuation.
    pub fn key(&self) -> String {
        stated::squeezed(self.name())
    }

    pub fn length(&self) -> usize {
        self.array.matrix().map_or(0, |matrix| matrix.length())
    }

    pub fn is_vector(&self) -> bool {
        self.length() > 1 && self.array.matrix().is_some_and(|matrix| matrix.is_vector())
    }

    pub fn is_time(&self) -> bool {
        let key = self.key();
        self.is_vector()
            && (["t", "time", "times", "timems"].contains(&key.as_str()) || key.contains("timestamp"))
    }

    pub fn is_force(&self) -> bool {
        self.is_vector() && (self.key() == "refsignal" || units::force_rank(&self.key(), "").is_some())
    }

    /// Whether it describes `other`: as its attribute, or from beside or above it.
    pub fn applies_to(&self, other: &Self) -> bool {
        // NWB gives the rate to a dataset beside the samples.
        let parent = self.parent().trim_end_matches(".starting_time");
        parent.is_empty()
            || other.path.strip_prefix(parent).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }

    /// Whether the user has named it as the force.
    pub fn is_named_force(&self, options: &ReadOptions) -> bool {
        options.force.as_deref().is_some_and(|name| as_path(name) == as_path(&self.path))
    }
}

pub fn leaves<'a>(variables: &'a Variables<'a>) -> Vec<Leaf<'a>> {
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

/// What a user's name stands for, after any links on its way.
fn named<'a>(all: &'a [Leaf<'a>], name: &str) -> Option<&'a Leaf<'a>> {
    let mut path = as_path(name);
    for _ in 0..8 {
        let followed = all.iter().find_map(|leaf| {
            let Array::Link(target) = leaf.array else { return None };
            let rest = path
                .strip_prefix(&as_path(&leaf.path))
                .filter(|rest| rest.is_empty() || rest.starts_with('.'))?;
            Some(as_path(target) + rest)
        });
        match followed {
            Some(target) => path = target,
            None => break,
        }
    }
    all.iter().find(|leaf| as_path(&leaf.path) == path)
}

/// Whether there is a matrix of this name.
pub fn holds(variables: &Variables, name: &str) -> bool {
    named(&leaves(variables), name).is_some_and(|leaf| leaf.length() > 1)
}

pub fn listed<'a>(leaves: impl IntoIterator<Item = &'a Leaf<'a>>) -> String {
    let names: Vec<_> = leaves.into_iter().take(MAX_NAMED + 1).map(|leaf| leaf.path.as_str()).collect();
    let more = if names.len() > MAX_NAMED { ", …" } else { "" };
    format!("[{}{more}]", names[..names.len().min(MAX_NAMED)].join(", "))
}

/// The error for a dataset of at least this length that cannot be read.
fn unread(leaf: &Leaf, at_least: usize) -> Option<Error> {
    let Array::Unread { filter, length } = leaf.array else { return None };
    let message = format!(
        "`{}` is compressed with {filter}, which myogrid does not read; save it with gzip or without compression, \
         or name another dataset with `--variable`",
        leaf.path
    );
    (*length >= at_least).then(|| Error::new(message))
}

/// The matrices that could be the EMG: one or more.
pub fn candidates<'a>(all: &'a [Leaf<'a>], options: &ReadOptions) -> Result<Vec<&'a Leaf<'a>>> {
    let matrices = || all.iter().filter(|leaf| leaf.length() > 1);
    if let Some(name) = &options.variable {
        let leaf = named(all, name);
        if let Some(error) = leaf.and_then(|leaf| unread(leaf, 0)) {
            return Err(error);
        }
        let Some(leaf) = leaf.filter(|leaf| leaf.length() > 1) else {
            let remedy = suggest::remedy(name, matrices().take(MAX_NAMED * 4).map(|leaf| leaf.path.as_str()));
            bail!("`--variable {name}` names no matrix in the file; {remedy}")
        };
        return Ok(vec![leaf]);
    }
    // Settings and channel lists are far shorter than any signal beside them.
    let shortest = matrices().map(Leaf::length).max().unwrap_or(0).div_ceil(10).min(256);
    if let Some(error) = all.iter().find_map(|leaf| unread(leaf, shortest.max(256))) {
        return Err(error);
    }
    let is_other = |leaf: &Leaf| leaf.is_time() || leaf.is_force() || leaf.is_named_force(options);
    let fitting: Vec<_> = matrices().filter(|leaf| !is_other(leaf) && leaf.length() >= shortest).collect();
    if fitting.is_empty() {
        bail!(
            "there is no EMG: it holds {} and no real matrix of samples and channels; if it should, it is truncated",
            listed(all)
        );
    }
    Ok(fitting)
}
