//! What to say of a file that no reader takes: a format that we know and do not read, or a damaged header.

use std::path::Path;

use myogrid_files::limits::{self, UNKNOWN};

struct Known {
    extensions: &'static [&'static str],
    /// Whether a file starts as this format does.
    starts: fn(&[u8]) -> bool,
    name: &'static str,
    export: &'static str,
}

/// AcqKnowledge starts with two unused bytes, its version, and the size of its header, in either byte order.
fn is_acqknowledge(start: &[u8]) -> bool {
    let words = start.get(2..10).map(|words| words.as_chunks().0).unwrap_or_default();
    [u32::from_le_bytes, u32::from_be_bytes].iter().any(|decode| {
        matches!(words, &[version, size] if (30..=200).contains(&decode(version)) && (1..100_000).contains(&decode(size)))
    })
}

const NOT_READ: &[Known] = &[
    Known {
        extensions: &["acq"],
        starts: is_acqknowledge,
        name: "a Biopac AcqKnowledge file",
        export: "in AcqKnowledge, save it as a MATLAB file (.mat), or as text with its header",
    },
    Known {
        extensions: &["smr", "smrx"],
        starts: |start| start.get(2..).is_some_and(|rest| rest.starts_with(b"(C) CED")),
        name: "a CED Spike2 file",
        export: "in Spike2, export it as MATLAB data (.mat), or as spreadsheet text",
    },
    Known {
        extensions: &["adicht", "adidat"],
        starts: |_| false,
        name: "an ADInstruments LabChart file",
        export: "in LabChart, export it as a MATLAB file (.mat), or as LabChart text with the block header",
    },
    Known {
        extensions: &["rhd", "rhs"],
        starts: |start| {
            [0xc691_2702u32, 0xd691_27ac].iter().any(|mark| start.starts_with(&mark.to_le_bytes()))
        },
        name: "an Intan file",
        export: "load it with Intan's MATLAB or Python reader, and save the amplifier's data as `emg`, with `fs` and `unit`, in a .mat or .npz file",
    },
    Known {
        extensions: &["hpf", "shpf"],
        starts: |_| false,
        name: "a Delsys file",
        export: "export it as CSV with Delsys's File Utility or with Trigno Discover",
    },
    Known {
        extensions: &["tdf"],
        starts: |_| false,
        name: "a BTS file",
        export: "export its EMG as text (.emt), or as C3D",
    },
];

/// The endings of the binary formats that are read.
const READ: [(&str, &str); 11] = [
    ("edf", "EDF"),
    ("bdf", "BDF"),
    ("c3d", "C3D"),
    ("xdf", "XDF"),
    ("mat", "MAT"),
    ("h5", "HDF5"),
    ("npy", "NumPy"),
    ("npz", "NumPy"),
    ("poly5", "Poly5"),
    ("otb+", "OTB+"),
    ("otb4", "OTB4"),
];

pub fn explanation(path: &Path, start: &[u8]) -> String {
    let extension = limits::extension(path);
    let by_name = NOT_READ.iter().find(|known| known.extensions.contains(&extension.as_str()));
    if let Some(Known { name, export, .. }) = by_name.or(NOT_READ.iter().find(|known| (known.starts)(start)))
    {
        return format!("this is {name}, which myogrid does not read; {export}");
    }
    let starts_as_edf =
        start.starts_with(b"0     ") && start.iter().take(200).all(|byte| (32..127).contains(byte));
    match READ
        .iter()
        .find(|(ending, _)| *ending == extension)
        .map(|(_, name)| *name)
        .or(starts_as_edf.then_some("EDF"))
    {
        Some(name) => format!(
            "its {name} header is damaged, or it is of another format than {name}; copy or export it again"
        ),
        None => UNKNOWN.into(),
    }
}
