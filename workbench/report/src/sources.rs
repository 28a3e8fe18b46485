//! The sources that the report itself cites, and the BibTeX of any.

use std::collections::BTreeSet;
use std::fmt::Write;

use myogrid_sdk::Reference;

pub fn van_der_hoeven_1993() -> Reference {
    let title = "Long-lasting supernormal conduction velocity after sustained maximal isometric contraction in human muscle";
    Reference::new("van der Hoeven JH, van Weerden TW, Zwarts MJ", 1993, title, "Muscle Nerve 16(3):312–320")
        .doi("10.1002/mus.880160312")
}

pub fn holm_1979() -> Reference {
    Reference::new(
        "Holm S",
        1979,
        "A simple sequentially rejective multiple test procedure",
        "Scand J Stat 6(2):65–70",
    )
}

pub fn greenhouse_1959() -> Reference {
    Reference::new(
        "Greenhouse SW, Geisser S",
        1959,
        "On methods in the analysis of profile data",
        "Psychometrika 24(2):95–112",
    )
    .doi("10.1007/BF02289823")
}

pub fn shrout_1979() -> Reference {
    let title = "Intraclass correlations: uses in assessing rater reliability";
    Reference::new("Shrout PE, Fleiss JL", 1979, title, "Psychol Bull 86(2):420–428")
        .doi("10.1037/0033-2909.86.2.420")
}

pub fn weir_2005() -> Reference {
    let title =
        "Quantifying test-retest reliability using the intraclass correlation coefficient and the SEM";
    Reference::new("Weir JP", 2005, title, "J Strength Cond Res 19(1):231–240").doi("10.1519/15184.1")
}

pub fn bland_1986() -> Reference {
    let title = "Statistical methods for assessing agreement between two methods of clinical measurement";
    Reference::new("Bland JM, Altman DG", 1986, title, "Lancet 327(8476):307–310")
        .doi("10.1016/S0140-6736(86)90837-8")
}

pub fn bates_2015() -> Reference {
    let title = "Fitting linear mixed-effects models using lme4";
    Reference::new("Bates D, Mächler M, Bolker B, Walker S", 2015, title, "J Stat Softw 67(1):1–48")
        .doi("10.18637/jss.v067.i01")
}

pub fn kuznetsova_2017() -> Reference {
    let title = "lmerTest package: tests in linear mixed effects models";
    Reference::new("Kuznetsova A, Brockhoff PB, Christensen RHB", 2017, title, "J Stat Softw 82(13):1–26")
        .doi("10.18637/jss.v082.i13")
}

/// Text that LaTeX prints as it stands.
fn escaped(text: &str) -> String {
    let one = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' => format!("\\{c}"),
        '{' => "\\textbraceleft{}".into(),
        '}' => "\\textbraceright{}".into(),
        '\\' => "\\textbackslash{}".into(),
        '^' | '~' => format!("\\{c}{{}}"),
        '–' => "--".into(),
        _ => c.into(),
    };
    text.chars().map(one).collect()
}

/// `De Luca CJ` is `De Luca, C. J.`.
fn bibtex_author(author: &str) -> String {
    match author.trim().rsplit_once(' ') {
        _ if author.contains("et al") => "others".into(),
        Some((surname, initials)) if !initials.contains(char::is_lowercase) => {
            let initials =
                initials.chars().filter(|c| c.is_alphabetic()).map(|initial| format!("{initial}."));
            format!("{}, {}", escaped(surname), Vec::from_iter(initials).join(" "))
        }
        _ => format!("{{{}}}", escaped(author.trim())),
    }
}

/// The fields of a source such as `Muscle Nerve 16(3):312–320`.
fn journal_fields(source: &str) -> Option<Vec<(&'static str, String)>> {
    let (journal, place) = source.rsplit_once(' ')?;
    let (volume, pages) = place.split_once(':')?;
    let (volume, number) = volume
        .split_once('(')
        .map_or((volume, ""), |(volume, number)| (volume, number.trim_end_matches(')')));
    Some(
        [("journal", journal), ("volume", volume), ("number", number), ("pages", pages)]
            .map(|(key, value)| (key, escaped(value)))
            .into(),
    )
}

pub fn bibtex(references: &[Reference]) -> String {
    let (mut text, mut keys) = (String::new(), BTreeSet::new());
    for reference in references {
        let surname = reference.citation().replace(" et al.", "");
        let surname =
            surname.split(" and ").next().unwrap_or_default().chars().filter(char::is_ascii_alphabetic);
        let year = reference.year.map(|year| year.to_string()).unwrap_or_default();
        let mut key = format!("{}{year}", String::from_iter(surname).to_lowercase());
        while !keys.insert(key.clone()) {
            key.push('b');
        }
        let authors = Vec::from_iter(reference.authors.split(',').map(bibtex_author)).join(" and ");
        let mut fields = vec![
            ("author", authors),
            ("title", format!("{{{}}}", escaped(&reference.title))),
            ("year", year),
        ];
        let journal = journal_fields(&reference.source);
        let kind = if journal.is_some() { "article" } else { "misc" };
        fields.extend(journal.unwrap_or_else(|| vec![("howpublished", escaped(&reference.source))]));
        fields.push(("doi", reference.doi.replace(['{', '}'], "")));
        let lines = fields
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(name, value)| format!("  {name} = {{{value}}},\n"));
        let _ = write!(text, "\n@{kind}{{{key},\n{}}}\n", String::from_iter(lines));
    }
    text
}
