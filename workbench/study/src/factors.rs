//! Applies what a protocol says about its factors to the rows of the list.

use myogrid_formats::{sheet, text};
use myogrid_pipeline::PARTS_OPTION;
use myogrid_stats::{EFFORT_FACTORS, Factor};

use crate::entry::Entry;
use crate::entry::Problem;
use crate::protocol::Protocol;

/// A factor's name and its aliases.
pub fn words(factor: &Factor) -> impl Iterator<Item = String> {
    [&factor.name].into_iter().chain(&factor.aliases).map(|word| sheet::key(word))
}

/// One spelling for each value, so that `1 kg` and `1.0` fall into one cell.
pub fn spelled(factor: &Factor, written: &str) -> String {
    if let Some(known) = factor.values.iter().find(|known| known.eq_ignore_ascii_case(written)) {
        return known.clone();
    }
    let lower = written.to_lowercase();
    let bare = lower.strip_suffix(&factor.unit.to_lowercase()).unwrap_or(&lower);
    text::number(bare.trim()).map_or_else(|_| written.into(), |number| number.to_string())
}

/// The band that a number lies in, such as `20–29`.
pub fn band(factor: &Factor, written: &str) -> Option<String> {
    let number = text::number(written).ok()?;
    let ends = factor.edges.windows(2).find(|ends| (ends[0] as f64..ends[1] as f64).contains(&number))?;
    Some(format!("{}–{}", ends[0], ends[1] - 1))
}

/// Adds the factors that are bands of another column, and finds required ones that are blank.
pub fn complete(protocol: &Protocol, names: &mut Vec<String>, entries: &mut [Entry]) -> Vec<Problem> {
    let mut problems = Vec::new();
    for factor in &protocol.spec.factors {
        let source = names.iter().position(|name| Some(name) == factor.from.as_ref());
        if let Some(source) = source.filter(|_| !names.contains(&factor.name)) {
            for entry in entries.iter_mut() {
                let written = entry.factors.get(source).map_or("", String::as_str);
                let band = band(factor, written);
                if band.is_none() {
                    problems.push(Problem {
                    line: Some(entry.line),
                    blocks: false,
                    message: format!(
                        "`{}` is `{written}`, which lies in no `{1}`, so the row is left out of those groups; add your own `{1}` column",
                        names[source], factor.name
                    ),
                });
                }
                entry.factors.push(band.unwrap_or_default());
            }
            names.push(factor.name.clone());
        }
        let blocking = |line, message| Problem { line, blocks: true, message };
        match names.iter().position(|name| *name == factor.name) {
            // The reader of each row sees to these.
            _ if !factor.required || EFFORT_FACTORS.contains(&factor.name.as_str()) => {}
            None => problems.push(blocking(None, format!("there is no `{}` column; add one", factor.name))),
            Some(place) => {
                let blank =
                    entries.iter().filter(|entry| entry.factors.get(place).is_none_or(String::is_empty));
                problems.extend(
                    blank.map(|e| blocking(Some(e.line), format!("`{}` is blank; fill it in", factor.name))),
                );
            }
        }
    }
    problems
}

/// A row's part and times as `name=from-to`, and the row without them.
fn timed_part(entry: &Entry) -> Option<(String, Entry)> {
    let mut rest = entry.clone();
    let [name, from, to] = [PARTS_OPTION, "from", "to"].map(|option| rest.options.for_steps.remove(option));
    Some((format!("{}={}-{}", name?, text::number(&from?).ok()?, text::number(&to?).ok()?), rest))
}

fn labels(entry: &Entry) -> impl PartialEq + '_ {
    let Entry { path, subject, condition, level, muscle, minutes_after, mvc, factors, options, .. } = entry;
    (path, subject, condition, level, muscle, minutes_after, mvc, factors, options)
}

/// Makes one entry of the rows that differ only in their part and its times, so that steps see all the parts together.
pub fn join_parts(entries: Vec<Entry>) -> Vec<Entry> {
    let mut groups: Vec<(Entry, Option<Entry>, Vec<String>)> = Vec::new();
    for entry in entries {
        let Some((part, rest)) = timed_part(&entry) else {
            groups.push((entry, None, Vec::new()));
            continue;
        };
        match groups
            .iter_mut()
            .find(|group| group.1.as_ref().is_some_and(|known| labels(known) == labels(&rest)))
        {
            Some(group) => group.2.push(part),
            None => groups.push((entry, Some(rest), vec![part])),
        }
    }
    let joined = |(first, rest, parts): (Entry, Option<Entry>, Vec<String>)| match rest {
        Some(mut all) if parts.len() > 1 => {
            all.options.for_steps.insert(PARTS_OPTION.into(), parts.join("; "));
            all
        }
        _ => first,
    };
    groups.into_iter().map(joined).collect()
}
