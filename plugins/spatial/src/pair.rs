//! One bipolar channel from two named electrodes.

use myogrid_sdk::{
    Call, Channel, Header, Input, Output, Parameter, Result, Step, StepSpec, bail, ensure, montage,
};

pub struct Pair;

impl Step for Pair {
    fn describe(&self) -> StepSpec {
        StepSpec::new("pair", "Subtracts one named electrode from another, or picks one bipolar channel")
            .method("The electrodes used were: {electrodes} (a named pair being subtracted).")
            .input(Input::emg())
            .output(Output::emg())
            .parameter(Parameter::text(
                "electrodes",
                "all",
                "Two names or numbers, as in `EXG1,EXG2`; one, for a channel that is bipolar already; or `all`",
            ).naming_channels())
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, wanted) = (call.emg()?, call.text("electrodes")?);
        let header = emg.header();
        if wanted.trim().eq_ignore_ascii_case("all") {
            // Off a grid, several channels may be unreferenced electrodes or different muscles.
            ensure!(
                header.geometry.is_some() || emg.width() == 1,
                "the file has {} channels on no grid ({}); name the pair, as in `--set pair.electrodes=1,2`, \
                 or one bipolar channel, or give the `--grid`",
                emg.width(),
                names(header)
            );
            return call.share_signal("emg", header, "emg");
        }
        let chosen: Vec<_> =
            wanted.split([',', ';']).map(|name| find(header, name.trim())).collect::<Result<_>>()?;
        let (first, second) = match chosen[..] {
            [only] => (only, None),
            [first, second] if first != second => (first, Some(second)),
            _ => bail!("`{wanted}` is not two different electrodes; write them as in `EXG1,EXG2`"),
        };
        let electrodes = || chosen.iter().map(|&index| &header.channels[index]);
        let mut channel = Channel::new(electrodes().map(|e| e.name.as_str()).collect::<Vec<_>>().join(" − "));
        if let Some(bad) = electrodes().find(|electrode| !electrode.is_usable()) {
            channel.mark_bad(format!("{} is bad ({})", bad.name, bad.reason));
        }
        // Less a dead electrode, the other would pass for a bipolar signal.
        for &index in chosen.iter().filter(|_| second.is_some()) {
            let mut samples = header.spans.iter().flat_map(|span| emg.channel(index, span.clone()));
            if samples.next().is_some_and(|start| samples.all(|x| x == start)) {
                bail!("the electrode {} is flat; name another pair", header.channels[index].name);
            }
        }
        let mut derived = header.clone();
        (derived.channels, derived.geometry, derived.montage) =
            (vec![channel], None, montage::BIPOLAR.into());
        for (out, frame) in
            call.new_signal("emg", &derived)?.iter_mut().zip(emg.samples().chunks_exact(emg.width()))
        {
            *out = frame[first] - second.map_or(0.0, |second| frame[second]);
        }
        Ok(())
    }
}

fn names(header: &Header) -> String {
    let first: Vec<_> = header.channels.iter().take(12).map(|channel| channel.name.as_str()).collect();
    format!("{}{}", first.join(", "), if header.channels.len() > first.len() { ", …" } else { "" })
}

/// A name comes before a number.
fn find(header: &Header, wanted: &str) -> Result<usize> {
    let count = header.channels.len();
    let named: Vec<_> =
        (0..count).filter(|&c| header.channels[c].name.trim().eq_ignore_ascii_case(wanted)).collect();
    match (&named[..], wanted.parse::<usize>()) {
        ([only], _) => Ok(*only),
        ([], Ok(number)) if (1..=count).contains(&number) => Ok(number - 1),
        ([], _) => {
            bail!("there is no electrode `{wanted}`; use a number up to {count}, or one of {}", names(header))
        }
        _ => bail!("several electrodes are called `{wanted}`; give its number"),
    }
}
