//! The part that each column of a CSV file plays, judged from its first rows.

use std::collections::HashSet;

use super::cells::{Kind, kind};
use super::header::{self, Row, is_text_column};
use super::{Response, TableReader};
use crate::io::text::{Fault, quoted};

/// Whole numbers that rise for this many rows are unlikely to be a response.
const EVIDENCE: usize = 10;
pub(super) const SETTLE_LABELS: &str = "the option `row_labels` says how many columns are row labels, as `--row-labels N` does in the examples";

#[derive(Debug, Default)]
pub(super) struct Layout {
    /// Rows that start above this line are titles or the header.
    pub first_line: usize,
    /// The line that gave the names.
    pub header_line: Option<usize>,
    pub width: usize,
    /// Whether the first column holds text or dates.
    pub starts_with_text: bool,
    /// The number of columns of row labels.
    pub labels: usize,
    pub response: Option<usize>,
    pub has_classes: bool,
    /// A name for each column, or none at all.
    pub names: Vec<String>,
}

/// How much a column is like the numbers of rows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Numbering {
    None,
    /// Whole numbers, all different.
    Distinct,
    Rising,
    /// 0, 1, 2, … or 1, 2, 3, …
    Counting,
}

fn numbering(rows: &[Row], column: usize) -> Numbering {
    let numbers: Option<Vec<u64>> = rows.iter().map(|row| row.cell(column).parse().ok()).collect();
    let Some(numbers) = numbers.filter(|numbers| numbers.len() > 1) else { return Numbering::None };
    if numbers[0] <= 1 && numbers.iter().zip(numbers[0]..).all(|(&number, count)| number == count) {
        Numbering::Counting
    } else if numbers.is_sorted_by(|a, b| a < b) {
        Numbering::Rising
    } else if numbers.iter().collect::<HashSet<_>>().len() == numbers.len() {
        Numbering::Distinct
    } else {
        Numbering::None
    }
}

/// Whether this is what pandas or R calls a column that had no name.
fn is_unnamed(name: &str) -> bool {
    let number = name.strip_prefix("Unnamed: ").or(name.strip_prefix("..."));
    name.is_empty() || number.is_some_and(|number| number.parse::<f64>().is_ok())
}

fn names_an_index(name: &str) -> bool {
    const NAMES: [&str; 12] = [
        "index",
        "idx",
        "id",
        "level_0",
        "row",
        "rownames",
        "row.names",
        "obs",
        "no",
        "no.",
        "sample",
        "case",
    ];
    let lower = name.to_lowercase();
    NAMES.contains(&&lower[..]) || ["_id", " id", ".id"].iter().any(|end| lower.ends_with(end))
}

fn names_a_response(name: &str) -> bool {
    ["y", "target", "response", "label"].iter().any(|known| name.eq_ignore_ascii_case(known))
}

/// The name of each column, given a header that may be a title, or one cell short.
fn column_names(
    header: &Row,
    data: &[Row],
    delimiter: u8,
    options: &TableReader,
) -> Result<Vec<String>, String> {
    let width = data[0].cells.len();
    // Spaces also stand between the words of a title.
    if header.cells.len() == width || (header.cells.len() > width && delimiter != b' ') {
        return Ok(header.cells.clone());
    }
    if header.cells.len() + 1 != width {
        return Ok(Vec::new());
    }
    let is_long = data.len() >= EVIDENCE;
    let has_labels = match (options.row_labels, numbering(data, 0)) {
        (Some(columns), _) => columns > 0,
        _ if data[0].quotes_label || is_text_column(data, 0) => true,
        (_, Numbering::None) => false,
        _ if width == 2 => false,
        (_, Numbering::Counting) => true,
        _ if delimiter != b' ' => true,
        _ if is_long => return Err(doubt_about_labels(0)),
        _ => false,
    };
    Ok(if has_labels { [&[String::new()], &header.cells[..]].concat() } else { Vec::new() })
}

