//! Holds each column's zone against its neighbours'. A zone runs across the fibres, so it cannot jump.

use myogrid_dsp::order::{index_of_max, mean, median};

use crate::column::Finding;

/// A zone may lie this many rows off its neighbours' line, or the second figure if its signals mirror each other well.
const STRAY: [f64; 2] = [1.0, 1.5];
const CONFIDENT: f64 = 0.62;
/// One zone moves by at most this many mm from one column to the next.
const STEEPEST_MM: f64 = 14.0;
/// A weak mirror point may be that of one motor unit, and so many mm off. On a finer grid that is over a row.
const SCATTER_MM: f64 = 6.0;
/// There it must reach this confidence, or `CONFIDENT` under a zone that moves by over `OBLIQUE` rows a column.
const FINE_CONFIDENCE: f64 = 0.5;
const OBLIQUE: f64 = 0.2;
/// And so many columns must show the zone, on a grid that has more. One unit's point strays most where it fades, so
/// a column beside one that shows no zone gives none either.
const FINE_COLUMNS: usize = 3;
/// Neighbours count up to this many columns away.
const REACH: f64 = 4.0;

/// A zone in one column.
#[derive(Clone, Copy)]
struct Point {
    index: usize,
    row: f64,
    confidence: f64,
}

impl Point {
    fn column(self) -> f64 {
        self.index as f64
    }

    fn continues(self, other: Self, ied_mm: f64) -> bool {
        let apart = (self.column() - other.column()).abs();
        (1.0..=2.0).contains(&apart)
            && (self.row - other.row).abs() <= STEEPEST_MM / ied_mm + 0.5 * (apart - 1.0)
    }

    /// Where a robust line through the others of its zone crosses its column.
    fn expected(self, zone: &[Self]) -> f64 {
        let is_other =
            |other: &&Self| other.index != self.index && (other.column() - self.column()).abs() <= REACH;
        let others: Vec<_> = zone.iter().filter(is_other).collect();
        let pairs =
            others.iter().flat_map(|a| others.iter().filter(|b| b.index > a.index).map(move |b| (a, b)));
        let slope = median(pairs.map(|(a, b)| (b.row - a.row) / (b.column() - a.column())));
        median(others.iter().map(|other| other.row + slope * (self.column() - other.column())))
    }
}

/// The points in chains, each of which is one zone.
fn chains(findings: &[Finding], ied_mm: f64) -> Vec<Vec<Point>> {
    let mut chains: Vec<Vec<Point>> = Vec::new();
    for (index, finding) in findings.iter().enumerate() {
        for row in finding.row.clone().ok().into_iter().chain(finding.second_row) {
            let point = Point { index, row, confidence: finding.confidence.unwrap_or(0.0) };
            let distance = |chain: &[Point]| (chain[chain.len() - 1].row - row).abs();
            let open = chains.iter_mut().filter(|chain| chain.iter().all(|other| other.index != index));
            let continued = open.filter(|chain| chain.iter().any(|other| other.continues(point, ied_mm)));
            match continued.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
                Some(chain) => chain.push(point),
                None => chains.push(vec![point]),
            }
        }
    }
    chains
}

