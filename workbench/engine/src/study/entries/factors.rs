//! Applies what a protocol says about its factors to the rows of the list.

use myogrid_formats::text;

use super::{Entry, Problem, Protocol};

/// The option through which steps learn a row's parts: one name, or `name=from-to; …` in seconds.
pub const PARTS: &str = "parts";

/// Adds the factors that are bands of another column, and finds required ones that are blank.
pub fn complete(protocol: &Protocol, names: &mut Vec<String>, entries: &mut [Entry]) -> Vec<Problem> {
    let mut problems = Vec::new();
    for factor in &protocol.factors {
        let source = names.iter().position(|name| Some(name) == factor.from.as_ref());
        if let Some(source) = source.filter(|_| !names.contains(&factor.name)) {
            for entry in entries.iter_mut() {
                let written = entry.factors.get(source).map_or("", String::as_str);
                let band = factor.band(written);
                problems.extend(band.is_none().then(|| Problem {
                    line: Some(entry.line),
                    blocks: false,
                    message: format!(
                        "`{}` is `{written}`, which lies in no `{1}`, so the row is left out of those groups; add your own `{1}` column",
                        names[source], factor.name
                    ),
                }));
                entry.factors.push(band.unwrap_or_default());
            }
            names.push(factor.name.clone());
        }
        let blocking = |line, message| Problem { line, blocks: true, message };
        match names.iter().position(|name| *name == factor.name) {
            _ if !factor.required => {}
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
    let [name, from, to] = [PARTS, "from", "to"].map(|option| rest.options.for_steps.remove(option));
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
            all.options.for_steps.insert(PARTS.into(), parts.join("; "));
            all
        }
        _ => first,
    };
    groups.into_iter().map(joined).collect()
}
