//! What motor units' firings say: `motor-units` measures each unit in a contraction, and `unit-tracking` finds the
//! same units again in a subject's other contractions.

mod averaging;
mod discharge;
mod matching;
mod motor_units;
mod outputs;
mod potential;
mod rejection;
mod similarity;
mod thresholds;
mod tracking;
mod velocity;

myogrid_sdk::plugin!(linkable: motor_units::MotorUnits, tracking::UnitTracking);
