//! Rows that sum up the others, known by their labels.

use super::layout::SETTLE_LABELS;
use super::records::Record;
use crate::io::text::{Fault, quoted};

/// Labels that mark a last row as a summary by themselves.
const SURE: &str = "total,totals,grand total,subtotal,sum,mean,average,avg,median,all,overall,std,stdev,std dev,variance";
/// Labels that may also be a name or a place, and need another summary beside them.
const DOUBTFUL: &str = "sd,se,sem,var,min,max,minimum,maximum,count";

fn is_among(words: &str, label: &str) -> bool {
    words.split(',').any(|word| word.eq_ignore_ascii_case(label))
}

fn is_listed(label: &str) -> bool {
    is_among(SURE, label) || is_among(DOUBTFUL, label)
}

/// The summary's label in a row, if it has one.
fn summary_label<'a>(record: &Record<'a>, label_columns: usize) -> Option<&'a str> {
    let labels = (0..label_columns).map(|column| record.cell(column).trim_end_matches([':', '.']));
    // "Total sales" may be a summary too, and is as doubtful as "Sum Ltd".
    let starts_as_sure =
        |label: &str| label.split(' ').next().is_some_and(|word| is_among(SURE, word));
    labels.into_iter().find(|label| is_listed(label) || starts_as_sure(label))
}

/// Refuses two different summaries in a row, and a sure one at the end. Any other gets a note.
pub(super) struct Summaries {
    /// Whether the row labels were recognised. A user who declares them keeps every row.
    refuses: bool,
    /// The line and the label of the row above, if that looks like a summary.
    above: Option<(usize, String)>,
    note: Option<String>,
}

fn refusal(line: usize, doubt: &str) -> Fault {
    Fault::new(line, format!("{doubt}: remove each such row, or to keep it, {SETTLE_LABELS}"))
}

impl Summaries {
    pub fn new(refuses: bool) -> Self {
        Self { refuses, above: None, note: None }
    }

    /// Takes a row whose labels are numbers, or that has none.
    #[inline]
    pub fn add_plain_row(&mut self) {
        self.above = None;
    }

    pub fn add_row(&mut self, record: &Record, label_columns: usize) -> Result<(), Fault> {
        let above = self.above.take();
        let Some(label) = summary_label(record, label_columns) else { return Ok(()) };
        let is_pair = |first: &str| first != label && is_listed(first) && is_listed(label);
        if let Some((line, first)) = above.filter(|(_, first)| self.refuses && is_pair(first)) {
            let labels = format!("{} and {}", quoted(&first), quoted(label));
            return Err(refusal(
                line,
                &format!(
                    "this row and the next are labelled {labels}, so they may sum up the others"
                ),
            ));
        }
        self.note.get_or_insert_with(|| {
            format!("line {}: the row labelled {} is taken as a sample", record.line, quoted(label))
        });
        self.above = Some((record.line, label.into()));
        Ok(())
    }

    /// The note on the first such row that was kept.
    pub fn finish(self) -> Result<Option<String>, Fault> {
        match self.above {
            Some((line, label)) if self.refuses && is_among(SURE, &label) => Err(refusal(
                line,
                &format!(
                    "the last row is labelled {}, so it may sum up the others",
                    quoted(&label)
                ),
            )),
            _ => Ok(self.note),
        }
    }
}
