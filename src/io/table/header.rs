//! Telling the header of a CSV file from its titles and its data.

use std::collections::HashSet;

use super::cells::{Kind, kind};
use super::records::Record;
use crate::io::text::{Fault, quoted, reserve};

/// The rows of data that it takes to call the first row unlike them.
const EVIDENCE: usize = 4;
/// Two steps between numbers count as equal if they differ by less than this share, which allows for rounding.
const EVEN_SPACING: f64 = 0.2;
const YEARS: std::ops::RangeInclusive<i64> = 1800..=2200;
/// The bytes of a cell that is held as text, beside the text.
pub(super) const CELL_BYTES: usize = 64;
const SETTLE: &str =
    "the option `header` settles it, as `--header yes` or `--header no` does in the examples";

/// A row from the start of the file.
#[derive(Debug)]
pub(super) struct Row {
    pub line: usize,
    pub cells: Vec<String>,
    pub quotes_label: bool,
}

impl Row {
    pub fn of(record: &Record) -> Result<Self, Fault> {
        reserve(CELL_BYTES * record.len(), record.line)?;
        let cells = (0..record.len()).map(|column| record.cell(column).into()).collect();
        Ok(Self { line: record.line, cells, quotes_label: record.quotes_label })
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn has(&self, wanted: Kind) -> bool {
        self.cells.iter().any(|cell| kind(cell) == wanted)
    }

    /// Whether it has a number, or nothing but marks for missing ones.
    fn may_be_data(&self) -> bool {
        self.has(Kind::Number)
            || self
                .cells
                .iter()
                .all(|cell| kind(cell) == Kind::Missing && !["-", "."].contains(&&cell[..]))
    }

    fn integers(&self) -> Option<Vec<i64>> {
        self.cells.iter().map(|cell| cell.parse().ok()).collect()
    }
}

/// Whether most of a column's cells are text or dates.
pub(super) fn is_text_column(rows: &[Row], column: usize) -> bool {
    let count = |wanted: &[Kind]| {
        rows.iter().filter(|row| wanted.contains(&kind(row.cell(column)))).count()
    };
    count(&[Kind::Text, Kind::Date]) > count(&[Kind::Number, Kind::Quantity])
}

/// The index of the first row that may be data and is not a title.
fn start_of_data(rows: &[Row]) -> usize {
    let mut start = rows.iter().position(Row::may_be_data).unwrap_or(rows.len());
    // A title such as "Survey, 2024" may hold a number, but the header follows it.
    let is_title = |title: &Row, next: &Row| {
        title.has(Kind::Text) && title.cells.len() + 1 < next.cells.len() && !next.may_be_data()
    };
    while matches!(&rows[start..], [title, next, ..] if is_title(title, next)) {
        start += 1 + rows[start + 1..].iter().take_while(|row| !row.may_be_data()).count();
    }
    start
}

/// The header if there is one, and the rows of data. A header may be one cell short, as R writes it, or
/// may really be a title.
pub(super) fn split(
    rows: &[Row],
    has_header: Option<bool>,
) -> Result<(Option<&Row>, &[Row]), Fault> {
    let start = start_of_data(rows);
    let (above, data) = rows.split_at(start);
    let Some((first, rest)) = data.split_first() else { return Ok((None, data)) };
    let width = first.cells.len();
    let last_full_row = above.iter().rposition(|row| row.cells.len() == width);
    let is_header = match has_header {
        Some(false) => return Ok((None, &rows[last_full_row.unwrap_or(start)..])),
        _ if last_full_row.is_some() => false,
        Some(true) => above.last().is_none_or(|row| row.cells.len() + 1 != width || width == 2),
        None => {
            looks_like_names(first, rest)?
                || (above.is_empty() || width > 2) && looks_like_column_numbers(first, rest)?
        }
    };
    // Units or groups may stand beside the names, but they repeat or leave gaps.
    let different =
        |row: &&Row| row.cells.iter().filter(|cell| !cell.is_empty()).collect::<HashSet<_>>().len();
    let near = &above[above.len().saturating_sub(2)..];
    let fullest = near
        .iter()
        .filter(|row| row.cells.len() == width)
        .max_by_key(different)
        .filter(|_| last_full_row == start.checked_sub(1));
    let fitting = fullest.or(above.iter().rfind(|row| row.cells.len() + 1 >= width));
    Ok(if is_header { (Some(first), rest) } else { (fitting, data) })
}

/// Whether a row that has a number, or a name that looks like one, is still the header.
fn looks_like_names(first: &Row, rest: &[Row]) -> Result<bool, Fault> {
    let Some(second) = rest.first() else { return Ok(false) };
    // R leaves out the name of the row labels, and quotes all the others.
    let shift = usize::from(second.cells.len() == first.cells.len() + 1);
    if shift == 1 && second.quotes_label && !first.quotes_label {
        return Ok(true);
    }
    let (mut names, mut numbers) = (Vec::new(), Vec::new());
    for (column, cell) in first.cells.iter().enumerate() {
        match kind(cell) {
            Kind::Text | Kind::Date if !is_text_column(rest, column + shift) => {
                names.push((column, cell))
            }
            Kind::Number => numbers.push(cell.replace(',', ".").parse().unwrap_or(f64::NAN)),
            _ => {}
        }
    }
    // Wavelengths, years and the numbers of columns are evenly spaced.
    let is_even = |three: &[f64]| {
        let (step, next) = (three[1] - three[0], three[2] - three[1]);
        step != 0.0 && (next / step - 1.0).abs() < EVEN_SPACING
    };
    let is_scale = numbers.len() >= 3 && numbers.windows(3).all(is_even);
    let has_no_label = first.cell(0).is_empty() && rest.iter().all(|row| !row.cell(0).is_empty());
    let counts_up = numbers.len() == 2 && numbers[1] == numbers[0] + 1.0;
    if has_no_label && (is_scale || counts_up || numbers == [0.0] || !names.is_empty()) {
        return Ok(true);
    }
    let Some(&(column, name)) = names.first() else {
        // Row labels make a header of numbers look just like the data.
        let is_unlike = |row: &Row| {
            row.cells
                .iter()
                .skip(1)
                .map(|cell| cell.parse().unwrap_or(f64::NAN))
                .collect::<Vec<f64>>()
                .windows(3)
                .any(|three| !is_even(three))
        };
        return Ok(is_scale
            && numbers.len() >= EVIDENCE
            && is_text_column(rest, 0)
            && rest.iter().all(is_unlike));
    };
    let are_whole = numbers.iter().all(|number| number.fract() == 0.0);
    if is_scale
        || counts_up
        || names.len() > numbers.len()
        || (names.len() == numbers.len() && are_whole)
    {
        return Ok(true);
    }
    let cause = format!(
        "in column {}, {} is not a number, though others in this row are, so it may be a header or data: {SETTLE}",
        column + 1,
        quoted(name)
    );
    Err(Fault::new(first.line, cause))
}

/// Whether a row is 0, 1, 2, … as pandas names columns that have no names. Joining frames starts the
/// count again. A row of successive years is a doubt.
fn looks_like_column_numbers(first: &Row, rest: &[Row]) -> Result<bool, Fault> {
    let Some(numbers) = first.integers() else { return Ok(false) };
    let runs: Vec<&[i64]> = numbers.chunk_by(|a, b| a.checked_add(1) == Some(*b)).collect();
    let longest = runs.iter().map(|run| run.len()).max().unwrap_or(0);
    let is_pattern = runs.iter().all(|run| run[0] == 0) && runs.len() <= 2 && longest >= 2;
    let is_year = |cell: &String| cell.parse().is_ok_and(|number| YEARS.contains(&number));
    let are_years = runs.len() == 1 && longest > 2 && first.cells.iter().all(is_year);
    if are_years && !rest.is_empty() && !rest.iter().any(|row| row.cells.iter().all(is_year)) {
        let cause = format!("this row looks like years, and may be a header or data: {SETTLE}");
        return Err(Fault::new(first.line, cause));
    }
    let counts_too = |row: &Row| {
        row.integers()
            .is_some_and(|row| row.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1])))
    };
    if !is_pattern || rest.first().is_none_or(counts_too) {
        return Ok(false);
    }
    let has_mark = |cell: &String| cell.contains(['.', ',']);
    let has_fractions = rest.iter().any(|row| row.cells.iter().any(has_mark));
    if has_fractions && longest >= EVIDENCE {
        return Ok(true);
    }
    let is_outside = |(column, &number): (usize, &i64)| {
        let values = || rest.iter().filter_map(|row| row.cell(column).parse::<f64>().ok());
        values().all(|value| value > number as f64) || values().all(|value| value < number as f64)
    };
    let is_doubtful = if longest == 2 {
        rest.len() >= EVIDENCE && rest.iter().all(|row| row.cells.iter().all(has_mark))
    } else {
        let outside = numbers.iter().enumerate().filter(|&cell| is_outside(cell)).count();
        has_fractions
            || longest > 2 * EVIDENCE
            || (rest.len() >= EVIDENCE && 2 * outside >= numbers.len())
    };
    if is_doubtful {
        return Err(Fault::new(
            first.line,
            format!("this row looks like column numbers, and may be a header or data: {SETTLE}"),
        ));
    }
    Ok(false)
}
