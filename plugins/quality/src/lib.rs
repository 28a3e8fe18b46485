//! Steps that judge a recording: `background-signals` looks at the whole of it, and `quality` at each contraction.

mod activity;
mod artefacts;
mod background;
mod cleaning;
mod contamination;
mod electrodes;
mod exclusions;
mod failing;
mod faults;
mod floor;
mod hum;
mod neighbours;
mod pops;
mod quality;
mod saturation;
mod spectra;
mod swaps;
mod travel;
mod verdict;
mod wiring;

myogrid_sdk::plugin!(linkable: quality::Quality, background::Background);
