//! The sections of an MPS file.

use std::collections::HashMap;

use super::Program;
use crate::io::number::finite;
use crate::io::text::{Fault, quoted};
use crate::matrix::sparse_from_entries;

/// Sizes from here up stand for infinity.
const INFINITE: f64 = 1e20;
const NO_INTEGERS: &str =
    "integer and semi-continuous variables are not supported, as the problem would not be convex";

type Outcome<V = ()> = Result<V, String>;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Section {
    #[default]
    Start,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// One triangle of P.
    Triangle,
    /// Both triangles.
    Matrix,
    End,
}

struct Row<'a> {
    name: &'a str,
    kind: u8,
    rhs: f64,
    range: Option<f64>,
}

struct Column<'a> {
    name: &'a str,
    cost: f64,
    lower: Option<f64>,
    upper: f64,
    /// The last line that bounded it.
    line: usize,
}

#[derive(Default)]
struct Parser<'a> {
    section: Section,
    line: usize,
    name: &'a str,
    maximize: bool,
    objective: Option<&'a str>,
    constant: f64,
    rows: Vec<Row<'a>>,
    /// `None` for the objective.
    row_index: HashMap<&'a str, Option<usize>>,
    columns: Vec<Column<'a>>,
    column_index: HashMap<&'a str, usize>,
    entries: Vec<(usize, usize, f64)>,
    /// (row, column, value, line), with whether the mirror entry is listed too.
    quadratic: Vec<(usize, usize, f64, usize)>,
    lists_both_triangles: bool,
    /// The name of the set in use in this section.
    set: Option<&'a str>,
}

pub(super) fn parse(text: &str, fixed: bool) -> Result<Program, Fault> {
    let (mut parser, mut fields) = (Parser::default(), Vec::new());
    for line in text.lines() {
        parser.line += 1;
        if line.trim().is_empty()
            || line.trim_start().starts_with('*') && !(fixed && line.starts_with(' '))
        {
            continue;
        }
        fields.clear();
        fields.extend(line.split_whitespace().take(7));
        let outcome = match parser.header(line, &fields) {
            Some(outcome) => outcome,
            None if fixed => fixed_fields(line, &mut fields).and_then(|()| parser.data(&fields)),
            None => parser.data(&fields),
        };
        outcome.map_err(|cause| Fault::new(parser.line, cause))?;
        if parser.section == Section::End {
            return parser.finish();
        }
    }
    Err(Fault::new(parser.line.max(1), "the file ends without ENDATA, so it may be cut short"))
}

/// The fields that are not blank, from their fixed columns.
fn fixed_fields<'a>(line: &'a str, fields: &mut Vec<&'a str>) -> Outcome {
    let part = |start: usize, end: usize| {
        line.get(start.min(line.len())..end.min(line.len())).map(str::trim)
    };
    if [(0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 72)]
        .iter()
        .any(|&(start, end)| part(start, end) != Some(""))
    {
        return Err("the line fits neither the free nor the fixed format".into());
    }
    fields.clear();
    fields.extend(
        [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)]
            .iter()
            .filter_map(|&(start, end)| part(start, end))
            .filter(|field| !field.is_empty()),
    );
    Ok(())
}

/// A finite number, perhaps with Fortran's D for its exponent.
fn number(text: &str) -> Outcome<f64> {
    finite(text).or_else(|cause| finite(&text.replace(['d', 'D'], "e")).map_err(|_| cause))
}

/// A number that may be infinite.
fn limit(text: &str) -> Outcome<f64> {
    let value = text
        .parse()
        .ok()
        .filter(|value: &f64| value.is_infinite())
        .map_or_else(|| number(text), Ok)?;
    Ok(if value.abs() >= INFINITE { value * f64::INFINITY } else { value })
}

