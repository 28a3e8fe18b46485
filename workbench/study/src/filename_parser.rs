//! Reads subject, level and condition from a path, as labs write them.

use std::ops::Range;

use myogrid_stats::{EFFORT_FACTORS, Factor};

use crate::protocol::{ConditionTable, Protocol};
use crate::time_points::{in_minutes, minutes_in};

const SUBJECT_WORDS: [&str; 12] =
    ["s", "sub", "subj", "subject", "p", "pt", "pp", "part", "participant", "patient", "id", "vp"];
const PERCENT_WORDS: [&str; 5] = ["%", "pct", "percent", "perc", "pc"];
const MVC_WORDS: [&str; 2] = ["mvc", "mvic"];
const VISIT_WORDS: [&str; 9] = ["day", "visit", "session", "sess", "ses", "week", "wk", "d", "v"];
const TRIAL_WORDS: [&str; 8] = ["trial", "rep", "repeat", "repetition", "run", "take", "attempt", "r"];
/// Words that go before a number without naming a subject.
const OTHER_NUMBERED: [&str; 9] = ["t", "tp", "time", "level", "lvl", "emg", "grid", "ch", "task"];
const MUSCLES: [&str; 26] = [
    "vl",
    "vm",
    "vmo",
    "rf",
    "bf",
    "st",
    "ta",
    "gm",
    "gl",
    "mg",
    "lg",
    "sol",
    "bb",
    "tb",
    "fdi",
    "es",
    "ut",
    "biceps",
    "triceps",
    "soleus",
    "tibialis",
    "trapezius",
    "deltoid",
    "lateralis",
    "medialis",
    "gastrocnemius",
];
const SIDES: [&str; 8] = ["left", "right", "l", "r", "dom", "nondom", "dominant", "nondominant"];
const GROUPS: [&str; 20] = [
    "young",
    "younger",
    "old",
    "older",
    "elderly",
    "men",
    "women",
    "male",
    "female",
    "males",
    "females",
    "patients",
    "controls",
    "healthy",
    "trained",
    "untrained",
    "athletes",
    "sedentary",
    "children",
    "adults",
];

/// What a word of a name is, when it is no subject, level or condition.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Group,
    /// Its folder's depth, with the file itself as the deepest, and its place among the unknown words there.
    Unknown(usize, usize),
    Muscle,
    Side,
    TimePoint,
    Visit,
    Trial,
}

/// What a path says. What it does not say clearly is `None`.
#[derive(Debug, Default, PartialEq)]
pub struct Inferred {
    pub subject: Option<String>,
    pub condition: Option<String>,
    pub level: Option<f64>,
    pub minutes_after: Option<f64>,
    /// Whether the condition is only the protocol's one for a name that has a level and no more.
    pub unmarked: bool,
    /// The rest of the path.
    pub words: Vec<(Kind, String)>,
}

struct Token {
    text: String,
    span: Range<usize>,
    number: Option<f64>,
}

/// Words, numbers and percent signs, in lower case. `postFatigue` is two words, and `2.5` one number.
fn tokens(name: &str) -> Vec<Token> {
    let mut spans: Vec<Range<usize>> = Vec::new();
    let mut previous = ' ';
    for (index, c) in name.char_indices() {
        let is_point = c == '.'
            && previous.is_ascii_digit()
            && name[index + 1..].starts_with(|next: char| next.is_ascii_digit());
        let joined = spans.last().is_some_and(|last| last.end == index)
            && (is_point
                || (c.is_ascii_digit() && (previous.is_ascii_digit() || previous == '.'))
                || (c.is_alphabetic()
                    && previous.is_alphabetic()
                    && !(previous.is_lowercase() && c.is_uppercase())));
        match spans.last_mut() {
            Some(last) if joined => last.end += c.len_utf8(),
            _ if c.is_alphanumeric() || c == '%' => spans.push(index..index + c.len_utf8()),
            _ => {}
        }
        previous = c;
    }
    let token = |span: Range<usize>| {
        let text = name[span.clone()].to_lowercase();
        Token {
            number: text.parse().ok().filter(|_| text.starts_with(|c: char| c.is_ascii_digit())),
            text,
            span,
        }
    };
    spans.into_iter().map(token).collect()
}

