//! Recordings and results as HDF5 files, in the layout that `docs/storage.md` describes.
//!
//! Files are written under a temporary name and renamed, and carry a hash of their content that is
//! verified on reading.

mod atomic;
mod hdf5;
mod recording;
mod results;

pub use atomic::{write_atomically, write_folder, write_with_path};
pub use hdf5::foreign::{Content, Object, SOFT_LINK, UNREAD_FILTER, read_foreign};
pub use recording::{
    RECORDING_FORMAT, StreamedTrack, is_all_on_grids, read_one_grid, read_recording, write_recording,
    write_streamed_recording,
};
pub use results::{RESULTS_FORMAT, Results, read_results, write_results};

/// The `format` that an HDF5 file of ours states; `None` for anyone else's.
pub fn format_of(path: &std::path::Path) -> crate::Result<Option<String>> {
    hdf5::format_of(path).map_err(|error| error.in_file(path))
}
