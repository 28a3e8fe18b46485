//! Group statistics on plain numbers, one for each subject.

mod describe;

pub use describe::Description;
