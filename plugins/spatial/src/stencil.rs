use std::collections::HashMap;

use myogrid_sdk::{Call, Channel, Header, Position, Result, Signal, Status};

use crate::taps::{self, Tap};

/// A weighted sum of neighbouring channels, placed wherever the grid has all of them.
pub struct Stencil {
    header: Header,
    taps: Vec<Tap>,
}

impl Stencil {
    /// `taps` are (rows from the centre, columns from the centre, weight). `None` if it fits nowhere.
    pub fn new(input: &Header, taps: &[(f64, f64, f32)], montage: &str) -> Result<Option<Self>> {
        let grid = input.geometry.ok_or("the channels lie on no known grid; name it with `--grid`")?;
        let key = |row: f64, column: f64| ((2.0 * row) as i64, (2.0 * column) as i64);
        let placed = input.channels.iter().enumerate().filter_map(|(index, c)| Some((c.position?, index)));
        let by_place: HashMap<_, _> = placed.map(|(p, index)| (key(p.row, p.column), index)).collect();
        let halves = |count: usize| (2..=2 * count).map(|half| half as f64 / 2.0);

        let mut header = input.clone();
        (header.montage, header.channels) = (montage.into(), Vec::new());
        let mut sources = vec![Vec::new(); taps.len()];
        for (column, row) in
            halves(grid.columns).flat_map(|column| halves(grid.rows).map(move |row| (column, row)))
        {
            let found =
                taps.iter().map(|(down, right, _)| by_place.get(&key(row + down, column + right)).copied());
            if let Some(found) = found.collect::<Option<Vec<_>>>() {
                header.channels.push(derived_channel(input, &found, Position { row, column }));
                sources.iter_mut().zip(found).for_each(|(sources, index)| sources.push(index));
            }
        }
        let taps = taps.iter().zip(sources).map(|(tap, sources)| Tap { weight: tap.2, sources }).collect();
        Ok((!header.channels.is_empty()).then_some(Self { header, taps }))
    }

    pub fn with_unit(mut self, unit: String) -> Self {
        self.header.unit = unit;
        self
    }

    /// Hands over the filtered signal as `emg`.
    pub fn apply(&self, call: &Call, input: &Signal) -> Result<()> {
        taps::add(&self.taps, input.samples(), input.width(), call.new_signal("emg", &self.header)?);
        Ok(())
    }
}

fn derived_channel(input: &Header, sources: &[usize], place: Position) -> Channel {
    let mut channel = Channel::new(format!("R{}C{}", place.row, place.column)).at(place.row, place.column);
    let worst = sources.iter().max_by_key(|&&source| input.channels[source].status);
    if let Some(&index) = worst.filter(|&&index| input.channels[index].status != Status::Good) {
        let source = &input.channels[index];
        channel.status = source.status;
        channel.reason = match input.montage.as_str() {
            myogrid_sdk::montage::MONOPOLAR => format!("uses electrode {}", index + 1),
            _ => source.reason.clone(),
        };
    }
    channel
}

/// Hands over a signal with one channel that is left out, so that later measures are missing for that reason.
pub fn hand_over_nothing(call: &Call, input: &Header, montage: &str) -> Result<()> {
    let mut channel = Channel::new("none");
    channel.mark_bad("the grid is too small for this filter");
    let mut header = input.clone();
    (header.montage, header.channels) = (montage.into(), vec![channel]);
    call.new_signal("emg", &header).map(drop)
}
