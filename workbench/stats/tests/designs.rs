//! Cells and comparisons, on tables small enough to work out by hand.

use myogrid_core::{Column, Table};
use myogrid_stats::{
    Comparison, ComparisonKind, ComparisonResult, Condition, Design, DesignSpec, TestKind, holm,
    levels_table, run_comparisons,
};

/// A summary from lines of `subject condition level group y`.
fn summary(lines: &str) -> Table {
    let rows: Vec<Vec<_>> = lines.split(';').map(|line| line.split_whitespace().collect()).collect();
    let names = ["subject", "condition", "level", "group"].into_iter().enumerate();
    let labels = names.map(|(index, name)| Column::texts(name, rows.iter().map(|row| row[index])));
    let measure = Column::numbers("y", rows.iter().map(|row| row[4].parse().unwrap())).with_measure(true);
    Table::new(labels.chain([measure])).unwrap()
}

fn comparison(name: &str, test: ComparisonKind, factor: &str, values: &[&str]) -> Comparison {
    let (name, factor, values) =
        (name.into(), factor.into(), values.iter().map(|&value| value.into()).collect());
    Comparison {
        name,
        test,
        factor,
        values,
        across: Vec::new(),
        by: None,
        posthoc: false,
        independent: false,
    }
}

fn paired(name: &str, values: [&str; 2]) -> Comparison {
    comparison(name, ComparisonKind::Paired, "condition", &values)
}

fn design(comparisons: Vec<Comparison>) -> Design {
    let conditions = ["mvc", "before", "after", "later"]
        .map(|name| Condition { name: name.into(), calibration: name == "mvc" });
    Design::new(
        DesignSpec { conditions: conditions.into(), comparisons, ..DesignSpec::default() },
        vec!["group".into()],
        None,
    )
}

fn tests_of(design: &Design, summary: &Table, kind: TestKind) -> Vec<ComparisonResult> {
    run_comparisons(design, summary, Default::default())
        .results
        .into_iter()
        .filter(|result| result.test == kind)
        .collect()
}

#[test]
fn cells_follow_the_protocol_and_then_the_numbers_and_leave_calibrations_out() {
    let summary = summary("a after 5 x 1; a before 10 x 1; a mvc 100 x 1; a before 5 x 1");
    let cells = design(Vec::new()).pooled_cells(&summary);
    assert_eq!(
        Vec::from_iter(cells.iter().map(|cell| cell.title())),
        ["5 % before", "10 % before", "5 % after"]
    );
}

#[test]
fn a_subject_counts_once_however_many_repeats_they_have() {
    let summary =
        summary("a before 10 x 1; a before 10 x 2; a before 10 x 3; b before 10 x 10; c before 10 x NaN");
    let levels = levels_table(&design(Vec::new()), &summary).unwrap();
    assert_eq!([levels.number("n", 0), levels.number("mean", 0)], [Some(2.0), Some(6.0)]);
}

#[test]
fn a_pair_is_made_within_one_level_and_of_complete_subjects() {
    let summary = summary(
        "a before 10 x 1; a after 10 x 2; b before 10 x 1; b after 10 x 4; c before 10 x 50; a before 20 x 9; b before 20 x 9",
    );
    let tests = tests_of(&design(vec![paired("change", ["after", "before"])]), &summary, TestKind::PairedT);
    let [only] = &tests[..] else { panic!("{tests:?}") };
    assert_eq!((only.within(), only.found.n, only.found.estimate), ("level=10".into(), 2, Some(2.0)));
}

const THREE_TIMES: &str = "a before 10 x 1; a after 10 x 2; a later 10 x 4; b before 10 x 2; b after 10 x 5; b later 10 x 4; \
                           c before 10 x 1; c after 10 x 3; c later 10 x 8";

#[test]
fn holms_p_does_not_depend_on_what_comparisons_are_called() {
    for [first, second] in [["A", "B"], ["x: A", "x: B"], ["same", "same"]] {
        let design = design(vec![paired(first, ["after", "before"]), paired(second, ["later", "before"])]);
        let tests = tests_of(&design, &summary(THREE_TIMES), TestKind::PairedT);
        assert_eq!(tests.len(), 2);
        assert!(tests.iter().all(|test| test.p_holm == test.found.p.ok()), "{first}");
    }
}

#[test]
fn the_pairs_after_one_anova_are_one_family_whatever_it_is_called() {
    for name in ["time", "x: time"] {
        let repeated =
            Comparison { posthoc: true, ..comparison(name, ComparisonKind::Repeated, "condition", &[]) };
        let tests = tests_of(&design(vec![repeated]), &summary(THREE_TIMES), TestKind::PairedT);
        let (raw, corrected): (Vec<_>, Vec<_>) =
            tests.iter().map(|test| (test.found.p.unwrap(), test.p_holm.unwrap())).unzip();
        assert_eq!((raw.len(), holm(&raw)), (3, corrected));
    }
}

#[test]
fn a_column_is_compared_unasked_only_if_it_divides_the_subjects_into_groups() {
    let groups = summary("a before 10 f 1; b before 10 f 2; c before 10 m 5; d before 10 m 7");
    let tests = tests_of(&design(Vec::new()), &groups, TestKind::WelchT);
    assert_eq!((tests[0].comparison.as_str(), tests[0].found.estimate), ("group: f-m", Some(-4.5)));
    let within = summary("a before 10 f 1; b before 10 f 2; a before 10 m 5; b before 10 m 7");
    assert!(run_comparisons(&design(Vec::new()), &within, Default::default()).results.is_empty());
}
