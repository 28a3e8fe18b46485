//! Spatial filters: `single-differential`, `double-differential`, `laplacian` and `pair`.

mod pair;
mod stencil;
mod taps;

use myogrid_sdk::{Call, Input, Output, Parameter, Result, Step, StepSpec, bail, ensure, montage};
use stencil::Stencil;

myogrid_sdk::plugin!(linkable: Differential::Single, Differential::Double, Laplacian, pair::Pair);

const FIRST: [(f64, f32); 2] = [(-0.5, -1.0), (0.5, 1.0)];
const SECOND: [(f64, f32); 3] = [(-1.0, 1.0), (0.0, -2.0), (1.0, 1.0)];

enum Differential {
    Single,
    Double,
}

impl Step for Differential {
    fn describe(&self) -> StepSpec {
        let (name, help, method) = match self {
            Self::Single => (
                montage::SINGLE_DIFFERENTIAL,
                "The difference of neighbouring electrodes, x[r+1] − x[r]",
                "Single-differential signals were derived from neighbouring electrodes ({direction}).",
            ),
            Self::Double => (
                montage::DOUBLE_DIFFERENTIAL,
                "The second difference of neighbouring electrodes, x[r+1] − 2x[r] + x[r−1]",
                "Double-differential signals were derived from triplets of electrodes ({direction}).",
            ),
        };
        let accepted: &[&str] = match self {
            Self::Single => &[montage::MONOPOLAR],
            Self::Double => &[montage::MONOPOLAR, montage::SINGLE_DIFFERENTIAL],
        };
        StepSpec::new(name, help)
            .method(method)
            .input(Input::emg().montages(accepted))
            .output(Output::emg().montage(name))
            .parameter(Parameter::choice(
                "direction",
                &["longitudinal", "transverse"],
                "Along the columns, or along the rows",
            ))
    }

    fn run(&self, call: &Call) -> Result<()> {
        use montage::*;
        let emg = call.emg()?;
        let transverse = call.text("direction")? == "transverse";
        let (taps, result): (&[_], _) = match (self, emg.header().montage.as_str(), transverse) {
            (Self::Single, MONOPOLAR, false) => (&FIRST, SINGLE_DIFFERENTIAL),
            (Self::Single, MONOPOLAR, true) => (&FIRST, TRANSVERSE_SINGLE_DIFFERENTIAL),
            (Self::Double, MONOPOLAR, false) => (&SECOND, DOUBLE_DIFFERENTIAL),
            (Self::Double, MONOPOLAR, true) => (&SECOND, TRANSVERSE_DOUBLE_DIFFERENTIAL),
            (Self::Double, SINGLE_DIFFERENTIAL, false) => (&FIRST, DOUBLE_DIFFERENTIAL),
            (Self::Double, TRANSVERSE_SINGLE_DIFFERENTIAL, true) => (&FIRST, TRANSVERSE_DOUBLE_DIFFERENTIAL),
            // What was recorded as a difference is never differentiated twice.
            (_, BIPOLAR, _)
            | (Self::Single, SINGLE_DIFFERENTIAL, false)
            | (_, DOUBLE_DIFFERENTIAL, false) => {
                return call.share_signal("emg", emg.header(), "emg");
            }
            (_, other, _) => {
                bail!("this cannot be derived from a {other} signal; connect `input` to a monopolar one")
            }
        };
        let taps = taps
            .iter()
            .map(|&(shift, weight)| if transverse { (0.0, shift, weight) } else { (shift, 0.0, weight) });
        match Stencil::new(emg.header(), &taps.collect::<Vec<_>>(), result)? {
            Some(stencil) => stencil.apply(call, &emg),
            // Two rows have a single differential but no double one, which only CV will miss.
            None if matches!(self, Self::Double) => stencil::hand_over_nothing(call, emg.header(), result),
            None => bail!(
                "the grid has no two neighbouring electrodes in that direction; check `--grid` and `--orientation`"
            ),
        }
    }
}

struct Laplacian;

