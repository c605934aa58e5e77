//! The LIBSVM format: `label index:value …`.

use nalgebra_sparse::{CscMatrix, CsrMatrix};

use super::Table;
use super::number::finite;
use super::text::{Fault, push, quoted};
use crate::validate::affordable;

/// The largest index. The widest public sets have about half as many features.
const MAX_INDEX: usize = 100_000_000;

fn fields(line: &str) -> std::str::SplitWhitespace<'_> {
    line.split_once('#').map_or(line, |(data, _)| data).split_whitespace()
}

/// Whether a line starts as only this format does.
pub(super) fn is_sample(line: &str) -> bool {
    let mut fields = fields(line);
    line.contains(':')
        && fields.next().is_some_and(|label| finite(label).is_ok())
        && fields.next().is_some_and(|pair| pair.contains(':'))
}

pub(super) fn has_index_zero(line: &str) -> bool {
    fields(line).any(|pair| pair.starts_with("0:"))
}

fn entry(pair: &str) -> Result<(usize, f64), String> {
    let (index, value) = pair
        .split_once(':')
        .ok_or_else(|| format!("{} is not of the form index:value", quoted(pair)))?;
    if index.is_empty() || !index.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(format!("the index {} is not a whole number", quoted(index)));
    }
    let index =
        index.parse().ok().filter(|&index| index <= MAX_INDEX).ok_or_else(|| {
            format!("the index {} is past the limit of {MAX_INDEX}", quoted(index))
        })?;
    Ok((index, finite(value).map_err(|cause| format!("at index {index}, {cause}"))?))
}

pub(super) fn parse(text: &str, zero_based: bool) -> Result<Table, Fault> {
    let (mut response, mut offsets, mut indices, mut values) =
        (Vec::new(), vec![0], Vec::new(), Vec::new());
    // One past the largest index, and the line that has it.
    let (mut row, mut widest) = (Vec::new(), (0, 1));
    for (line, number) in text.lines().zip(1..) {
        let mut fields = fields(line);
        let Some(label) = fields.next() else { continue };
        push(
            &mut response,
            finite(label).map_err(|cause| Fault::new(number, format!("the label {cause}")))?,
            number,
        )?;
        row.clear();
        for pair in fields.filter(|pair| !pair.starts_with("qid:")) {
            push(&mut row, entry(pair).map_err(|cause| Fault::new(number, cause))?, number)?;
        }
        row.sort_unstable_by_key(|&(index, _)| index);
        if let Some(pair) = row.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Fault::new(number, format!("the index {} appears twice", pair[0].0)));
        }
        for &(index, value) in &row {
            push(&mut indices, index, number)?;
            push(&mut values, value, number)?;
            widest = if index >= widest.0 { (index + 1, number) } else { widest };
        }
        push(&mut offsets, indices.len(), number)?;
    }

    let first = usize::from(!zero_based && !indices.contains(&0));
    indices.iter_mut().for_each(|index| *index -= first);
    let cols = widest.0.saturating_sub(first);
    // The copy by columns, and the vectors that any model keeps for each feature.
    affordable("the table", &[16 * cols + 2 * values.len()])
        .map_err(|error| Fault::new(widest.1, format!("with {cols} features, {error}")))?;
    let rows = CsrMatrix::try_from_csr_data(response.len(), cols, offsets, indices, values)
        .expect("each row is sorted, distinct and in range");
    Ok(Table { response, features: CscMatrix::from(&rows).into(), names: Vec::new() })
}
