//! The SDPA sparse format: minimise cᵀx with Σ xᵢFᵢ − F₀ semidefinite.

use super::ConicProgram;
use super::assembly::Assembly;
use super::fields::{Fields, Lines, MAX_SIZE};
use crate::cones::triangle;
use crate::io::number::finite;
use crate::io::text::{Fault, push};
use crate::models::conic::Cone;

const COMMENT_MARKS: &[char] = &['"', '*'];
/// A header's numbers may be followed by text such as `=mDIM`.
const PUNCTUATION: &[char] = &[',', '{', '}', '(', ')', '='];

struct Block {
    first_row: usize,
    side: usize,
    is_diagonal: bool,
}

/// Calls `visit` for each of `count` numbers, which may take several lines and be followed by words.
fn list(
    lines: &mut Lines,
    what: &str,
    count: usize,
    mut visit: impl FnMut(usize, &mut Fields) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut index = 0;
    while index < count {
        let mut fields = lines.expect(&format!("entry {} of {what}", index + 1))?;
        while index < count && fields.peek().is_some() {
            visit(index, &mut fields)?;
            index += 1;
        }
        if fields.peek().is_some_and(|extra| finite(extra).is_ok()) {
            return Err(fields.fault(format!("{what} should have {count} entries, but goes on")));
        }
    }
    Ok(())
}

pub(super) fn parse(text: &str) -> Result<ConicProgram, Fault> {
    let (mut lines, mut program) =
        (Lines::new(text, COMMENT_MARKS, PUNCTUATION), Assembly::default());
    let mut header = lines.expect("the number of variables")?;
    let variables = header.size("the number of variables of an SDPA file")?;
    program.add_columns(variables, header.line)?;
    let block_count = lines.expect("the number of blocks")?.size("the number of blocks")?;

    let mut blocks = Vec::new();
    list(&mut lines, "the list of block sizes", block_count, |_, fields| {
        let size = fields.integer("a block's size")?;
        let side = usize::try_from(size.unsigned_abs()).unwrap_or(usize::MAX);
        if !(1..=MAX_SIZE).contains(&side) {
            return Err(
                fields.fault(format!("a block's side must be from 1 to {MAX_SIZE}, but is {side}"))
            );
        }
        let cone = if size < 0 { Cone::NonNegative(side) } else { Cone::Semidefinite(side) };
        let first_row = program.add_cone(cone, fields.line)?;
        push(&mut blocks, Block { first_row, side, is_diagonal: size < 0 }, fields.line)
    })?;
    list(&mut lines, "the cost vector", variables, |j, fields| {
        program.set(None, Some(j), fields.number("a cost")?, fields.line)
    })?;

    for mut fields in lines {
        let matrix = fields.within("the matrix's number", 0..variables + 1)?;
        let block = &blocks[fields.within("the block's number", 1..block_count + 1)? - 1];
        let i = fields.within("the row", 1..block.side + 1)? - 1;
        let j = fields.within("the column", 1..block.side + 1)? - 1;
        let value = triangle::weight(i, j) * fields.number("the value")?;
        if !fields.peek().is_some_and(|word| word.starts_with(COMMENT_MARKS)) {
            fields.end()?;
        }
        if block.is_diagonal && i != j {
            return Err(fields.fault("the block is diagonal, but this entry is off its diagonal"));
        }
        let row =
            block.first_row + if block.is_diagonal { i } else { triangle::index(block.side, i, j) };
        let column = matrix.checked_sub(1);
        program.set(
            Some(row),
            column,
            if column.is_some() { value } else { -value },
            fields.line,
        )?;
    }
    program.finish(variables, false)
}
