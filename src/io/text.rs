//! From bytes to text, in the one place that all readers share.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::{Error, Result};

/// The longest line, in bytes.
const MAX_LINE: u64 = 1 << 30;
/// The most text that one reader keeps, in bytes.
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
    list.try_reserve(1)
        .map_err(|_| Fault::new(line, "the file is too large for the memory there is"))?;
    list.push(item);
    Ok(())
}

pub(super) fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|cause| Error::Io { path: path.into(), cause })
}

/// The text, with `\n` after each line. Lines that `keep` turns down are left empty, so that the
/// others keep their numbers.
pub(super) fn decode(
    source: impl Read,
    path: &Path,
    keep: impl FnMut(usize, &str) -> bool,
) -> Result<String> {
    lines(source, keep).map_err(|cause| Error::Io { path: path.into(), cause })
}

/// The first two bytes, and a reader that still starts with them.
fn peek<'a>(mut source: impl Read + 'a) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(2).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(io::Cursor::new(start).chain(source))))
}

fn lines(source: impl Read, mut keep: impl FnMut(usize, &str) -> bool) -> io::Result<String> {
    let (mut start, mut source) = peek(source)?;
    if start == [0x1f, 0x8b] {
        (start, source) = peek(MultiGzDecoder::new(source))?;
    }
    // UTF-16 with no byte-order mark shows in the zero half of its first character.
    let unmarked = match start[..] {
        [1..=255, 0] => Some(UTF_16LE),
        [0, 1..=255] => Some(UTF_16BE),
        _ => None,
    };
    let mut reader = BufReader::new(
        DecodeReaderBytesBuilder::new()
            .encoding(unmarked)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(source),
    );
    let (mut text, mut bytes, mut index) = (String::new(), Vec::new(), 0);
    while read_line(&mut reader, &mut bytes)? {
        let decoded = str::from_utf8(&bytes)
            .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(&bytes).0, Into::into);
        for line in decoded.trim_end_matches(['\n', '\r', '\u{1a}']).split('\r') {
            let line = line.trim_start_matches('\u{feff}');
            let kept = if keep(index, line) { line } else { "" };
            if (text.len() + kept.len()) as u64 >= MAX_TEXT {
                return Err(io::Error::other("it holds more than 16 GiB of text"));
            }
            text.try_reserve(kept.len() + 1)?;
            text.extend([kept, "\n"]);
            index += 1;
        }
    }
    Ok(text)
}

/// Reads up to a `\n`, in pieces, so that an endless line is an error and not an abort.
fn read_line(reader: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    const PIECE: usize = 1 << 16;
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
