//! What crosses the ABI arrives whole, and what goes wrong on the other side stays there.

use myogrid_sdk::testkit::{Trial, grid, sine};
use myogrid_sdk::*;

struct Scripted(fn(&Call) -> Result<()>);

impl Step for Scripted {
    fn describe(&self) -> StepSpec {
        StepSpec::new("scripted", "Does what the test says")
    }

    fn run(&self, call: &Call) -> Result<()> {
        self.0(call)
    }
}

fn failure(script: fn(&Call) -> Result<()>) -> String {
    Trial::new(Scripted(script)).emg(sine(50.0, 1.0, 1000.0, 1.0)).run().unwrap_err().to_string()
}

#[test]
fn signals_and_tables_cross_unchanged_and_samples_are_not_copied() {
    let signal = grid(3, 2, 100.0, 1.0, |row, column, time| row + 10.0 * column + time);
    let mut header = signal.header().clone();
    header.channels[2].mark_bad("lifted µ");
    header.spans = vec![0..10, 20..100];
    let signal = signal.with_header(header).unwrap();
    let cv = Column::estimates("cv", [Ok(4.0), Err("no travel".into())]).with_unit("m/s").with_measure(true);
    let columns = [cv, Column::texts("label", ["ä", ""])];
    let echo = Scripted(|call| {
        call.share_signal("emg", call.emg()?.header(), "emg")?;
        call.put_table("out", call.table("in")?.into_columns())
    });
    let outcome = Trial::new(echo).emg(signal.clone()).table("in", columns.clone()).run().unwrap();
    assert_eq!(outcome.signal("emg").header(), signal.header());
    assert_eq!(outcome.signal("emg").samples().as_ptr(), signal.samples().as_ptr());
    assert_eq!(outcome.table("out").columns(), columns);
}

#[test]
fn a_panic_becomes_an_error_with_its_place() {
    let direct = failure(|_| panic!("boom"));
    let on_a_thread = failure(|call| call.parallel_map([1], |_| panic!("boom")).into_iter().collect());
    for message in [direct, on_a_thread] {
        assert!(message.contains("boom") && message.contains("boundary.rs"), "{message}");
    }
}

#[test]
fn an_output_is_handed_out_only_once() {
    let message = failure(|call| {
        call.new_signal("emg", call.emg()?.header())?;
        assert!(call.new_signal("emg", call.emg()?.header()).is_err());
        Ok(())
    });
    assert!(message.contains("twice"), "{message}");
}

#[test]
fn a_channel_that_comes_and_goes_does_not_move_a_measure() {
    let first_sample = |x: &[f32], _| if x[0] < 0.0 { Err("negative".into()) } else { Ok(x[0].into()) };
    let signal = grid(2, 1, 100.0, 4.0, |row, _, time| if row == 1.0 { 1.0 } else { 150.0 - 100.0 * time });
    let outcome = Trial::new(measure("first", "", "First sample", first_sample)).emg(signal).run().unwrap();
    assert_eq!(outcome.table("epochs").numbers("first").unwrap(), [1.0; 4]);
    assert_eq!(outcome.table("channels").numbers("first").unwrap(), [1.0, 100.0]);
    assert_eq!(outcome.warnings().len(), 1);
}

#[test]
fn a_measure_never_sees_a_sample_that_is_not_finite() {
    let largest = |x: &[f32], _| Ok(x.iter().copied().fold(0.0, f32::max).into());
    let signal = testkit::channel(100.0, 2.0, |time| if time == 1.25 { f64::NAN } else { 3.0 });
    let outcome = Trial::new(measure("peak", "", "Largest sample", largest)).emg(signal).run().unwrap();
    let peaks = outcome.table("epochs").column("peak").unwrap();
    assert_eq!(peaks.number(0), Some(3.0));
    assert!(peaks.estimate(1).unwrap_err().to_string().contains("not finite"));
}
