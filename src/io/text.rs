//! From bytes to text, in the one place that all readers share.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::WINDOWS_1252;

use super::unpack::unpack;
use crate::{Error, Result};

/// The bytes that are read at a time.
const PIECE: usize = 1 << 16;
/// The longest line, in bytes.
const MAX_LINE: u64 = 1 << 30;
/// The most text in a file after unpacking, in bytes.
const MAX_TEXT: u64 = 1 << 34;

/// What is wrong with a file, and on which line.
#[derive(Debug)]
pub(super) struct Fault {
    pub line: usize,
    cause: String,
}

impl Fault {
    pub fn new(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }

    pub fn out_of_memory(line: usize) -> Self {
        Self::new(line, "the file is too large for the memory there is")
    }

    /// The same fault, with advice.
    pub fn and(self, advice: &str) -> Self {
        Self { cause: format!("{}: {advice}", self.cause), ..self }
    }

    pub fn in_file(self, path: &Path) -> Error {
        Error::Parse { path: path.into(), line: self.line, cause: self.cause }
    }
}

/// A piece of the file, shortened and escaped for a message.
pub(super) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(40).collect();
    format!("{:?}", if start.len() < text.len() { start + "…" } else { start })
}

/// Appends, or fails if there is no memory.
pub(super) fn push<V>(list: &mut Vec<V>, item: V, line: usize) -> Result<(), Fault> {
    list.try_reserve(1).map_err(|_| Fault::out_of_memory(line))?;
    list.push(item);
    Ok(())
}

pub(super) fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|cause| Error::Io { path: path.into(), cause })
}

/// The whole text, with `\n` after each line.
pub(super) fn decode(source: impl Read, path: &Path) -> Result<String> {
    let mut text = String::new();
    for_each_line(source, path, |number, line| {
        text.try_reserve(line.len() + 1).map_err(|_| Fault::out_of_memory(number))?;
        text.extend([line, "\n"]);
        Ok(())
    })?;
    Ok(text)
}

/// Calls `visit` with each line and its number, counting from 1. Only that line is held.
pub(super) fn for_each_line(
    source: impl Read,
    path: &Path,
    mut visit: impl FnMut(usize, &str) -> Result<(), Fault>,
) -> Result<()> {
    let failed = |cause| Error::Io { path: path.into(), cause };
    let mut reader = BufReader::with_capacity(PIECE, unpack(source).map_err(failed)?);
    let (mut bytes, mut number, mut total) = (Vec::new(), 0, 0);
    while read_line(&mut reader, &mut bytes).map_err(failed)? {
        total += bytes.len() as u64;
        if total >= MAX_TEXT {
            return Err(failed(io::Error::other("it holds more than 16 GiB of text")));
        }
        let decoded = str::from_utf8(&bytes)
            .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(&bytes).0, Into::into);
        for line in decoded.trim_end_matches(['\n', '\r', '\u{1a}']).split('\r') {
            number += 1;
            visit(number, line.trim_start_matches('\u{feff}'))
                .map_err(|fault| fault.in_file(path))?;
        }
    }
    Ok(())
}

/// Reads up to a `\n`, in pieces, so that an endless line is an error and not an abort.
fn read_line(reader: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    loop {
        line.try_reserve(PIECE)?;
        let read = reader.by_ref().take(PIECE as u64).read_until(b'\n', line)?;
        if line[line.len() - read..].contains(&0) {
            return Err(io::Error::other("it is not a text file"));
        }
        if read == 0 || line.ends_with(b"\n") {
            return Ok(!line.is_empty());
        }
        if line.len() as u64 > MAX_LINE {
            return Err(io::Error::other("it has a line of more than 1 GiB"));
        }
    }
}
