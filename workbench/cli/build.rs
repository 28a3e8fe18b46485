//! Lists the SDK's source files, which `plugin new` writes out so that a plugin builds with no checkout.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;

fn main() -> Result<(), Box<dyn Error>> {
    let mut list = String::from("&[\n");
    for (name, folder) in [("myogrid-core", "../../core/src"), ("myogrid-sdk", "../../plugins/sdk/src")] {
        println!("cargo::rerun-if-changed={folder}");
        let mut files = Vec::new();
        // The only subfolder is the HDF5 store, which plugins never use.
        for entry in Path::new(folder).read_dir()? {
            files.extend(entry?.file_name().into_string().ok().filter(|file| file.ends_with(".rs")));
        }
        files.sort();
        for file in files {
            let source = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/{folder}/{file}\")");
            writeln!(list, "(\"sdk/{name}/src/{file}\", include_str!({source})),")?;
        }
    }
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("sdk_sources.rs"), list + "]")?)
}