impl Layout {
    pub fn new(rows: &[Row], delimiter: u8, options: &TableReader) -> Result<Self, Fault> {
        let (header, data) = header::split(rows, options.header)?;
        let Some(first) = data.first() else {
            return Ok(Self { first_line: usize::MAX, ..Self::default() });
        };
        let refuse = |cause: String| Fault::new(header.unwrap_or(first).line, cause);
        let names = header.map(|header| column_names(header, data, delimiter, options));
        let names = names.transpose().map_err(refuse)?.unwrap_or_default();
        let width = first.cells.len().max(names.len());
        let mut layout = Self { first_line: first.line, width, names, ..Self::default() };
        layout.header_line = header.filter(|_| !layout.names.is_empty()).map(|header| header.line);
        layout.starts_with_text = is_text_column(data, 0);

        let chosen = layout.chosen_column(&options.response).map_err(refuse)?;
        layout.labels = match options.row_labels {
            Some(columns) => columns,
            None => layout.count_labels(data, chosen, options).map_err(refuse)?,
        };
        if layout.labels >= width {
            return Err(refuse(format!("all {width} columns are row labels: {SETTLE_LABELS}")));
        }
        if let Some(column) = chosen.filter(|&column| column < layout.labels) {
            return Err(refuse(format!(
                "column {} cannot be the response, as it holds row labels: {SETTLE_LABELS}",
                column + 1
            )));
        }
        layout.response = chosen.or((options.response == Response::First).then_some(layout.labels));
        layout.has_classes = layout.response.is_some_and(|column| is_text_column(data, column));
        Ok(layout)
    }

    /// The column that the user has named or numbered.
    fn chosen_column(&self, response: &Response) -> Result<Option<usize>, String> {
        let name = match response {
            Response::First | Response::None => return Ok(None),
            Response::Numbered(number) if (1..=self.width).contains(number) => {
                return Ok(Some(number - 1));
            }
            Response::Numbered(number) => number.to_string(),
            Response::Named(name) => name.clone(),
        };
        let matches: Vec<usize> =
            (0..self.names.len()).filter(|&column| self.names[column] == name).collect();
        let some_names: Vec<String> = self.names.iter().take(12).map(|name| quoted(name)).collect();
        match matches[..] {
            [column] => Ok(Some(column)),
            [] if self.names.is_empty() => Err(format!(
                "the response cannot be {}: there is no header, and the columns are 1 to {}",
                quoted(&name),
                self.width
            )),
            [] => Err(format!(
                "the response cannot be {}: the columns are 1 to {}, and their names start with {}",
                quoted(&name),
                self.width,
                some_names.join(", ")
            )),
            _ => Err(format!(
                "{} columns are named {}, so give the response's number",
                matches.len(),
                quoted(&name)
            )),
        }
    }

    fn count_labels(
        &self,
        data: &[Row],
        chosen: Option<usize>,
        options: &TableReader,
    ) -> Result<usize, String> {
        for column in 0..self.width - 1 {
            let name = self.names.get(column).map(String::as_str);
            if name.is_some_and(is_unnamed) {
                continue;
            }
            if chosen == Some(column) || !is_label_column(data, column, name, options)? {
                return Ok(column);
            }
        }
        Ok(self.width - 1)
    }
}

/// Whether a column at the left, with this name if there is a header, holds row labels.
fn is_label_column(
    data: &[Row],
    column: usize,
    name: Option<&str>,
    options: &TableReader,
) -> Result<bool, String> {
    let would_respond = options.response == Response::First;
    if is_text_column(data, column) {
        // Classes repeat, and the names of rows do not.
        let different = data.iter().map(|row| row.cell(column)).collect::<HashSet<_>>().len();
        let is_dated = kind(data[0].cell(column)) == Kind::Date;
        return Ok(is_dated
            || different > (data.len() / 2).max(2)
            || (!would_respond && different == data.len()));
    }
    // R calls an unnamed column X, but so do people the first of two.
    let is_from_r = name == Some("X") && data[0].cells.len() > 2;
    let is_index = name.is_some_and(names_an_index);
    let is_doubtful = match numbering(data, column) {
        Numbering::Counting if is_index || is_from_r => return Ok(true),
        Numbering::Counting => {
            !options.trusts_counting
                && name.is_none_or(|name| would_respond && !names_a_response(name))
        }
        Numbering::Distinct | Numbering::Rising => is_index,
        Numbering::None => false,
    };
    if is_doubtful && data.len() >= EVIDENCE {
        return Err(doubt_about_labels(column));
    }
    Ok(false)
}

fn doubt_about_labels(column: usize) -> String {
    format!(
        "column {} looks like row numbers, and may be labels or data: {SETTLE_LABELS}",
        column + 1
    )
}
