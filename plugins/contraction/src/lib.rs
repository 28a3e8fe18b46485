//! Steps that choose stretches of time: `contractions`, `maximal-efforts`, `ends`, `stages` and `epochs`.

mod bouts;
mod contractions;
mod course;
mod ends;
mod epochs;
mod hold;
mod maximal;
mod stages;

myogrid_sdk::plugin!(linkable: contractions::Contractions, maximal::MaximalEfforts, ends::Ends, stages::Stages, epochs::Epochs);
