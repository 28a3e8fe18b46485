//! Conduction velocity: the `cv` step, and the `shared-channels` study step.

mod anatomy;
mod correction;
mod course;
mod doubts;
mod evidence;
mod multichannel;
mod outputs;
mod pairs;
mod search;
mod selection;
mod sharing;
mod stretch;
mod velocity;

myogrid_sdk::plugin!(linkable: velocity::Velocity, sharing::SharedChannels);
