//! Conduction velocity: the `cv` step, and the `shared-channels` study step.

mod anatomy;
mod channel_run;
mod correction;
mod evidence;
mod multichannel;
mod outputs;
mod pairs;
mod search;
mod selection;
mod sharing;
mod time_series;
mod velocity;
mod warnings;

myogrid_sdk::plugin!(linkable: velocity::Velocity, sharing::SharedChannels);
