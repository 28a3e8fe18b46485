//! Makes columns of the parts of files' names that vary systematically.

use std::collections::{BTreeMap, BTreeSet};

use crate::draft_row::DraftRow;
use crate::filename_parser::Kind;

/// A part with more values than this numbers or dates the files, and is no factor.
const MAX_VALUES: usize = 8;

/// The values that one part of the names takes, with an empty one for each row that lacks it.
struct Part {
    kind: Kind,
    values: Vec<String>,
}

fn distinct(values: &[String]) -> BTreeSet<&str> {
    values.iter().map(String::as_str).filter(|value| !value.is_empty()).collect()
}

pub fn column(rows: &[DraftRow], name: &str) -> Vec<String> {
    rows.iter().map(|row| row.cell(name).into()).collect()
}

/// Whether rows that agree in all the `keys` agree in `values`, wherever they have one.
pub fn follows_from(values: &[String], keys: &[&[String]]) -> bool {
    let mut seen = BTreeMap::new();
    let mut stated = values.iter().enumerate().filter(|(_, value)| !value.is_empty());
    stated.all(|(row, value)| {
        *seen.entry(Vec::from_iter(keys.iter().map(|key| &key[row]))).or_insert(value) == value
    })
}

/// `Left` and `left` are one value, spelled as it is first met.
fn parts(rows: &[DraftRow]) -> Vec<Part> {
    let mut found: BTreeMap<Kind, Vec<String>> = BTreeMap::new();
    for (index, row) in rows.iter().enumerate() {
        for (kind, word) in &row.words {
            let values = found.entry(*kind).or_insert_with(|| vec![String::new(); rows.len()]);
            let known = values[..index].iter().find(|known| known.eq_ignore_ascii_case(word)).cloned();
            values[index] = known.unwrap_or_else(|| word.clone());
        }
    }
    found.into_iter().map(|(kind, values)| Part { kind, values }).collect()
}

/// Takes the first unknown part for the subject, if no name has one that looks like a subject.
fn find_subjects(rows: &mut [DraftRow], parts: &mut Vec<Part>) -> Option<String> {
    let is_subject = |part: &Part| {
        matches!(part.kind, Kind::Unknown(..))
            && part.values.iter().all(|value| !value.is_empty())
            && distinct(&part.values).len() > 2
    };
    let place = parts
        .iter()
        .position(is_subject)
        .filter(|_| rows.iter().all(|row| row.cell("subject").is_empty()))?;
    let part = parts.remove(place);
    if distinct(&part.values).len() == rows.len()
        && part.values.iter().all(|value| value.starts_with(|c: char| c.is_ascii_digit()))
    {
        return None;
    }
    rows.iter_mut().zip(&part.values).for_each(|(row, value)| row.set("subject", value));
    Some(format!(
        "No name has a subject such as S01, so {} were taken as the subjects.",
        listed(&part.values)
    ))
}

pub fn listed(values: &[String]) -> String {
    let all = Vec::from_iter(distinct(values));
    format!(
        "{}{}",
        all[..all.len().min(MAX_VALUES)].join(", "),
        if all.len() > MAX_VALUES { ", …" } else { "" }
    )
}