/// The column that holds each of a protocol's factors, and what a path says of it.
///
/// That is one of its values (`biceps`), a number after its name (`rep2`) or a number before its unit (`3kg`).
/// It is blank unless the path gives exactly one value.
pub fn infer_factors(parts: &[&str], protocol: &Protocol) -> Vec<(String, String)> {
    let words: Vec<_> = parts.iter().map(|part| tokens(part)).collect();
    let cell = |factor: &Factor| {
        let column = factor.from.clone().unwrap_or(factor.name.clone());
        let is_name = |token: &Token| {
            token.text == column || crate::factors::words(factor).any(|word| word == token.text)
        };
        let numbers = words.iter().flat_map(|words| words.windows(2)).filter_map(|pair| match pair {
            [name, number] if is_name(name) => number.number,
            [number, unit] if unit.text == factor.unit.to_lowercase() => number.number,
            _ => None,
        });
        let is_named = |value: &&String| {
            let wanted = tokens(value);
            let mut runs = words.iter().flat_map(|words| words.windows(wanted.len().max(1)));
            runs.any(|run| run.iter().map(|token| &token.text).eq(wanted.iter().map(|token| &token.text)))
        };
        let named = factor.values.iter().filter(is_named).cloned();
        let mut found: Vec<_> = numbers.map(|number| number.to_string()).chain(named).collect();
        found.dedup();
        (column, if found.len() == 1 { found.remove(0) } else { String::new() })
    };
    // Parts that have no other name are the pipeline's own, and not the list's.
    protocol
        .spec
        .factors
        .iter()
        .filter(|factor| !EFFORT_FACTORS.contains(&factor.name.as_str()))
        .filter(|factor| factor.name != "part" || !factor.aliases.is_empty())
        .map(cell)
        .collect()
}

/// Takes the subject out of the tokens, so that its number is not read as a level.
fn take_subject(name: &str, tokens: &mut Vec<Token>) -> Option<String> {
    let glued = |at: usize| at > 0 && tokens[at - 1].span.end == tokens[at].span.start;
    let is_subject = |&at: &usize| {
        let (word, next) = (&tokens[at], &tokens[at + 1]);
        let is_bids = word.text == "sub" && &name[word.span.end..next.span.start] == "-";
        // The `s` of `10s_2` is seconds.
        SUBJECT_WORDS.contains(&word.text.as_str()) && !glued(at) && (next.number.is_some() || is_bids)
    };
    let first = (0..tokens.len().saturating_sub(1)).find(is_subject)?;
    let is_lettered = tokens[first + 1].number.is_none();
    let end = (first + 2..tokens.len()).find(|&at| !(is_lettered && glued(at))).unwrap_or(tokens.len());
    let subject = name[tokens[first].span.start..tokens[end - 1].span.end].into();
    tokens.drain(first..end);
    Some(subject)
}

/// Takes out a subject such as `Y01` or `CON05`, whose letters may name a group.
fn take_coded_subject(name: &str, tokens: &mut Vec<Token>, protocol: &Protocol) -> Option<String> {
    let is_subject = |&at: &usize| {
        let (word, number) = (&tokens[at], &tokens[at + 1]);
        let is_numbered = [&VISIT_WORDS[..], &TRIAL_WORDS, &OTHER_NUMBERED, &MUSCLES]
            .concat()
            .contains(&word.text.as_str());
        let has_unit = tokens.get(at + 2).is_some_and(|next| next.span.start == number.span.end);
        word.number.is_none()
            && number.number.is_some()
            && word.span.end == number.span.start
            && !(has_unit || is_protocols(&word.text, protocol))
            && if number.text.len() > 1 {
                !is_numbered || (word.text.len() == 1 && (at == 0 || number.text.starts_with('0')))
            } else {
                at == 0 && !is_numbered
            }
    };
    let first = (0..tokens.len().saturating_sub(1)).find(is_subject)?;
    let subject = name[tokens[first].span.start..tokens[first + 1].span.end].into();
    tokens.drain(first..first + 2);
    Some(subject)
}

