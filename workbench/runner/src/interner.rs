//! Keeps the tables of thousands of recordings small, by holding once what they have alike.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use myogrid_core::Table;

/// The last table of each name and shape.
#[derive(Default)]
pub struct TableInterner(Mutex<HashMap<(String, usize, usize), Table>>);

impl TableInterner {
    /// Has a table hold in common with the last of its name and shape whatever they have alike.
    pub fn share(&self, name: &str, table: &mut Table) {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let last = last.entry((name.into(), table.rows(), table.columns().len())).or_default();
        table.share_memory_with(last);
        last.clone_from(table);
    }
}
