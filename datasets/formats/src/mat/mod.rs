//! MATLAB files: the container, and the layouts that programs put in it.

mod array;
mod otbiolab;
mod v5;

use myogrid_core::{Result, bail};
pub(crate) use v5::is_version_5;

use crate::draft::Draft;

pub(crate) fn read(bytes: &[u8]) -> Result<Draft> {
    let file = v5::MatFile::new(bytes)?;
    let variables = file.variables()?;
    if variables.get("Data").is_some() && variables.get("Description").is_some() {
        return otbiolab::read(&variables);
    }
    let names: Vec<_> = variables.0.iter().map(|(name, _)| name.as_str()).take(12).collect();
    bail!(
        "there is no EMG that myogrid knows: it holds [{}], where an OTBioLab export has Data, Description and \
         SamplingFrequency; if it is one, it is truncated",
        names.join(", ")
    )
}