impl<'a> Parser<'a> {
    /// Starts a section, if the line is a header.
    fn header(&mut self, line: &'a str, fields: &[&'a str]) -> Option<Outcome> {
        if line.starts_with(char::is_whitespace)
            && (fields.len() > 1 && self.section != Section::Start
                || self.section == Section::ObjectiveName && self.objective.is_none())
        {
            return None;
        }
        let section = match (fields[0].to_ascii_uppercase().as_str(), &fields[1..]) {
            ("NAME", _) if self.rows.is_empty() => {
                self.name = line.trim()[4..].trim();
                Section::Start
            }
            ("OBJSENSE" | "OBJSENCE", [] | [_]) => Section::Sense,
            ("OBJNAME", [] | [_]) => Section::ObjectiveName,
            ("ROWS", []) => Section::Rows,
            ("COLUMNS", []) => Section::Columns,
            ("RHS", [] | [_]) => Section::Rhs,
            ("RANGES", [] | [_]) => Section::Ranges,
            ("BOUNDS", [] | [_]) => Section::Bounds,
            ("QUADOBJ" | "QUADS", []) => Section::Triangle,
            ("QMATRIX", []) => Section::Matrix,
            ("QSECTION", row) if row.iter().all(|&row| Some(row) == self.objective) => {
                Section::Triangle
            }
            ("QSECTION" | "QCMATRIX" | "CSECTION" | "SOS" | "INDICATORS", [] | [_]) => {
                return Some(Err(format!(
                    "the section {} is not supported: all constraints must be linear",
                    quoted(fields[0])
                )));
            }
            ("ENDATA", _) => Section::End,
            _ => return None,
        };
        (self.section, self.set) = (section, None);
        self.lists_both_triangles |= section == Section::Matrix;
        Some(if matches!(section, Section::Sense | Section::ObjectiveName) && fields.len() > 1 {
            self.data(&fields[1..])
        } else {
            Ok(())
        })
    }

    fn data(&mut self, fields: &[&'a str]) -> Outcome {
        match (self.section, fields) {
            (Section::Start, _) => {
                return Err(format!(
                    "a section such as NAME or ROWS was expected, but the line starts with {}",
                    quoted(fields.first().unwrap_or(&""))
                ));
            }
            (Section::Sense, [sense]) => {
                self.maximize = match sense.to_ascii_uppercase().as_str() {
                    "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
                    "MIN" | "MINIMIZE" | "MINIMISE" => false,
                    _ => return Err(format!("the sense {} is neither MIN nor MAX", quoted(sense))),
                }
            }
            (Section::ObjectiveName, [name]) => self.objective = Some(name),
            (Section::Rows, [kind, name]) => self.add_row(kind, name)?,
            (Section::Columns, [_, marker, _])
                if marker.trim_matches('\'').eq_ignore_ascii_case("MARKER")
                    && !self.row_index.contains_key(marker) =>
            {
                return Err(NO_INTEGERS.into());
            }
            (Section::Columns, [name, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                self.add_entries(name, pairs)?
            }
            (Section::Rhs | Section::Ranges, _) if (2..=5).contains(&fields.len()) => {
                self.add_sides(fields)?
            }
            (Section::Bounds, [kind, rest @ ..]) => self.add_bound(kind, rest)?,
            (Section::Triangle | Section::Matrix, [name, pairs @ ..])
                if matches!(pairs.len(), 2 | 4) =>
            {
                for [other, value] in pairs.as_chunks().0 {
                    self.quadratic.push((
                        self.column(name)?,
                        self.column(other)?,
                        number(value)?,
                        self.line,
                    ));
                }
            }
            (_, [word]) => return Err(format!("{} is not a known section", quoted(word))),
            _ => {
                return Err(format!("a line of {} fields does not fit this section", fields.len()));
            }
        }
        Ok(())
    }

    fn row(&self, name: &str) -> Outcome<Option<usize>> {
        self.row_index
            .get(name)
            .copied()
            .ok_or_else(|| format!("the row {} is not in ROWS", quoted(name)))
    }

    fn column(&self, name: &str) -> Outcome<usize> {
        self.column_index
            .get(name)
            .copied()
            .ok_or_else(|| format!("the variable {} is not in COLUMNS", quoted(name)))
    }

    fn add_row(&mut self, kind: &str, name: &'a str) -> Outcome {
        let [kind @ (b'N' | b'L' | b'G' | b'E')] = *kind.to_ascii_uppercase().as_bytes() else {
            return Err(format!("the kind of row {} is not N, L, G or E", quoted(kind)));
        };
        let is_objective = kind == b'N' && *self.objective.get_or_insert(name) == name;
        if self.row_index.insert(name, (!is_objective).then_some(self.rows.len())).is_some() {
            return Err(format!("the row {} is declared twice", quoted(name)));
        }
        self.rows.extend((!is_objective).then_some(Row { name, kind, rhs: 0.0, range: None }));
        Ok(())
    }

    fn add_entries(&mut self, name: &'a str, pairs: &[&str]) -> Outcome {
        let column = *self.column_index.entry(name).or_insert(self.columns.len());
        if column == self.columns.len() {
            self.columns.push(Column {
                name,
                cost: 0.0,
                lower: None,
                upper: f64::INFINITY,
                line: self.line,
            });
        }
        for [row, value] in pairs.as_chunks().0 {
            match (self.row(row)?, number(value)?) {
                (Some(row), value) => self.entries.push((row, column, value)),
                (None, value) => self.columns[column].cost += value,
            }
        }
        Ok(())
    }

    /// Whether a line belongs to the first set of its section.
    fn in_first_set(&mut self, set: &'a str) -> bool {
        set.is_empty() || *self.set.get_or_insert(set) == set
    }

    fn add_sides(&mut self, fields: &[&'a str]) -> Outcome {
        let (set, pairs) = fields.split_at(fields.len() % 2);
        let counts = self.in_first_set(set.first().unwrap_or(&""));
        for [row, value] in pairs.as_chunks().0 {
            match (self.row(row)?, limit(value)?, self.section) {
                _ if !counts => {}
                (Some(index), value, Section::Rhs) => {
                    if value.is_infinite()
                        && self.rows[index].kind != if value > 0.0 { b'L' } else { b'G' }
                    {
                        return Err(format!(
                            "no point can meet a right-hand side of {value} in the row {}",
                            quoted(row)
                        ));
                    }
                    self.rows[index].rhs = value;
                }
                (Some(row), value, _) => self.rows[row].range = Some(value),
                (None, _, Section::Rhs) => self.constant = -number(value)?,
                (None, ..) => return Err("the objective cannot have a range".into()),
            }
        }
        Ok(())
    }

    fn add_bound(&mut self, kind: &str, rest: &[&'a str]) -> Outcome {
        let kind = kind.to_ascii_uppercase();
        let (set, name, value) = match (kind.as_str(), rest) {
            ("BV" | "LI" | "UI" | "SC", _) => return Err(NO_INTEGERS.into()),
            ("UP" | "LO" | "FX", [name, value]) => ("", name, limit(value)?),
            ("UP" | "LO" | "FX" | "FR" | "MI" | "PL", [set, name, value]) => {
                (*set, name, limit(value)?)
            }
            ("FR" | "MI" | "PL", [name]) => ("", name, 0.0),
            ("FR" | "MI" | "PL", [set, name]) => (*set, name, 0.0),
            _ => {
                return Err(format!(
                    "{} with {} more fields is not a known kind of bound",
                    quoted(&kind),
                    rest.len()
                ));
            }
        };
        let column = self.column(name)?;
        if self.in_first_set(set) {
            let Column { lower, upper, line, .. } = &mut self.columns[column];
            *line = self.line;
            match kind.as_str() {
                "UP" => *upper = value,
                "LO" => *lower = Some(value),
                "FX" => (*lower, *upper) = (Some(value), value),
                "FR" => (*lower, *upper) = (Some(f64::NEG_INFINITY), f64::INFINITY),
                "MI" => *lower = Some(f64::NEG_INFINITY),
                _ => *upper = f64::INFINITY,
            }
        }
        Ok(())
    }

    /// The upper triangle of P. An entry may be listed on both sides if the two agree.
    fn upper_triangle(&mut self) -> Result<Vec<(usize, usize, f64)>, Fault> {
        let place = |&(i, j, ..): &(usize, usize, f64, usize)| (i.min(j), i.max(j));
        self.quadratic.sort_by_key(place);
        let entry = |listed: &[(usize, usize, f64, usize)]| {
            let ((i, j), (.., value, line)) = (place(&listed[0]), listed[listed.len() - 1]);
            let consistent = match listed {
                [_] => i == j || !self.lists_both_triangles || value == 0.0,
                [first, second] => {
                    first.0 != second.0 && (first.2 - value).abs() <= 1e-9 * value.abs()
                }
                _ => false,
            };
            let names =
                || format!("{} and {}", quoted(self.columns[i].name), quoted(self.columns[j].name));
            if consistent {
                Ok((i, j, value))
            } else {
                Err(Fault::new(
                    line,
                    format!(
                        "the quadratic entry for {} is repeated, or differs from its mirror image",
                        names()
                    ),
                ))
            }
        };
        self.quadratic.chunk_by(|a, b| place(a) == place(b)).map(entry).collect()
    }

    fn finish(mut self) -> Result<Program, Fault> {
        if let Some(name) = self.objective.filter(|name| self.row_index.get(name) != Some(&None)) {
            return Err(Fault::new(
                self.line,
                format!("the objective {} is not an N row", quoted(name)),
            ));
        }
        let (n, sign) = (self.columns.len(), if self.maximize { -1.0 } else { 1.0 });
        let hessian = sparse_from_entries(
            n,
            n,
            self.upper_triangle()?.into_iter().map(|(i, j, value)| (i, j, sign * value)),
        );
        // By custom, a negative upper bound lifts the default lower bound of zero.
        let lower: Vec<f64> = self
            .columns
            .iter()
            .map(|column| {
                column.lower.unwrap_or(if column.upper < 0.0 { f64::NEG_INFINITY } else { 0.0 })
            })
            .collect();
        if let Some((column, lower)) = self.columns.iter().zip(&lower).find(|(column, lower)| {
            **lower > column.upper
                && !crate::prox::support::cross_by_rounding(**lower, column.upper)
        }) {
            return Err(Fault::new(
                column.line,
                format!(
                    "the variable {} has a lower bound of {lower}, above its upper bound of {}",
                    quoted(column.name),
                    column.upper
                ),
            ));
        }
        let (row_lower, row_upper) = self.rows.iter().map(Row::interval).unzip();
        Ok(Program {
            name: self.name.into(),
            maximize: self.maximize,
            hessian,
            linear: self.columns.iter().map(|column| sign * column.cost).collect(),
            constant: sign * self.constant,
            constraints: sparse_from_entries(self.rows.len(), n, self.entries),
            row_lower,
            row_upper,
            lower,
            upper: self.columns.iter().map(|column| column.upper).collect(),
            row_names: self.rows.iter().map(|row| row.name.into()).collect(),
            column_names: self.columns.iter().map(|column| column.name.into()).collect(),
        })
    }
}

impl Row<'_> {
    fn interval(&self) -> (f64, f64) {
        let rhs = self.rhs;
        match (self.kind, self.range) {
            (b'L', None) => (f64::NEG_INFINITY, rhs),
            (b'L', Some(range)) => (rhs - range.abs(), rhs),
            (b'G', None) => (rhs, f64::INFINITY),
            (b'G', Some(range)) => (rhs, rhs + range.abs()),
            (b'E', range) => {
                (rhs + range.unwrap_or(0.0).min(0.0), rhs + range.unwrap_or(0.0).max(0.0))
            }
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}
