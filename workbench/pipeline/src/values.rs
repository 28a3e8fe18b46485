//! Turns what users write into parameter values.

use std::path::Path;

use myogrid_core::{Error, Result, bail, ensure};
use myogrid_files::text;
use myogrid_host::check_value;
use myogrid_sdk::{Parameter, ParameterKind, Value};

use crate::location::resolve_path;

const MAX_LIST: f64 = 10_000.0;
const MAX_FILE_BYTES: u64 = 64 << 20;

/// Reads and checks a value. Any kind may be written as text, which is all that a command line has.
pub fn parse_value(parameter: &Parameter, written: &toml::Value, folder: &Path) -> Result<Value> {
    let words = match written {
        toml::Value::String(words) => words.clone(),
        toml::Value::Array(items) => {
            items.iter().map(|item| item.to_string().replace('"', "")).collect::<Vec<_>>().join(";")
        }
        other => other.to_string(),
    };
    let value = match parameter.kind {
        ParameterKind::Number | ParameterKind::Integer => {
            Value::Number(text::number(words.trim().strip_suffix(&parameter.unit).unwrap_or(&words))?)
        }
        ParameterKind::Boolean => Value::Boolean(match words.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => true,
            "false" | "no" | "off" | "0" => false,
            _ => bail!("`{words}` is neither true nor false"),
        }),
        ParameterKind::Numbers | ParameterKind::Integers => Value::Numbers(list(&words, parameter.kind)?),
        ParameterKind::File => Value::Bytes(read(&resolve_path(folder, &words))?),
        ParameterKind::Choice => Value::Text(
            parameter
                .choices
                .iter()
                .find(|choice| choice.eq_ignore_ascii_case(words.trim()))
                .unwrap_or(&words)
                .clone(),
        ),
        _ => Value::Text(words),
    };
    check_value(parameter, &value).map(|()| value)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        ensure!(path.metadata()?.len() <= MAX_FILE_BYTES, "a step's file may have at most 64 MB");
        Ok(std::fs::read(path)?)
    };
    read().map_err(|error: Error| error.in_file(path))
}

/// Items are separated by commas, unless semicolons or spaces do that and leave the comma for decimals.
fn list(words: &str, kind: ParameterKind) -> Result<Vec<f64>> {
    let words =
        words.trim().trim_matches(['[', ']']).replace(", ", " ").replace("..", "-").replace([':', '–'], "-");
    if words.eq_ignore_ascii_case("none") {
        return Ok(Vec::new());
    }
    let comma_separates = kind == ParameterKind::Integers || !words.contains([';', ' ']);
    let mut numbers = Vec::new();
    for item in words
        .split(|c: char| c == ';' || c.is_whitespace() || (comma_separates && c == ','))
        .filter(|item| !item.is_empty())
    {
        match item.split_once('-').filter(|(first, _)| !first.is_empty() && text::number(item).is_err()) {
            Some((first, last)) if kind == ParameterKind::Integers => {
                let (first, last) = (text::number(first)?, text::number(last)?);
                ensure!(
                    (0.0..MAX_LIST).contains(&(last - first)),
                    "`{item}` is not a rising range of fewer than {MAX_LIST} numbers"
                );
                numbers.extend((0..=(last - first) as u32).map(|step| first + f64::from(step)));
            }
            Some((first, last)) => numbers.extend([text::number(first)?, text::number(last)?]),
            None => numbers.push(text::number(item)?),
        }
    }
    Ok(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_read_as_people_write_them() {
        for words in ["1,4-6", "1, 4, 5, 6", "[1,4,5,6]", "1;4:6", "1 4..6"] {
            assert_eq!(list(words, ParameterKind::Integers), Ok(vec![1.0, 4.0, 5.0, 6.0]), "{words}");
        }
        for words in ["9.5,-1", "9,5;-1", "9.5, -1", "9,5 -1"] {
            assert_eq!(list(words, ParameterKind::Numbers), Ok(vec![9.5, -1.0]), "{words}");
        }
        assert_eq!(list("None", ParameterKind::Integers), Ok(vec![]));
        assert!(list("1-1000000000000", ParameterKind::Integers).is_err());
    }
}
