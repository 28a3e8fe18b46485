//! Which channels a measure averages over.

use myogrid_sdk::{Call, Header, Input, Parameter, Result, Status, StepSpec, ensure, montage};

/// The role of a table of the electrodes that CV used: `column`, `first_row` and `last_row`.
pub const PROPAGATING: &str = "propagating";

/// Gives a step the `channels` parameter and the input that [`averaged_channels`] reads.
pub fn with_channel_choice(spec: StepSpec) -> StepSpec {
    let help = "Average over every good channel, or only over those that an earlier `cv` step used";
    spec.input(Input::table(PROPAGATING).optional()).parameter(Parameter::choice(
        "channels",
        &["all", PROPAGATING],
        help,
    ))
}

/// How many rows a channel's electrodes reach to either side of its centre.
pub fn reach(montage: &str) -> f64 {
    match montage {
        montage::SINGLE_DIFFERENTIAL => 0.5,
        montage::DOUBLE_DIFFERENTIAL | montage::LAPLACIAN => 1.0,
        _ => 0.0,
    }
}

/// The channels of one column that may be used for timing, as (row, index), from row 1 down.
pub fn good_in_column(header: &Header, column: f64) -> Vec<(f64, usize)> {
    let good = header.channels.iter().enumerate().filter(|(_, channel)| channel.status == Status::Good);
    let placed = good.filter_map(|(index, channel)| {
        channel.position.filter(|p| p.column == column).map(|p| (p.row, index))
    });
    let mut channels: Vec<_> = placed.collect();
    channels.sort_by(|a, b| a.0.total_cmp(&b.0));
    channels
}

/// The indices of the channels that are not left out.
pub fn usable_channels(header: &Header) -> Vec<usize> {
    (0..header.channels.len()).filter(|&c| header.is_measured(c)).collect()
}

/// The indices of the channels that the `channels` parameter chooses, or why there are none.
pub fn averaged_channels(call: &Call, header: &Header) -> Result<Vec<usize>> {
    let mut chosen = usable_channels(header);
    ensure!(!chosen.is_empty(), "every channel is left out");
    if call.text("channels")? == PROPAGATING {
        let table = call
            .optional_table(PROPAGATING)
            .ok_or("`propagating` channels need a `cv` step before this one")?;
        let (columns, firsts, lasts) =
            (table.numbers("column")?, table.numbers("first_row")?, table.numbers("last_row")?);
        let reach = reach(&header.montage);
        chosen.retain(|&c| {
            header.channels[c].position.is_some_and(|p| {
                (0..table.rows()).any(|k| {
                    p.column == columns[k] && firsts[k] <= p.row - reach && p.row + reach <= lasts[k]
                })
            })
        });
        ensure!(!chosen.is_empty(), "no channel shows clean propagation");
    }
    Ok(chosen)
}