/// Whether a word is one that the protocol's conditions, levels or factors are written with.
fn is_protocols(word: &str, protocol: &Protocol) -> bool {
    let is_factors = |factor: &Factor| {
        let values = factor.values.iter().flat_map(|value| tokens(value)).map(|token| token.text);
        let words =
            crate::factors::words(factor).chain(factor.from.clone()).chain([factor.unit.to_lowercase()]);
        words.chain(values).any(|own| own == word)
    };
    [&MVC_WORDS[..], &PERCENT_WORDS, &["level", "lvl"]].concat().contains(&word)
        || protocol.condition(&without_landmark(word, protocol)).is_ok()
        || protocol.spec.factors.iter().any(is_factors)
}

/// Takes out the time after fatigue. Seconds may be a hold's length, so they count only beside a word such as `post`.
fn take_minutes(tokens: &mut Vec<Token>, protocol: &Protocol) -> Option<f64> {
    let recovering = protocol.spec.recovery.as_ref().map(|recovery| recovery.condition.clone());
    let is_after = recovering.is_some() && condition(tokens, protocol) == recovering;
    let time = |at: usize| {
        let (number, unit) = (tokens[at].number?, tokens[at + 1].text.as_str());
        let is_numbered = tokens
            .get(at + 2)
            .is_some_and(|next| next.span.start == tokens[at + 1].span.end && next.number.is_some());
        let is_clear = is_after || unit.starts_with("min") || unit.starts_with('h');
        Some((at, in_minutes(number, unit).filter(|_| is_clear && !is_numbered)?))
    };
    let (at, minutes) = (0..tokens.len().saturating_sub(1)).find_map(time)?;
    tokens.drain(at..at + 2);
    Some(minutes)
}

/// The words of one part of a path that say something other than the subject, the level and the condition.
fn other_words(name: &str, tokens: &[Token], depth: usize, protocol: &Protocol) -> Vec<(Kind, String)> {
    let (mut words, mut unknown, mut at) = (Vec::new(), 0, 0);
    let (level, _) = level(tokens);
    while let Some(token) = tokens.get(at) {
        let is = |list: &[&str]| list.contains(&token.text.as_str());
        let touches = |next: &&Token| next.span.start == token.span.end;
        let is_counted = (is(&VISIT_WORDS) || is(&TRIAL_WORDS) || is(&["time"])) && token.text.len() > 1;
        let number = tokens.get(at + 1).filter(|next| next.number.is_some() && (touches(next) || is_counted));
        let unit = tokens.get(at + 1).filter(|next| {
            token.number.is_some()
                && (minutes_in(&next.text).is_some() && touches(next)
                    || protocol.spec.factors.iter().any(|f| f.unit.to_lowercase() == next.text))
        });
        let is_factors_number = at > 0
            && token.number.is_some()
            && protocol
                .spec
                .factors
                .iter()
                .any(|f| crate::factors::words(f).any(|word| word == tokens[at - 1].text));
        let last = number.or(unit).unwrap_or(token);
        at += 1 + usize::from(number.or(unit).is_some());
        let kind = match token.number {
            _ if is_protocols(&token.text, protocol) || unit.is_some() || is_factors_number => continue,
            Some(number) if Some(number) == level => continue,
            // A date or a time of day.
            Some(_) if token.text.len() > 3 => continue,
            Some(number) if number < 10.0 && at == tokens.len() => Kind::Trial,
            _ if number.is_some() && is(&VISIT_WORDS) => Kind::Visit,
            _ if number.is_some() && is(&TRIAL_WORDS) => Kind::Trial,
            _ if number.is_some() && is(&["t", "tp", "time"]) => Kind::TimePoint,
            _ if is(&["test", "retest"]) => Kind::Visit,
            _ if is(&MUSCLES) => Kind::Muscle,
            _ if is(&SIDES) => Kind::Side,
            _ if is(&GROUPS) => Kind::Group,
            _ => {
                unknown += 1;
                Kind::Unknown(depth, unknown)
            }
        };
        words.push((kind, name[token.span.start..last.span.end].into()));
    }
    words
}