impl Step for Laplacian {
    fn describe(&self) -> StepSpec {
        StepSpec::new(
            montage::LAPLACIAN,
            "The normal double differential: the four neighbours less four times the centre",
        )
        .method("Where the layout allowed it, the Laplacian was derived from each electrode and its four neighbours (scale: {scale}).")
        .input(Input::emg().montages(&[montage::MONOPOLAR]))
        .output(Output::emg().montage(montage::LAPLACIAN))
        .parameter(Parameter::choice(
            "scale",
            &["none", "current-source-density"],
            "Current source density divides by the squared electrode spacing, giving µV/mm²",
        ))
        .parameter(Parameter::boolean("optional", false, "Where the layout has no Laplacian, warn and pass the signal on"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let header = emg.header();
        if header.montage == montage::BIPOLAR {
            return call.share_signal("emg", header, "emg");
        }
        let density = call.text("scale")? != "none";
        let scale = header.geometry.filter(|_| density).map_or(1.0, |grid| grid.ied_mm.powi(-2) as f32);
        let taps = [
            (-1.0, 0.0, scale),
            (1.0, 0.0, scale),
            (0.0, -1.0, scale),
            (0.0, 1.0, scale),
            (0.0, 0.0, -4.0 * scale),
        ];
        let stencil = || -> Result<Stencil> {
            ensure!(
                header.montage == montage::MONOPOLAR,
                "the Laplacian needs a monopolar signal, not {}",
                header.montage
            );
            Ok(Stencil::new(header, &taps, montage::LAPLACIAN)?
                .ok_or("no electrode has four neighbours; the Laplacian needs a grid of at least 3 × 3")?)
        };
        let stencil = match stencil() {
            Err(reason) if call.boolean("optional")? => {
                call.warn(format!("the {} signal is measured as it is: {reason}", header.montage));
                return call.share_signal("emg", header, "emg");
            }
            stencil => stencil?,
        };
        if density { stencil.with_unit(format!("{}/mm²", header.unit)) } else { stencil }.apply(call, &emg)
    }
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::Signal;
    use myogrid_sdk::testkit::{Trial, grid, sine};

    use super::*;

    fn bowl() -> Signal<'static> {
        grid(4, 3, 10.0, 1.0, |row, column, _| row * row + 10.0 * column * column)
    }

    fn derived(trial: Trial, input: Signal<'static>) -> Signal<'static> {
        trial.emg(input).run().unwrap().signal("emg").clone()
    }

    fn at(signal: &Signal, row: f64, column: f64) -> f32 {
        signal.frames(9..10)[signal.header().channel_at(row, column).unwrap()]
    }

    #[test]
    fn each_filter_gives_the_derivative_of_a_known_field_at_the_centre_of_its_electrodes() {
        let single = derived(Trial::new(Differential::Single), bowl());
        assert_eq!((single.width(), at(&single, 2.5, 3.0)), (9, 5.0));
        for input in [bowl(), single] {
            let double = derived(Trial::new(Differential::Double), input);
            assert_eq!((double.width(), at(&double, 3.0, 1.0)), (6, 2.0));
        }
        let across = |step| derived(Trial::new(step).set("direction", "transverse"), bowl());
        assert_eq!(at(&across(Differential::Single), 1.0, 1.5), 30.0);
        assert_eq!(at(&across(Differential::Double), 4.0, 2.0), 20.0);
        assert_eq!(at(&derived(Trial::new(Laplacian), bowl()), 2.0, 2.0), 22.0);
        let density = derived(Trial::new(Laplacian).set("scale", "current-source-density"), bowl());
        assert_eq!((at(&density, 2.0, 2.0), density.header().unit.as_str()), (22.0 / 64.0, "µV/mm²"));
    }

    #[test]
    fn a_bad_electrode_spoils_every_channel_that_uses_it() {
        let mut header = bowl().header().clone();
        header.channels[1].mark_bad("flat");
        let single = derived(Trial::new(Differential::Single), bowl().with_header(header).unwrap());
        let bad: Vec<_> = single
            .header()
            .channels
            .iter()
            .filter(|c| !c.is_usable())
            .map(|c| c.position.unwrap().row)
            .collect();
        assert_eq!(bad, [1.5, 2.5]);
    }

    #[test]
    fn differences_pass_through_unchanged() {
        let single = derived(Trial::new(Differential::Single), bowl());
        for input in [sine(3.0, 1.0, 10.0, 1.0), single] {
            assert_eq!(derived(Trial::new(Differential::Single), input.clone()).samples(), input.samples());
        }
    }
}
