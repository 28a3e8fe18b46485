//! Reads the list of recordings.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use myogrid_core::{Result, bail, ensure};
use myogrid_formats::sheet::{self, Row};
use myogrid_formats::{GridChoice, suggest, text};
use myogrid_pipeline::{
    LABELS, OPTION_NAMES, OPTIONS_OR_FACTORS, PARTS_OPTION, RecordingOptions, UnsavedFiles, resolve_path,
};

use crate::entry::{Entry, Problem, column_key};
use crate::factors;
use crate::protocol::Protocol;
use crate::time_points::minutes;

/// How spreadsheets and statistics programs write an empty cell.
const BLANKS: [&str; 6] = ["n/a", "#n/a", "na", "nan", "null", "-"];

pub struct List {
    pub entries: Vec<Entry>,
    pub factors: Vec<String>,
    pub problems: Vec<Problem>,
}

fn is_factor(key: &str) -> bool {
    !LABELS.contains(&key) && !OPTION_NAMES.contains(&key) && key != PARTS_OPTION
}

pub fn read_list(
    path: &Path,
    unsaved: &UnsavedFiles,
    folder: &Path,
    protocol: &Protocol,
    defaults: &RecordingOptions,
) -> Result<List> {
    let sheet = sheet::read(unsaved.of(path), &["file", "filename", "file_name", "path"])
        .map_err(|error| unsaved.blame(path, error))?;
    let key_of = |header: &String| {
        let bare = sheet::key(header.split(['(', '[']).next().unwrap_or(header));
        match protocol.spec.factors.iter().find(|factor| factors::words(factor).any(|word| word == bare)) {
            Some(factor) if factor.name == "part" => PARTS_OPTION.into(),
            Some(factor) => factor.name.clone(),
            None => column_key(header),
        }
    };
    let keys: Vec<_> = sheet.header.iter().map(key_of).collect();
    let mut factors: Vec<String> = keys.iter().filter(|key| is_factor(key)).cloned().collect();
    let about = |message: String| format!("{}: {message}", path.display());
    for (index, key) in keys.iter().enumerate() {
        ensure!(!keys[..index].contains(key), "{}", about(format!("two columns mean `{key}`; rename one")));
    }
    for needed in ["subject", "condition"].into_iter().filter(|&key| {
        key == "subject" || (!protocol.conditions.is_empty() && protocol.default_condition().is_none())
    }) {
        let hint = suggest::nearest(needed, factors.iter().map(String::as_str))
            .map_or("add one".into(), |near| format!("is it `{near}`?"));
        ensure!(
            keys.iter().any(|key| key == needed),
            "{}",
            about(format!("there is no `{needed}` column; {hint}"))
        );
    }
    ensure!(!sheet.rows.is_empty(), "{}", about("it lists no recording".into()));

    let note = |message: String| Problem { line: None, blocks: false, message };
    let mut problems: Vec<_> = sheet.warnings.iter().cloned().map(note).collect();
    let unused = || {
        LABELS
            .into_iter()
            .chain(OPTION_NAMES)
            .filter(|known| known.len() > 4 && keys.iter().all(|key| key != known))
    };
    for factor in &factors {
        if let Some(known) = unused().find(|known| suggest::is_typo(factor, known)) {
            problems
                .push(note(format!("the column `{factor}` is taken as a factor; did you mean `{known}`?")));
        }
    }
    let counts_channels = keys
        .iter()
        .position(|key| key == "channels")
        .is_some_and(|column| are_sizes_of_grids(sheet.rows.iter().map(|row| row.cells[column].as_str())));
    if counts_channels {
        problems.push(note(
            "the column `channels` holds sizes of grids, so it is a factor only; to pick one channel, write it like `8-8`".into(),
        ));
    }
    let reader = RowReader { counts_channels, keys: &keys, folder, protocol, defaults };
    let mut entries: Vec<_> = sheet.rows.iter().map(|row| reader.entry(row, &mut problems)).collect();
    problems.extend(blank_levels(protocol, &entries, &problems));
    problems.extend(factors::complete(protocol, &mut factors, &mut entries));
    let mut entries = factors::join_parts(entries);
    name_entries(&mut entries, &mut problems);
    problems.extend(spelling_problems(&entries, &factors));
    problems.extend(fraction_problem(&entries));
    Ok(List { entries, factors, problems })
}

