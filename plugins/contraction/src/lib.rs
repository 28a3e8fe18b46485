//! Steps that choose stretches of time: `contractions` and `epochs`.

mod bouts;
mod contractions;
mod course;
mod epochs;
mod hold;

myogrid_sdk::plugin!(linkable: contractions::Contractions, epochs::Epochs);
