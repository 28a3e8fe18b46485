//! Sample entropy, and the steps that pool its tolerance over a study: `entropy`, `signal-sd` and `pooled-sd`.

mod entropy;
mod pooling;

myogrid_sdk::plugin!(linkable: entropy::Entropy, pooling::SignalSd, pooling::PooledSd);
