//! Result columns that a step can gain without breaking a pipeline or a study that has the name already.

use myogrid_sdk::ColumnSpec;

/// A summary column that gives way to any other of its name.
pub fn aside(name: &str, unit: &str, help: &str) -> ColumnSpec {
    let mut column = ColumnSpec::new(name, unit, help);
    column.fallback = true;
    column
}
