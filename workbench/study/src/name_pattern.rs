//! A user's pattern for the names of files, such as `{subject}_{treatment}_{condition}`.

use myogrid_core::{Result, bail, ensure};

use crate::entry::column_key;

/// More fields than any name has; the time to match grows steeply with their number.
const MAX_FIELDS: usize = 10;

enum Piece {
    Text(String),
    /// A column's name; empty for a part that is passed over.
    Field(String),
}

/// Which parts of a name are which columns.
pub struct Pattern(Vec<Piece>);

impl Pattern {
    /// Reads a pattern, in which `{}` or `*` stands for a part that does not matter and `/` ends a folder.
    pub fn parse(written: &str) -> Result<Self> {
        let (written_out, mut pieces) = (written.replace('*', "{}").replace('\\', "/"), Vec::new());
        let mut rest = written_out.as_str();
        while let Some((text, after)) = rest.split_once('{') {
            let Some((name, after)) = after.split_once('}') else {
                bail!("the pattern `{written}` has a `{{` that is not closed; add its `}}`")
            };
            ensure!(
                !text.is_empty() || pieces.is_empty(),
                "the pattern `{written}` has nothing between two of its fields; write what separates them, such as `_`"
            );
            let key = column_key(name);
            ensure!(
                key != "file",
                "the pattern `{written}` has a field `{name}`, which is the list's own column; rename it"
            );
            pieces.extend([Piece::Text(text.into()), Piece::Field(key)]);
            rest = after;
        }
        ensure!(
            (1..=MAX_FIELDS).contains(&(pieces.len() / 2)),
            "the pattern `{written}` needs from 1 to {MAX_FIELDS} fields, as in `{{subject}}_{{treatment}}_{{condition}}`"
        );
        pieces.push(Piece::Text(rest.into()));
        Ok(Self(pieces))
    }

    /// Each field's column and value, if the end of a path fits, with or without its extension.
    pub fn fields(&self, stem: &str, file: &str) -> Option<Vec<(String, String)>> {
        let folders = self
            .0
            .iter()
            .map(|piece| if let Piece::Text(text) = piece { text.matches('/').count() } else { 0 });
        let depth: usize = folders.sum();
        let end = |path: &str| {
            path.rmatch_indices('/').nth(depth).map_or(path, |(at, _)| &path[at + 1..]).to_owned()
        };
        let mut fields = matched(&self.0, &end(stem)).or_else(|| matched(&self.0, &end(file)))?;
        fields.retain(|(name, _)| !name.is_empty());
        fields.reverse();
        Some(fields)
    }
}

/// Each field takes as little as it can, so that the last keeps the rest, as in `post_30s`. They come last first.
fn matched(pieces: &[Piece], name: &str) -> Option<Vec<(String, String)>> {
    match pieces {
        [] => name.is_empty().then(Vec::new),
        [Piece::Text(text), rest @ ..] => name
            .get(..text.len())
            .filter(|start| start.eq_ignore_ascii_case(text))
            .and_then(|_| matched(rest, &name[text.len()..])),
        [Piece::Field(column), rest @ ..] => {
            let longest = name.find('/').unwrap_or(name.len());
            (1..=longest).filter(|&end| name.is_char_boundary(end)).find_map(|end| {
                let mut fields = matched(rest, &name[end..])?;
                fields.push((column.clone(), name[..end].into()));
                Some(fields)
            })
        }
    }
}
