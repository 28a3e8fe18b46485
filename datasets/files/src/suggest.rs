//! "Did you mean" for misspelt names.

/// The known name nearest to `name`, if any is near.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let scored = known.into_iter().map(|candidate| {
        let lower = candidate.to_lowercase();
        let spelling = strsim::normalized_damerau_levenshtein(&name, &lower);
        let part = name.len().min(lower.len()) >= 3 && (lower.contains(&name) || name.contains(&lower));
        (if part { spelling.max(0.6) + 0.1 * spelling } else { spelling }, candidate)
    });
    scored
        .filter(|(score, _)| *score >= 0.5)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|best| best.1)
}

/// A remedy for an unknown name: the nearest known one, or else all of them.
pub fn remedy<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    match nearest(name, known.iter().copied()) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "there are none to choose from".into(),
        None => format!("choose from {}", known.join(", ")),
    }
}

/// Whether `name` is one slip of the finger away from `known`.
pub fn is_typo(name: &str, known: &str) -> bool {
    strsim::damerau_levenshtein(name, known) == 1
}