/// The level, and whether `MVC` stands for a maximal effort rather than for the level's unit.
fn level(tokens: &[Token]) -> (Option<f64>, bool) {
    let number = |at: Option<usize>| tokens.get(at?)?.number.filter(|level| (1.0..=100.0).contains(level));
    let find = |words: &[&str]| tokens.iter().position(|token| words.contains(&token.text.as_str()));
    if let Some(level) = find(&PERCENT_WORDS).and_then(|at| number(at.checked_sub(1))) {
        return (Some(level), false);
    }
    if let Some(level) = find(&["level", "lvl"]).and_then(|at| number(Some(at + 1))) {
        return (Some(level), false);
    }
    let Some(at) = find(&MVC_WORDS) else { return (None, false) };
    let (before, after) = (number(at.checked_sub(1)), number(Some(at + 1)));
    let touches = |a: usize, b: usize| tokens[a].span.end == tokens[b].span.start;
    // `MVC1` to `MVC4` count the efforts; nobody holds 2 % MVC and calls it that.
    match (before, after) {
        (Some(level), _)
            if level >= 5.0 && (touches(at - 1, at) || after.is_none_or(|after| after < 10.0)) =>
        {
            (Some(level), false)
        }
        (_, Some(level)) if level >= 10.0 => (Some(level), false),
        (_, Some(5.0..)) => (None, false),
        _ => (None, true),
    }
}

/// `postfatigue` says `post`, with a landmark after it.
fn without_landmark(word: &str, protocol: &Protocol) -> String {
    let is_landmark = |word: &str| protocol.condition(word).is_ok_and(|condition| condition.landmark);
    let split = word
        .char_indices()
        .map(|(at, _)| word.split_at(at))
        .find(|(head, tail)| !head.is_empty() && is_landmark(tail));
    split.map_or(word, |(head, _)| head).to_owned()
}

fn condition(tokens: &[Token], protocol: &Protocol) -> Option<String> {
    let words = tokens.iter().filter(|token| !MVC_WORDS.contains(&token.text.as_str()));
    let mut named: Vec<_> =
        words.filter_map(|token| protocol.condition(&without_landmark(&token.text, protocol)).ok()).collect();
    // `max_post` is a maximal effort too, which its level tells.
    if named.iter().any(|condition| !condition.calibration) {
        named.retain(|condition| !condition.calibration);
    }
    if named.iter().any(|condition| !condition.landmark) {
        named.retain(|condition| !condition.landmark);
    }
    let first = named.first()?;
    Some(if named.iter().all(|other| other.name == first.name) { first.name.clone() } else { String::new() })
}

