//! Steps that filter in time: `bandpass` and `mains`.

mod bandpass;
mod mains;

myogrid_sdk::plugin!(linkable: bandpass::Bandpass, mains::Mains);
