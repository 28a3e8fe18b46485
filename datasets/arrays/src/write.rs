//! Writes a recording as MATLAB's `.mat` (version 5) or NumPy's `.npz`, neither compressed.

use std::io::{BufWriter, Write};

use myogrid_core::{Error, Recording, Result, Signal, ensure};
use zip::write::SimpleFileOptions;

use crate::npy;
use crate::own::{self, Value};

/// Each frame, or `None` for one in a gap.
fn frames<'a>(signal: &'a Signal) -> impl Iterator<Item = Option<&'a [f32]>> {
    let mut spans = signal.header().spans.iter().peekable();
    signal.samples().chunks_exact(signal.width()).enumerate().map(move |(index, frame)| {
        while spans.next_if(|span| span.end <= index).is_some() {}
        spans.peek().is_some_and(|span| span.start <= index).then_some(frame)
    })
}

/// Writes a MAT file.
pub fn mat(out: &mut dyn Write, recording: &Recording) -> Result<()> {
    out.write_all(format!("{:116}", "MATLAB 5.0 MAT-file, written by myogrid").as_bytes())?;
    out.write_all(b"\0\0\0\0\0\0\0\0\0\x01IM")?;
    for (name, value) in own::variables(recording)? {
        if let Value::Samples(signal) = value {
            ensure!(
                signal.samples().len() < 1 << 29,
                "`{name}` is over the 2 GB that a variable of a .mat file can hold; use .h5 or .npz"
            );
        }
        out.write_all(&mat_array(&name, &value))?;
    }
    Ok(())
}

/// Appends an element of MAT v5: its type, its size, and its bytes padded to a multiple of 8.
fn element(out: &mut Vec<u8>, kind: u32, fill: impl FnOnce(&mut Vec<u8>)) {
    out.extend(kind.to_le_bytes());
    let at = out.len();
    out.extend([0; 4]);
    fill(out);
    let size = (out.len() - at - 4) as u32;
    out[at..at + 4].copy_from_slice(&size.to_le_bytes());
    out.resize(out.len().next_multiple_of(8), 0);
}

fn mat_array(name: &str, value: &Value) -> Vec<u8> {
    const INT8: u32 = 1;
    const INT32: u32 = 5;
    const UINT32: u32 = 6;
    const SINGLE: u32 = 7;
    const DOUBLE: u32 = 9;
    const MATRIX: u32 = 14;
    const UTF16: u32 = 17;
    let (class, shape) = match value {
        Value::Samples(signal) => (7u64, [signal.header().frames, signal.width()]),
        Value::Number(_) => (6, [1, 1]),
        Value::Numbers(numbers) => (6, [1, numbers.len()]),
        Value::Text(text) => (4, [usize::from(!text.is_empty()), text.encode_utf16().count()]),
        Value::Texts(texts) => (1, [1, texts.len()]),
    };
    let mut bytes = Vec::new();
    element(&mut bytes, MATRIX, |out| {
        element(out, UINT32, |out| out.extend(class.to_le_bytes()));
        element(out, INT32, |out| out.extend(shape.iter().flat_map(|&size| (size as u32).to_le_bytes())));
        element(out, INT8, |out| out.extend(name.bytes()));
        match value {
            Value::Samples(signal) => element(out, SINGLE, |out| {
                for channel in 0..signal.width() {
                    out.extend(
                        frames(signal)
                            .flat_map(|frame| frame.map_or(f32::NAN, |frame| frame[channel]).to_le_bytes()),
                    );
                }
            }),
            Value::Number(number) => element(out, DOUBLE, |out| out.extend(number.to_le_bytes())),
            Value::Numbers(numbers) => {
                element(out, DOUBLE, |out| out.extend(numbers.iter().flat_map(|x| x.to_le_bytes())))
            }
            Value::Text(text) => {
                element(out, UTF16, |out| out.extend(text.encode_utf16().flat_map(u16::to_le_bytes)))
            }
            Value::Texts(texts) => {
                out.extend(texts.iter().flat_map(|text| mat_array("", &Value::Text(text.clone()))))
            }
        }
    });
    bytes
}

/// Writes a `.npz` file, which needs no pickle to load.
pub fn npz(out: &mut dyn Write, recording: &Recording) -> Result<()> {
    let failed = |error: zip::result::ZipError| Error::from(std::io::Error::from(error));
    let mut archive = zip::ZipWriter::new_stream(out);
    for (name, value) in own::variables(recording)? {
        let is_large = matches!(value, Value::Samples(signal) if signal.samples().len() >= 1 << 29);
        let options = SimpleFileOptions::DEFAULT
            .compression_method(zip::CompressionMethod::Stored)
            .large_file(is_large);
        archive.start_file(format!("{name}.npy"), options).map_err(failed)?;
        let mut member = BufWriter::with_capacity(1 << 16, &mut archive);
        npy_array(&mut member, &value)?;
        member.flush()?;
    }
    archive.finish().map(drop).map_err(failed)
}

fn npy_array(out: &mut impl Write, value: &Value) -> std::io::Result<()> {
    let texts = match value {
        Value::Text(text) => std::slice::from_ref(text),
        Value::Texts(texts) => texts,
        _ => &[],
    };
    let width = texts.iter().map(|text| text.chars().count()).max().unwrap_or(0).max(1);
    let (dtype, shape) = match value {
        Value::Samples(signal) => ("<f4".into(), format!("{}, {}", signal.header().frames, signal.width())),
        Value::Number(_) => ("<f8".into(), String::new()),
        Value::Numbers(numbers) => ("<f8".into(), format!("{},", numbers.len())),
        Value::Text(_) => (format!("<U{width}"), String::new()),
        Value::Texts(texts) => (format!("<U{width}"), format!("{},", texts.len())),
    };
    // With the 10 bytes before it, the header fills 128.
    let header =
        format!("{:117}\n", format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape}), }}"));
    out.write_all(&[npy::MAGIC, &[1, 0, header.len() as u8, 0], header.as_bytes()].concat())?;
    match value {
        Value::Samples(signal) => {
            let gap = vec![f32::NAN; signal.width()];
            frames(signal)
                .flat_map(|frame| frame.unwrap_or(&gap))
                .try_for_each(|x| out.write_all(&x.to_le_bytes()))
        }
        Value::Number(number) => out.write_all(&number.to_le_bytes()),
        Value::Numbers(numbers) => numbers.iter().try_for_each(|x| out.write_all(&x.to_le_bytes())),
        Value::Text(_) | Value::Texts(_) => {
            let mut codes =
                texts.iter().flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(width));
            codes.try_for_each(|code| out.write_all(&u32::from(code).to_le_bytes()))
        }
    }
}
