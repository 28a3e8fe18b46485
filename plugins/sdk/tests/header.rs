//! `c/myogrid.h` is generated from `src/abi.rs`. Setting `MYOGRID_REGENERATE` writes it again.

use std::path::Path;

use myogrid_sdk::abi;

const DEFINITIONS: &str = include_str!("../src/abi.rs");

/// The C name of each public item.
fn c_names() -> impl Iterator<Item = (String, String)> {
    DEFINITIONS.lines().filter_map(|line| {
        let (kind, rest) = line.strip_prefix("pub ")?.split_once(' ')?;
        let name = rest.split([':', ' ']).next()?;
        Some((name.into(), format!("{}{name}", if kind == "const" { "MYOGRID_" } else { "Myogrid" })))
    })
}

/// What cbindgen leaves out: the module's documentation and the constants that are text.
fn preamble() -> String {
    let about = DEFINITIONS.lines().map_while(|line| Some(format!("//{}\n", line.strip_prefix("//!")?)));
    format!(
        "{}//\n// Generated from the SDK's abi.rs; do not edit. Licence: MIT OR Apache-2.0.\n\n\
         #ifndef MYOGRID_H\n#define MYOGRID_H\n\n#include <math.h>\n#include <stddef.h>\n#include <stdint.h>\n#include <string.h>\n\n\
         // The extension through which a plugin offers a `MyogridReaderExtension`.\n#define MYOGRID_READER_EXTENSION {:?}\n\n\
         // The extension through which the host offers a `MyogridMeasureExtension`.\n#define MYOGRID_MEASURE_EXTENSION {:?}",
        about.collect::<String>(),
        abi::READER_EXTENSION,
        abi::MEASURE_EXTENSION,
    )
}

fn generated(crate_folder: &Path) -> String {
    let mut config = cbindgen::Config {
        language: cbindgen::Language::C,
        documentation_style: cbindgen::DocumentationStyle::C99,
        no_includes: true,
        usize_is_size_t: true,
        line_length: 110,
        header: Some(preamble()),
        trailer: Some(format!("{}\n#endif", include_str!("../c/helpers.h.in"))),
        ..Default::default()
    };
    config.export.include = ["Plugin", "ReaderExtension", "MeasureExtension"].map(String::from).into();
    config.export.rename = c_names().collect();
    let builder = cbindgen::Builder::new().with_config(config).with_src(crate_folder.join("src/abi.rs"));
    let mut header = Vec::new();
    builder.generate().unwrap().write(&mut header);
    let header = String::from_utf8(header).unwrap().replace("[`", "`").replace("`]", "`");
    let header = header.replace("`Plugin::abi_version`", "`MyogridPlugin.abi_version`");
    c_names().fold(header, |text, (rust, c)| text.replace(&format!("`{rust}`"), &format!("`{c}`")))
}

#[test]
fn the_c_header_is_current() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (path, header) = (folder.join("c/myogrid.h"), generated(folder));
    if std::env::var_os("MYOGRID_REGENERATE").is_some() {
        std::fs::write(&path, &header).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == header,
        "c/myogrid.h is out of date; run `MYOGRID_REGENERATE=1 cargo test -p myogrid-sdk --test header`"
    );
}
