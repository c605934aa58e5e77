//! Tables of numbers as spreadsheets and people save them.

use nalgebra::DMatrix;

use super::Table;
use super::number::{finite, is_data, proven_mark};
use super::text::{Fault, push, quoted};

/// Calls `visit` with the line and cells of each row that is not blank, until it returns false.
/// Empty cells at the end of a row are left out.
fn rows(
    text: &str,
    delimiter: u8,
    mut visit: impl FnMut(usize, &[&str]) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record).map_err(|error| {
        Fault::new(error.position().map_or(1, |at| at.line() as usize), error.to_string())
    })? {
        // A record's position is where reading began, before any empty lines.
        let line = record.position().map_or(1, |at| {
            at.line() as usize
                + text.as_bytes()[at.byte() as usize..]
                    .iter()
                    .take_while(|&&byte| byte == b'\n')
                    .count()
        });
        let mut cells: Vec<&str> = record
            .iter()
            .map(|cell| cell.trim_matches(|c: char| c.is_whitespace() || c == '"'))
            .collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if delimiter == b' ' {
            cells.retain(|cell| !cell.is_empty());
        }
        let is_comment = cells.first().is_none_or(|first| {
            first.starts_with('#') && !first.ends_with(['!', '?']) && *first != "#N/A"
        });
        if !is_comment && !visit(line, &cells)? {
            break;
        }
    }
    Ok(())
}

/// The separator of the rows of numbers, whatever words stand above or below them.
fn delimiter(text: &str) -> u8 {
    let data = text
        .lines()
        .rev()
        .map(str::trim)
        .filter(|line| !line.starts_with('#') && line.contains(|c: char| c.is_ascii_digit()));
    let wordless =
        data.clone().find(|line| !line.contains(|c: char| c.is_alphabetic() && !"eE".contains(c)));
    let outside_quotes: String = wordless
        .or_else(|| data.clone().next())
        .unwrap_or_default()
        .split('"')
        .step_by(2)
        .collect();
    let separates = |mark: u8| outside_quotes.contains(char::from(mark));
    // Tabs that only pad commas are no separator.
    let tabs =
        separates(b'\t') && !outside_quotes.contains(",\t") && !outside_quotes.contains("\t,");
    [(b';', true), (b'|', true), (b'\t', tabs), (b',', true), (b' ', true)]
        .into_iter()
        .find(|&(mark, allowed)| allowed && separates(mark))
        .map_or(b',', |(mark, _)| mark)
}

/// The decimal mark of the first cell that proves one. Commas between cells, or none anywhere in a
/// file that is not separated by semicolons, mean points.
fn decimal_mark(text: &str, delimiter: u8) -> Result<Option<char>, Fault> {
    let (mut mark, mut has_comma) = (None, false);
    rows(text, delimiter, |_, cells| {
        let data = || cells.iter().filter(|cell| is_data(cell));
        mark = data().find_map(|cell| proven_mark(cell));
        has_comma |= data().any(|cell| cell.contains(','));
        Ok(mark.is_none())
    })?;
    Ok(mark.or((delimiter == b',' || (delimiter != b';' && !has_comma)).then_some('.')))
}

fn number(cell: &str, mark: Option<char>) -> Result<f64, String> {
    let doubtful = match mark {
        Some('.') => cell.contains(','),
        Some(_) => cell.contains('.'),
        None => cell.contains(['.', ',']),
    };
    if doubtful && is_data(cell) {
        return Err(format!(
            "{} is ambiguous: write all numbers with one decimal mark and no thousands separator",
            quoted(cell)
        ));
    }
    if mark == Some(',') && is_data(cell) { finite(&cell.replace(',', ".")) } else { finite(cell) }
}

pub(super) fn parse(text: &str) -> Result<Table, Fault> {
    let delimiter = delimiter(text);
    let mark = decimal_mark(text, delimiter)?;
    let (mut values, mut width, mut numbered_line) = (Vec::new(), 0, None);
    let (mut header, mut header_line) = (Vec::<String>::new(), 0);
    rows(text, delimiter, |line, cells| {
        if width == 0 && !cells.iter().any(|cell| is_data(cell)) {
            (header, header_line) = (cells.iter().map(|&cell| cell.into()).collect(), line);
            return Ok(true);
        }
        if width == 0 {
            let counts_up = cells.len() > 2
                && cells.iter().zip(0..).all(|(cell, column)| cell.parse() == Ok(column));
            numbered_line = (counts_up && header.is_empty()).then_some(line);
            // Spaces also stand between the words of a title.
            width = if delimiter == b' ' { cells.len() } else { cells.len().max(header.len()) };
        }
        if cells.len() > width {
            return Err(Fault::new(
                line,
                format!(
                    "there are {} columns here, but column {} is empty or absent in the rows above",
                    cells.len(),
                    width + 1
                ),
            ));
        }
        for column in 0..width {
            let value = number(cells.get(column).unwrap_or(&""), mark)
                .map_err(|cause| Fault::new(line, format!("in column {}, {cause}", column + 1)))?;
            push(&mut values, value, line)?;
        }
        Ok(true)
    })?;
    if width == 0 {
        return Ok(Table::default());
    }
    if let Some(line) = numbered_line.filter(|_| values.iter().any(|value| value.fract() != 0.0)) {
        return Err(Fault::new(
            line,
            "the row 0, 1, 2, … looks like column numbers: remove it, or put a header above it if it is data",
        ));
    }
    if header.len() == width && header[0].is_empty() {
        return Err(Fault::new(
            header_line,
            "column 1 has no name, so it looks like row numbers: remove it, or name it if it is the response",
        ));
    }
    crate::validate::affordable("the table", &[values.len()])
        .map_err(|error| Fault::new(1, error.to_string()))?;
    Ok(Table {
        response: values.iter().step_by(width).copied().collect(),
        features: DMatrix::from_fn(values.len() / width, width - 1, |i, j| {
            values[i * width + j + 1]
        })
        .into(),
        names: if header.len() == width { header.split_off(1) } else { Vec::new() },
    })
}
