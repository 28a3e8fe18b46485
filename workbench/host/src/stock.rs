use myogrid_sdk::abi;

type Entry = extern "C" fn() -> &'static abi::Plugin;

/// The stock plugins as linked into the program, for when their libraries are not beside it.
pub const PLUGINS: &[(&str, Entry)] = &[
    ("myogrid-filter", myogrid_filter::myogrid_entry),
    ("myogrid-contraction", myogrid_contraction::myogrid_entry),
    ("myogrid-quality", myogrid_quality::myogrid_entry),
    ("myogrid-spatial", myogrid_spatial::myogrid_entry),
    ("myogrid-innervation", myogrid_innervation::myogrid_entry),
    ("myogrid-velocity", myogrid_velocity::myogrid_entry),
    ("myogrid-amplitude", myogrid_amplitude::myogrid_entry),
    ("myogrid-spectrum", myogrid_spectrum::myogrid_entry),
    ("myogrid-trend", myogrid_trend::myogrid_entry),
    ("myogrid-entropy", myogrid_entropy::myogrid_entry),
    ("myogrid-fuzzy", myogrid_fuzzy::myogrid_entry),
    ("myogrid-decomposition", myogrid_decomposition::myogrid_entry),
    ("myogrid-units", myogrid_units::myogrid_entry),
    ("myogrid-mvc", myogrid_mvc::myogrid_entry),
    ("myogrid-snapshot", myogrid_snapshot::myogrid_entry),
];

/// Whether a plugin of this name comes with myogrid.
pub fn is_stock(plugin: &str) -> bool {
    PLUGINS.iter().any(|(name, _)| *name == plugin)
}
