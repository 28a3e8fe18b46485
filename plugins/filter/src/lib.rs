//! Steps that work along time: `lost-data`, `bandpass`, `mains` and `ecg`.

mod bandpass;
mod drift;
mod ecg;
mod filling;
mod lost_data;
mod mains;

myogrid_sdk::plugin!(linkable: lost_data::LostData, bandpass::Bandpass, mains::Mains, ecg::Ecg);
