//! The awkward input that plugins are tried on. All of it is synthetic.

use myogrid_core::{Column, Header, PERCENT_MVC, Result, Signal, Table, montage};
use myogrid_sdk::{Input, InputKind, role, testkit};

/// One awkward recording.
pub struct Case {
    pub name: &'static str,
    pub emg: Signal<'static>,
    /// The same but for the samples of a channel that is marked bad.
    pub twin: Option<Signal<'static>>,
}

/// Repeatable noise from −0.5 to 0.5.
pub fn noise(seed: u64) -> f64 {
    let mixed = [0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb]
        .iter()
        .fold(seed, |bits: u64, &odd| (bits ^ (bits >> 31)).wrapping_add(1).wrapping_mul(odd));
    (mixed >> 11) as f64 / (1u64 << 53) as f64 - 0.5
}

/// Waves of 30 to 220 Hz that travel down the columns at 4 m/s, in a little noise.
fn waves(rows: usize, columns: usize, rate: f64, seconds: f64) -> Signal<'static> {
    testkit::grid(rows, columns, rate, seconds, |row, column, time| {
        let wave = |k: u64| {
            let turns = (30.0 + 17.3 * k as f64) * (time - 0.002 * row) + noise(k) + 0.02 * column;
            40.0 * (std::f64::consts::TAU * turns).sin()
        };
        (0..12).map(wave).sum::<f64>() + 20.0 * noise((time + 1e3 * row + 1e5 * column).to_bits())
    })
}

fn relabelled(signal: &Signal<'static>, change: impl FnOnce(&mut Header)) -> Result<Signal<'static>> {
    let mut header = signal.header().clone();
    change(&mut header);
    signal.with_header(header)
}

/// The signal with each sample changed by `change(frame, channel, sample)`.
fn altered(signal: &Signal, change: impl Fn(usize, usize, f32) -> f32) -> Result<Signal<'static>> {
    let samples = signal.samples().iter().enumerate();
    let samples = samples.map(|(index, &x)| change(index / signal.width(), index % signal.width(), x));
    Signal::new(signal.header().clone(), samples.collect())
}

fn without_first_channel(signal: &Signal) -> Result<Signal<'static>> {
    let mut header = signal.header().clone();
    header.channels.remove(0);
    Signal::new(
        header,
        signal.samples().chunks(signal.width()).flat_map(|frame| &frame[1..]).copied().collect(),
    )
}

/// The ordinary case comes first.
pub fn all() -> Result<Vec<Case>> {
    let usual = waves(8, 3, 2048.0, 4.0);
    let one_pair = relabelled(&waves(1, 1, 2048.0, 4.0), |header| {
        (header.geometry, header.channels[0].position, header.montage) =
            (None, None, montage::BIPOLAR.into());
    })?;
    let with_bad = relabelled(&usual, |header| header.channels[10].mark_bad("noisy"))?;
    let with_gap = relabelled(&usual, |header| header.spans = vec![0..3200, 3900..header.frames])?;
    let case = |name, emg| Case { name, emg, twin: None };
    Ok(vec![
        case("a full grid", usual.clone()),
        case("one channel", one_pair),
        case("one column", waves(8, 1, 2048.0, 4.0)),
        case("a missing corner", without_first_channel(&waves(13, 5, 2048.0, 2.0))?),
        Case {
            twin: Some(altered(
                &with_bad,
                |frame, c, x| if c == 10 { 5e3 * noise(frame as u64) as f32 } else { x },
            )?),
            ..case("a bad channel", with_bad)
        },
        case(
            "only bad channels",
            relabelled(&usual, |h| h.channels.iter_mut().for_each(|c| c.mark_bad("flat")))?,
        ),
        case(
            "NaN",
            altered(&usual, |frame, c, x| if c == 2 || (c, frame) == (5, 2100) { f32::NAN } else { x })?,
        ),
        case(
            "a gap",
            altered(&with_gap, |frame, _, x| if (3200..3900).contains(&frame) { f32::NAN } else { x })?,
        ),
        case("silence", altered(&usual, |_, _, _| 0.0)?),
        case("a late start", relabelled(&usual, |header| header.start = 100.25)?),
        case("very short (8 samples)", waves(8, 3, 2048.0, 8.0 / 2048.0)),
        case("500 Hz", waves(8, 3, 500.0, 4.0)),
        case("1111.1 Hz", waves(8, 3, 1111.1, 4.0)),
        case("10240 Hz", waves(8, 3, 10240.0, 2.0)),
    ])
}

/// The signal that suits an input: a steady force, or the EMG labelled with a montage that it accepts.
pub fn signal_for(input: &Input, emg: &Signal<'static>) -> Result<Signal<'static>> {
    let (rate, start) = (emg.header().rate, emg.header().start);
    if input.role() == role::FORCE {
        let force = testkit::channel(rate, emg.header().duration(), |time| 40.0 + noise(time.to_bits()));
        return relabelled(&force, |header| {
            (header.start, header.unit, header.montage) = (start, PERCENT_MVC.into(), montage::NONE.into());
        });
    }
    let needed = input.montages.first().filter(|_| !input.montages.contains(&emg.header().montage));
    relabelled(emg, |header| needed.into_iter().for_each(|montage| header.montage.clone_from(montage)))
}

/// The table for an input, if it is one that myogrid itself gives a meaning.
pub fn table_for(input: &Input, header: &Header) -> Result<Option<Table>> {
    let length = header.duration().min(0.5);
    let starts: Vec<_> = (0..header.duration().ceil() as u32).map(|k| header.start + f64::from(k)).collect();
    let times = |name, share: f64| Column::numbers(name, starts.iter().map(|start| start + share * length));
    let rms = |rows: usize| {
        let values = (0..rows).map(|row| 100.0 + 10.0 * noise(row as u64));
        Column::numbers("rms", values).with_unit(&header.unit).with_measure(true)
    };
    let window = vec![
        Column::numbers("contraction", [1.0]),
        Column::texts("part", ["whole"]),
        Column::numbers("from", [header.start]),
        Column::numbers("to", [header.time_of(header.frames)]),
    ];
    let columns = match (input.kind, input.role()) {
        (InputKind::Results, "epochs") => vec![times("time", 0.5), rms(starts.len())],
        (InputKind::Results, "summary") => {
            [vec![Column::numbers("grid", [1.0])], window, vec![rms(1)]].concat()
        }
        (InputKind::Table, role::EPOCHS) => vec![times("time", 0.5), times("from", 0.0), times("to", 1.0)],
        (InputKind::Table, role::WINDOWS) => window,
        (InputKind::Table, role::EVENTS) => {
            vec![
                Column::numbers("onset", []),
                Column::numbers("duration", []),
                Column::texts("text", [""; 0]),
            ]
        }
        _ => return Ok(None),
    };
    Table::new(columns).map(Some)
}