/// Withholds the zones that their neighbours do not bear out, and returns the median rows of the others, lowest first.
pub fn settle(findings: &mut [Finding], ied_mm: f64) -> Vec<f64> {
    let mut chains = chains(findings, ied_mm);
    let is_alone = |chain: &Vec<Point>| chain.len() == 1 && findings.len() > 1;
    let has_company = chains.iter().any(|chain| !is_alone(chain)) || chains.len() > 1;
    let (lone, mut kept): (Vec<_>, Vec<_>) = chains
        .drain(..)
        .partition(|chain| is_alone(chain) && (has_company || chain[0].confidence < CONFIDENT));
    let mut withheld: Vec<_> = lone.into_iter().flatten().collect();
    for zone in &mut kept {
        let steps =
            zone.windows(2).map(|pair| (pair[1].row - pair[0].row) / (pair[1].column() - pair[0].column()));
        if ied_mm < SCATTER_MM && findings.len() > 1 {
            let least = if mean(steps).abs() > OBLIQUE { CONFIDENT } else { FINE_CONFIDENCE };
            withheld.extend(zone.extract_if(.., |point| point.confidence < least));
            if findings.len() > FINE_COLUMNS {
                let columns: Vec<_> = zone.iter().map(|point| point.index).collect();
                let is_blank = |index: usize| index < findings.len() && !columns.contains(&index);
                let is_at_an_end =
                    |index: usize| index.checked_sub(1).is_some_and(is_blank) || is_blank(index + 1);
                withheld.extend(
                    zone.extract_if(.., |point| columns.len() < FINE_COLUMNS || is_at_an_end(point.index)),
                );
            }
        }
        loop {
            let excess = |point: &Point| {
                (point.row - point.expected(zone)).abs() / STRAY[usize::from(point.confidence >= CONFIDENT)]
            };
            let Some(worst) =
                index_of_max(zone.iter().map(excess)).filter(|&worst| excess(&zone[worst]) > 1.0)
            else {
                break;
            };
            withheld.push(zone.remove(worst));
        }
    }
    for point in withheld {
        let nearest = kept.iter().flatten().min_by_key(|other| other.index.abs_diff(point.index));
        findings[point.index].withhold(point.row, nearest.map(|other| other.row));
    }
    kept.retain(|zone| !zone.is_empty());
    kept.sort_by_key(|zone| std::cmp::Reverse(zone.len()));
    let mut rows: Vec<_> =
        kept.iter().take(2).map(|zone| median(zone.iter().map(|point| point.row))).collect();
    rows.sort_by(f64::total_cmp);
    // One zone may show in two parts, to either side of some excluded columns.
    if rows.len() == 2 && rows[1] - rows[0] < 2.5 {
        return vec![median(kept.iter().flatten().map(|point| point.row))];
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(zones: &[(f64, f64)]) -> (Vec<bool>, Vec<f64>) {
        settled_at(8.0, zones)
    }

    fn settled_at(ied_mm: f64, zones: &[(f64, f64)]) -> (Vec<bool>, Vec<f64>) {
        let mut findings: Vec<_> =
            zones.iter().map(|&(row, confidence)| Finding::at(row, Some(confidence))).collect();
        let rows = settle(&mut findings, ied_mm);
        (findings.iter().map(|finding| finding.row.is_ok()).collect(), rows)
    }

    #[test]
    fn a_zone_far_off_its_neighbours_is_withheld_however_sure_it_looks() {
        let zones = [(3.2, 0.9), (7.0, 0.8), (7.1, 0.8), (6.9, 0.8), (7.0, 0.8)];
        assert_eq!(settled(&zones), (vec![false, true, true, true, true], vec![7.0]));
    }

    #[test]
    fn on_a_fine_grid_a_zone_needs_three_clear_columns() {
        let zones = |third| [(6.5, 0.35), (6.5, 0.4), (6.5, third), (6.5, 0.7), (6.5, 0.7)];
        assert_eq!(settled_at(4.0, &zones(0.6)), (vec![false, false, false, true, true], vec![6.5]));
        assert_eq!(settled_at(4.0, &zones(0.4)), (vec![false; 5], vec![]));
        assert_eq!(settled_at(8.0, &zones(0.4)), (vec![true; 5], vec![6.5]));
    }

    #[test]
    fn an_oblique_zone_and_two_zones_side_by_side_are_kept() {
        assert_eq!(settled(&[5.0, 6.0, 7.0, 8.0, 9.0].map(|row| (row, 0.4))), (vec![true; 5], vec![7.0]));
        assert_eq!(
            settled(&[4.0, 4.0, 4.0, 10.0, 10.0].map(|row| (row, 0.8))),
            (vec![true; 5], vec![4.0, 10.0])
        );
    }
}