/// A study may state no level, but a row that lacks the one that its like have would make a cell of its own.
fn blank_levels(protocol: &Protocol, entries: &[Entry], known: &[Problem]) -> Vec<Problem> {
    let is_paired = |a: &str, b: &str| {
        let mut at_one_level =
            protocol.spec.comparisons.iter().filter(|comparison| comparison.across.is_empty());
        a == b
            || at_one_level.any(|comparison| {
                [a, b].iter().all(|name| comparison.values.iter().any(|value| value == name))
            })
    };
    let stated: BTreeSet<_> =
        entries.iter().filter(|entry| entry.level.is_some()).map(|entry| &entry.condition).collect();
    let lacks_level = |entry: &&Entry| {
        entry.level.is_none()
            && !protocol.conditions.is_empty()
            && !protocol.spec.is_calibration(&entry.condition)
            && stated.iter().any(|condition| is_paired(condition, &entry.condition))
            && known.iter().all(|problem| problem.line != Some(entry.line) || !problem.blocks)
    };
    let problem = |entry: &Entry| Problem {
        line: Some(entry.line),
        blocks: true,
        message: "`level` is blank; fill it in".into(),
    };
    entries.iter().filter(lacks_level).map(problem).collect()
}

/// Whether cells say how many channels there are, and not which to take.
fn are_sizes_of_grids<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let mut filled = cells.filter(|cell| !cell.is_empty()).peekable();
    let is_size = |cell: &str| {
        cell.contains(['x', '×']) && cell.starts_with(|c: char| c.is_ascii_digit()) && !cell.contains('=')
            || cell.parse::<usize>().is_ok_and(|count| count >= 16 || count == 4 || count == 8)
    };
    filled.peek().is_some() && filled.all(is_size)
}

struct RowReader<'a> {
    counts_channels: bool,
    keys: &'a [String],
    folder: &'a Path,
    protocol: &'a Protocol,
    defaults: &'a RecordingOptions,
}

/// A number that may be followed by its unit: `20 % MVC`, `5 min`.
fn quantity(cell: &str, units: &[&str]) -> Result<Option<f64>> {
    let bare = units.iter().fold(cell.to_lowercase(), |bare, unit| bare.replace(unit, ""));
    text::number_in(&bare, cell).map(Some)
}

impl RowReader<'_> {
    fn entry(&self, row: &Row, problems: &mut Vec<Problem>) -> Entry {
        let mut entry = Entry { line: row.line, options: self.defaults.clone(), ..Entry::default() };
        let mut complain =
            |message: String| problems.push(Problem { line: Some(row.line), blocks: true, message });
        let mut unreadable = Vec::new();
        for (key, cell) in self.keys.iter().zip(&row.cells) {
            if let Err(error) = self.take(&mut entry, key, cell) {
                complain(format!("`{key}`: {error}"));
                unreadable.push(key.as_str());
            }
        }
        let has_conditions = !self.protocol.conditions.is_empty();
        if let Some(default) = self.protocol.default_condition().filter(|_| entry.condition.is_empty()) {
            entry.condition = default.into();
        }
        let blanks = [
            ("file", entry.file.is_empty()),
            ("subject", entry.subject.is_empty()),
            ("condition", has_conditions && entry.condition.is_empty()),
        ];
        blanks
            .iter()
            .filter(|(key, blank)| *blank && !unreadable.contains(key))
            .for_each(|(key, _)| complain(format!("`{key}` is blank; fill it in")));
        entry
    }

    fn take(&self, entry: &mut Entry, key: &str, cell: &str) -> Result<()> {
        let is_blank = cell.is_empty() || BLANKS.contains(&cell.to_lowercase().as_str());
        // This is how a spreadsheet, and `init`, keep text from being a formula.
        let words =
            cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell);
        let spelled = || {
            self.protocol
                .spec
                .factor(key)
                .map_or_else(|| words.into(), |factor| factors::spelled(factor, words))
        };
        if OPTIONS_OR_FACTORS.contains(&key) && !is_blank && !(key == "channels" && self.counts_channels) {
            entry.options.set_from_factor(key, words);
        }
        match key {
            "file" => {
                entry.path = resolve_path(self.folder, words);
                entry.file = words.replace('\\', "/").trim_start_matches("./").into();
            }
            "subject" => entry.subject = words.into(),
            _ if is_factor(key) => entry.factors.push(if is_blank { String::new() } else { spelled() }),
            _ if is_blank => {}
            PARTS_OPTION => drop(entry.options.for_steps.insert(key.into(), words.into())),
            "condition" if self.protocol.conditions.is_empty() => entry.condition = words.into(),
            "condition" => match (self.protocol.condition(words), self.protocol.timed_condition(words)) {
                (Ok(condition), _) => entry.condition.clone_from(&condition.name),
                (_, Some((condition, time))) => {
                    entry.condition = condition.into();
                    entry.set_minutes(time)?;
                }
                _ if self.protocol.default_condition().is_some() => entry.condition = words.into(),
                (Err(error), None) => {
                    bail!("{error} (a time point of your own goes under `time_points` in study.toml)")
                }
            },
            "level" => {
                entry.level = quantity(cell, &["%", "mvc"])?;
                ensure!(
                    entry.level.is_some_and(|level| (0.0..=150.0).contains(&level)),
                    "`{cell}` is not a % MVC from 0 to 150"
                );
            }
            "muscle" => entry.muscle = spelled(),
            "minutes_after" => {
                let time = minutes(cell)
                    .map_or_else(|| quantity(cell, &["minutes", "mins", "min"]), |time| Ok(Some(time)))?;
                ensure!(time >= Some(0.0), "`{cell}` is not 0 or more minutes");
                entry.set_minutes(time.unwrap_or_default())?;
            }
            "mvc" => {
                entry.mvc = quantity(cell, &[])?;
                ensure!(entry.mvc != Some(0.0), "the maximal force cannot be 0");
            }
            _ => entry.options.set(key, cell, self.folder)?,
        }
        Ok(())
    }
}

