//! Numbers as people write them.

use super::text::quoted;

/// A finite number with a decimal point, or why `text` is not one.
pub(super) fn finite(text: &str) -> Result<f64, String> {
    match text.parse::<f64>().or_else(|_| text.replace('\u{2212}', "-").parse()) {
        Ok(value) if value.is_finite() => Ok(value),
        Ok(_) => Err(format!("{} is not a finite number", quoted(text))),
        Err(_) if text.is_empty() => Err("the value is missing".into()),
        Err(_) => Err(format!("{} is not a number", quoted(text))),
    }
}

/// Whether a cell is meant as data, and not as a name: it is a number in some spelling, or stands
/// for a missing one.
pub(super) fn is_data(cell: &str) -> bool {
    let spelled_like_one = cell.contains(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| {
            c.is_ascii_digit() || c.is_whitespace() || "+-\u{2212}.,eE%$€£'()".contains(c)
        });
    (spelled_like_one && !cell.starts_with(['e', 'E']))
        || ["nan", "na", "n/a", "null", "inf", "-inf", "?"]
            .iter()
            .any(|word| cell.eq_ignore_ascii_case(word))
}

/// The decimal mark that a cell proves. "1.234" and "1,234" prove none, as the mark may group
/// thousands.
pub(super) fn proven_mark(cell: &str) -> Option<char> {
    let position = cell.rfind(['.', ','])?;
    let (whole, fraction) =
        (cell[..position].trim_start_matches(['+', '-', '\u{2212}']), &cell[position + 1..]);
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let may_group = (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && fraction.len() == 3
        && digits(fraction);
    cell[position..].chars().next().filter(|_| !may_group && digits(whole))
}