/// Fills in conditions that the protocol does not know from the part that stands in their place.
fn find_time_points(rows: &mut [DraftRow], parts: &mut Vec<Part>) -> Option<String> {
    let lacking: Vec<_> = rows.iter().map(|row| row.blanks.contains(&"condition") || row.unmarked).collect();
    let has_marked = rows.iter().zip(&lacking).any(|(row, lacks)| !lacks && !row.is_calibration);
    let fills_in = |part: &Part| {
        let is_in_place = part
            .values
            .iter()
            .zip(&lacking)
            .zip(&*rows)
            .all(|((value, &lacks), row)| row.is_calibration || lacks != value.is_empty());
        let may_be = part.kind == Kind::TimePoint || (has_marked && matches!(part.kind, Kind::Unknown(..)));
        may_be && is_in_place && lacking.contains(&true)
    };
    let part = parts.remove(parts.iter().position(fills_in)?);
    let mut of_efforts = Vec::new();
    for (row, value) in rows.iter_mut().zip(&part.values).filter(|(_, value)| !value.is_empty()) {
        if row.is_calibration {
            of_efforts.push(value.clone());
        } else {
            row.set("condition", value);
            row.unmarked = false;
        }
    }
    (!of_efforts.is_empty()).then(|| {
        format!(
            "The maximal efforts at {} all count toward the reference MVC. Give those after fatigue their `minutes_after`, to test the loss of force instead.",
            listed(&of_efforts)
        )
    })
}

/// `Young/S01` and `Old/S01` are two people.
fn tell_subjects_apart(rows: &mut [DraftRow], groups: &[String]) -> Option<String> {
    if follows_from(groups, &[&column(rows, "subject")]) {
        return None;
    }
    for (row, group) in rows
        .iter_mut()
        .zip(groups)
        .filter(|(row, group)| !group.is_empty() && !row.cell("subject").is_empty())
    {
        row.set("subject", &format!("{group}-{}", row.cell("subject")));
    }
    Some(format!(
        "The groups {} number their subjects alike, so each subject's name now starts with the group's.",
        listed(groups)
    ))
}

/// Adds the columns, and returns a sentence for each guess.
pub fn add_columns(rows: &mut [DraftRow]) -> Vec<String> {
    let mut parts = parts(rows);
    let mut guesses = Vec::from_iter(find_subjects(rows, &mut parts));
    guesses.extend(find_time_points(rows, &mut parts));
    guesses.extend(tell_subjects_apart(rows, &column(rows, "group")));
    let prefixes = rows
        .iter()
        .map(|row| row.cell("subject").trim_end_matches(|c: char| !c.is_alphabetic()).to_uppercase());
    let prefixes: Vec<_> = prefixes.collect();
    if 2 * distinct(&prefixes).len() <= distinct(&column(rows, "subject")).len() {
        parts.push(Part { kind: Kind::Group, values: prefixes });
    }
    for Part { kind, values } in parts {
        let (count, stated) =
            (distinct(&values).len(), values.iter().filter(|value| !value.is_empty()).count());
        let is_known = !matches!(kind, Kind::Unknown(..));
        let is_systematic = count > 1
            && (is_known || (count <= MAX_VALUES && stated >= 2 * count && 2 * stated >= rows.len()));
        let names: BTreeSet<_> =
            rows.iter().flat_map(|row| &row.cells).map(|(name, _)| name.clone()).collect();
        let says_the_same = |name: &String| {
            let other = column(rows, name);
            name != "subject"
                && follows_from(&values, &[&other])
                && follows_from(&other, &[&values])
                && distinct(&other).len() == count
        };
        if !is_systematic || names.iter().any(says_the_same) {
            continue;
        }
        if kind == Kind::Group {
            guesses.extend(tell_subjects_apart(rows, &values));
        }
        let is_between = follows_from(&values, &[&column(rows, "subject")]);
        let wanted = match kind {
            Kind::Muscle => "muscle",
            Kind::Side => "side",
            Kind::Visit => "visit",
            Kind::Trial => "trial",
            Kind::TimePoint => "time_point",
            _ if is_between => "group",
            _ => "treatment",
        };
        let numbered = (2..).map(|number| format!("{wanted}_{number}"));
        let Some(name) = [wanted.to_owned()]
            .into_iter()
            .chain(numbered)
            .find(|name| !names.contains(name) || distinct(&column(rows, name)).is_empty())
        else {
            continue;
        };
        guesses.push(format!("{} in the names became the column `{name}`.", listed(&values)));
        rows.iter_mut().zip(&values).for_each(|(row, value)| row.set(&name, value));
    }
    guesses
}