/// Gives each row its key, and finds rows that would count the same data twice.
fn name_entries(entries: &mut [Entry], problems: &mut Vec<Problem>) {
    let mut by_file: HashMap<PathBuf, Vec<usize>> = HashMap::new();
    for (index, entry) in entries.iter_mut().enumerate().filter(|(_, entry)| !entry.file.is_empty()) {
        entry.name.clone_from(&entry.file);
        by_file
            .entry(entry.path.canonicalize().unwrap_or_else(|_| entry.path.clone()))
            .or_default()
            .push(index);
    }
    let picks = |entry: &Entry| {
        let of_steps = |name: &str| {
            entry
                .options
                .for_steps
                .get(name)
                .map(|value| text::number(value).map_or(value.clone(), |n| n.to_string()))
        };
        let grid = entry
            .options
            .read
            .grid
            .as_ref()
            .filter(|grid| matches!(grid, GridChoice::Number(_) | GridChoice::File(_)));
        [
            grid.map(|grid| format!("{grid:?}")),
            of_steps("contraction"),
            of_steps("from").or(of_steps("to").map(|_| "0".into())),
            of_steps("to"),
            entry.options.read.channels.clone(),
            entry.options.read.variable.clone(),
        ]
    };
    for rows in by_file.values().filter(|rows| rows.len() > 1) {
        for (count, &row) in rows.iter().enumerate() {
            let overlaps = |&&earlier: &&usize| {
                picks(&entries[earlier])
                    .iter()
                    .zip(picks(&entries[row]))
                    .all(|(a, b)| a.is_none() || b.is_none() || *a == b)
            };
            if let Some(&earlier) = rows[..count].iter().find(overlaps) {
                let message = format!(
                    "this repeats {} from line {}; remove one, or let each pick its own `contraction`, `from` and `to`, `grid` or `channels`",
                    entries[row].file, entries[earlier].line
                );
                problems.push(Problem { line: Some(entries[row].line), blocks: true, message });
            }
        }
        let needs_numbers = |entry: &Entry| {
            let reads_other = picks(entry)[4..] != picks(&entries[rows[0]])[4..];
            reads_other
                || picks(entry)[2].is_some()
                || matches!(entry.options.read.grid, Some(GridChoice::File(_)))
        };
        if rows.iter().any(|&row| needs_numbers(&entries[row])) {
            rows.iter()
                .zip(1..)
                .for_each(|(&row, number)| entries[row].name = format!("{}#{number}", entries[row].file));
        }
    }
}

/// `S01` and `s01`, or `007` and `7`, would silently count as two subjects.
fn spelling_problems(entries: &[Entry], factors: &[String]) -> Vec<Problem> {
    let mut first: HashMap<(&str, String), (&str, usize)> = HashMap::new();
    let mut problems = Vec::new();
    for entry in entries {
        let own = [("subject", &entry.subject), ("muscle", &entry.muscle)];
        for (column, value) in own
            .into_iter()
            .chain(factors.iter().map(String::as_str).zip(&entry.factors))
            .filter(|(_, v)| !v.is_empty())
        {
            let plain = text::number(value)
                .map_or_else(|_| value.to_lowercase().replace(' ', ""), |number| number.to_string());
            let (earlier, line) = *first.entry((column, plain)).or_insert((value, entry.line));
            if earlier != value {
                let message = format!(
                    "`{column}` is `{value}` here but `{earlier}` on line {line}, which count as different; write them alike"
                );
                problems.push(Problem { line: Some(entry.line), blocks: column == "subject", message });
            }
        }
    }
    problems
}

/// A spreadsheet saves a cell that shows `20%` as `0.2`.
fn fraction_problem(entries: &[Entry]) -> Option<Problem> {
    let entry = entries.iter().find(|entry| entry.level.is_some_and(|level| 0.0 < level && level < 1.0))?;
    let level = entry.level?;
    let message = format!(
        "`level` is {level}, under 1 % MVC; if it is a fraction, write {}",
        (level * 1e4).round() / 100.0
    );
    Some(Problem { line: Some(entry.line), blocks: true, message })
}