/// Reads the parts of a path, given from the study's folder down and without the extension. The deepest part wins.
pub fn infer(parts: &[&str], protocol: &Protocol) -> Inferred {
    let (mut inferred, mut is_maximal) = (Inferred::default(), false);
    let has_plain_subject = parts.iter().any(|name| take_subject(name, &mut tokens(name)).is_some());
    for (depth, name) in parts.iter().enumerate().rev() {
        let mut tokens = tokens(name);
        let subject = match has_plain_subject {
            true => take_subject(name, &mut tokens),
            false => take_coded_subject(name, &mut tokens, protocol),
        };
        let minutes = take_minutes(&mut tokens, protocol);
        let (level, maximal) = level(&tokens);
        let maximal = maximal
            || (level.is_none()
                && tokens.iter().any(|token| {
                    !MVC_WORDS.contains(&token.text.as_str())
                        && protocol.condition(&token.text).is_ok_and(|condition| condition.calibration)
                }));
        let depth = if depth + 1 == parts.len() { usize::MAX } else { depth };
        inferred.words.splice(0..0, other_words(name, &tokens, depth, protocol));
        is_maximal |= maximal && inferred.level.is_none() && name == parts.last().unwrap_or(name)
            || (maximal && tokens.len() == 1);
        inferred.subject = inferred.subject.or(subject);
        inferred.level = inferred.level.or(level);
        inferred.minutes_after = inferred.minutes_after.or(minutes);
        inferred.condition = inferred.condition.or_else(|| condition(&tokens, protocol));
    }
    let first = |wanted: fn(&ConditionTable) -> bool| {
        protocol.conditions.iter().find(|c| wanted(c)).map(|c| c.name.clone())
    };
    let recovering = protocol.spec.recovery.as_ref().map(|recovery| recovery.condition.clone());
    if is_maximal && inferred.level.is_none() {
        // A maximal effort after fatigue must not lower the subject's maximum.
        let is_later = inferred.condition.is_some() && inferred.condition == recovering;
        inferred.minutes_after = inferred.minutes_after.or(is_later.then_some(0.0));
        inferred.condition = first(|condition| condition.calibration);
    } else if inferred.minutes_after.is_some() && inferred.condition.is_none() {
        inferred.condition = recovering;
    } else if inferred.condition.is_none() && inferred.level.is_some_and(|level| level < 100.0) {
        inferred.condition = first(|condition| condition.unmarked);
        inferred.unmarked = inferred.condition.is_some();
    }
    inferred.condition = inferred
        .condition
        .or(protocol.default_condition().map(String::from))
        .filter(|condition| !condition.is_empty());
    inferred
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_read_as_labs_write_them() {
        let protocol = Protocol::named("after-fatigue").unwrap();
        for (path, expected) in [
            ("S01_20MVC", "S01|before|20|"),
            ("sub-03/mvc70_fatigue", "sub-03|fatigue|70|"),
            ("P2 10% post", "P2|after|10|"),
            ("S10_MVC_2", "S10|mvc||"),
            ("S20_MVC", "S20|mvc||"),
            ("Subject 7/MVC/trial1", "Subject 7|mvc||"),
            ("S05_40MVC_2", "S05|before|40|"),
            ("s05_2.5pct_prefatigue", "s05|before|2.5|"),
            ("P12/postFatigue_10MVC_5min", "P12|after|10|5"),
            ("P12_10MVC_15 min", "P12|after|10|15"),
            ("sub-ab1_task-mvc60_run-2_emg", "sub-ab1|before|60|"),
            ("fatigue/S3_MVC70", "S3|fatigue|70|"),
            ("S01_MVC_post", "S01|mvc||0"),
            ("S01_max_post", "S01|mvc||0"),
            ("S01_MVC_pre", "S01|mvc||"),
            ("Young/Y01_MVC_post24h", "Y01|mvc||1440"),
            ("CON05_VL_left_20MVC_post_30s", "CON05|after|20|0.5"),
            ("Day1/O12_CAF_TTF_30pct", "O12|fatigue|30|"),
            ("S01_30MVC_post_Day2", "S01|after|30|"),
            ("S01_30MVC_10s", "S01|before|30|"),
            ("S01_pre_post_10%", "S01||10|"),
            ("S01_MVC5", "S01|||"),
            ("hold_10s_2", "|||"),
            ("20240131_anna_30", "|||"),
        ] {
            let found = infer(&path.split('/').collect::<Vec<_>>(), &protocol);
            let [level, minutes] =
                [found.level, found.minutes_after].map(|n| n.map(|n| n.to_string()).unwrap_or_default());
            assert_eq!(
                [found.subject.unwrap_or_default(), found.condition.unwrap_or_default(), level, minutes]
                    .join("|"),
                expected,
                "{path}"
            );
        }
    }
}
