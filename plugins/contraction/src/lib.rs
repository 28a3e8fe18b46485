//! Steps that choose stretches of time: `contractions`, `maximal-efforts` and `epochs`.

mod bouts;
mod contractions;
mod course;
mod epochs;
mod hold;
mod maximal;

myogrid_sdk::plugin!(linkable: contractions::Contractions, maximal::MaximalEfforts, epochs::Epochs);
