//! Steps that choose stretches of time: `contractions`, `maximal-efforts`, `ends`, `stages` and `epochs`.

mod contractions;
mod effort;
mod ends;
mod envelope;
mod epochs;
mod force;
mod hold;
mod maximal;
mod stages;
mod steadiness;
mod time_series;
mod twitch;
mod window;

myogrid_sdk::plugin!(linkable: contractions::Contractions, maximal::MaximalEfforts, ends::Ends, stages::Stages, epochs::Epochs);
