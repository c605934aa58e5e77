//! Units for the variables, the rows and the objective, which do not depend on those that the caller chose.
//!
//! First the logarithms of all the entries, those of b and q too, are brought near 0 by least squares.
//! That finds the units inside a cone, which often show only in b and q. Then passes of Ruiz's method
//! bring the largest entry of each row and column of G near 1. The rows of a cone move only as its
//! [ties](super::cones::Barrier::ties) allow.

use super::cones::{Block, Tie};
use super::form::{Form, RowMap};
use crate::kernel::{self, axpy, dot};
use crate::real::FEW_ROUNDINGS;

/// Conjugate gradients stop once the logarithms' mean errors are below this, or after so many passes. One entry
/// of b may be all that fixes the unit of many variables, so its error must show in the mean of a long row.
const LOG_ACCURACY: f64 = 0.003;
const MAX_GRADIENT_PASSES: usize = 60;
const RUIZ_PASSES: usize = 3;
/// No scale is beyond e to this power, so that their products are finite.
const LARGEST_LOG: f64 = 200.0;

/// The steps' x is the caller's over `units`, and their objective is the caller's times `cost`.
#[derive(Debug)]
pub(super) struct Scaling {
    pub units: Vec<f64>,
    pub rows: RowMap,
    pub cost: f64,
}

/// A row whose scale is held at that of the row before it, times e to the power `by`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Held {
    pub row: usize,
    pub by: f64,
}

/// The logarithms of a matrix's sizes, by rows. Each is raised by its column's parameter and its row's tie.
///
/// The parameters are the columns' and then one that stays 0, the objective's, and the rows'. The rows are
/// those of [G b], and then q and the roots of the diagonal of P.
struct Logarithms {
    ties: Vec<Tie>,
    offsets: Vec<usize>,
    entries: Vec<(usize, f64)>,
    /// The place of the parameter that stays 0, which is that of b.
    fixed: usize,
    parameters: usize,
}

impl Tie {
    fn value(&self, parameters: &[f64]) -> f64 {
        let [first, second] = self.parameters.map(|k| parameters[k]);
        second + self.first_weight * (first - second)
    }

    fn spread(&self, amount: f64, out: &mut [f64]) {
        out[self.parameters[0]] += self.first_weight * amount;
        out[self.parameters[1]] += (1.0 - self.first_weight) * amount;
    }
}

impl Logarithms {
    fn new(form: &Form, blocks: &[Block], held: &[Held]) -> Self {
        let (fixed, objective) = (form.q.len(), form.q.len() + 1);
        let mut parameters = objective + 1 + form.equations;
        let mut ties: Vec<Tie> = (objective + 1..parameters).map(Tie::to).collect();
        for Block { cone, rows } in blocks {
            let count = cone.ties(&mut ties);
            ties[rows.clone()]
                .iter_mut()
                .for_each(|tie| tie.parameters = tie.parameters.map(|k| k + parameters));
            parameters += count;
        }
        ties.extend([Tie::to(objective), Tie::between(objective, fixed)]);

        // An entry that is lost in the rounding of both its row and its column says nothing of units.
        let mut largest = vec![0.0_f64; fixed];
        form.rows.triplet_iter().for_each(|(j, _, value)| largest[j] = largest[j].max(value.abs()));
        let (mut offsets, mut entries) = (vec![0], Vec::new());
        let mut add_row = |row: &mut dyn Iterator<Item = (usize, f64)>| {
            entries
                .extend(row.filter(|entry| entry.1 != 0.0).map(|(j, value)| (j, value.abs().ln())));
            offsets.push(entries.len());
        };
        for (k, &b) in form.b.iter().enumerate() {
            let (columns, values) = form.row(k);
            let in_row = kernel::max_abs(values);
            let row = columns.iter().copied().zip(values.iter().copied());
            let row =
                row.filter(|&(j, value)| value.abs() > FEW_ROUNDINGS * in_row.min(largest[j]));
            add_row(&mut row.chain([(fixed, b)]));
        }
        add_row(&mut form.q.iter().copied().enumerate());
        let diagonal = form.p.triplet_iter().filter(|(i, j, _)| i == j);
        add_row(&mut diagonal.map(|(j, _, value)| (j, value.abs().sqrt())));
        for &Held { row, by } in held {
            ties[row] = ties[row - 1];
            entries[offsets[row]..offsets[row + 1]].iter_mut().for_each(|entry| entry.1 += by);
        }
        Self { ties, offsets, entries, fixed, parameters }
    }

    fn rows(&self) -> impl Iterator<Item = (&Tie, &[(usize, f64)])> {
        self.ties.iter().zip(self.offsets.windows(2).map(|ends| &self.entries[ends[0]..ends[1]]))
    }

    /// Adds `term(the row's tie, column, logarithm)` of each entry to the parameters that raise it.
    fn collect(&self, parameters: &[f64], term: impl Fn(f64, usize, f64) -> f64, out: &mut [f64]) {
        out.fill(0.0);
        for (tie, entries) in self.rows() {
            let (of_row, mut sum) = (tie.value(parameters), 0.0);
            for &(j, log) in entries {
                let term = term(of_row, j, log);
                out[j] += term;
                sum += term;
            }
            tie.spread(sum, out);
        }
        out[self.fixed] = 0.0;
    }

    /// The parameters with the least sum of squares of the raised logarithms.
    fn least_squares(&self) -> Vec<f64> {
        let [mut solution, mut counts, mut residual, mut direction, mut image] =
            [(); 5].map(|()| vec![0.0; self.parameters]);
        self.collect(&solution, |_, _, _| 1.0, &mut counts);
        counts.iter_mut().for_each(|count| *count = count.max(1.0));
        self.collect(&solution, |_, _, log| -log, &mut residual);
        let mut last_size = f64::INFINITY;
        for _ in 0..MAX_GRADIENT_PASSES {
            if residual.iter().zip(&counts).all(|(r, count)| r.abs() <= LOG_ACCURACY * count) {
                break;
            }
            let size = kernel::sum([&residual, &counts], |[r, count]| r * r / count);
            let carry = size / std::mem::replace(&mut last_size, size);
            kernel::map([&residual, &counts], &mut direction, |[r, count], d| {
                r / count + carry * d
            });
            self.collect(&direction, |of_row, j, _| of_row + direction[j], &mut image);
            let length = kernel::relative(size, dot(&direction, &image));
            axpy(length, &direction, &mut solution);
            axpy(-length, &image, &mut residual);
        }
        solution
    }

    /// Halves the logarithm of the largest entry of G that each parameter raises.
    fn ruiz_pass(&self, parameters: &mut [f64]) {
        let mut largest = vec![f64::NEG_INFINITY; self.parameters];
        for (tie, entries) in self.rows().take(self.ties.len() - 2) {
            let (of_row, mut in_row) = (tie.value(parameters), f64::NEG_INFINITY);
            for &(j, log) in entries.iter().filter(|entry| entry.0 != self.fixed) {
                let raised = log + of_row + parameters[j];
                largest[j] = largest[j].max(raised);
                in_row = in_row.max(raised);
            }
            tie.parameters.iter().for_each(|&k| largest[k] = largest[k].max(in_row));
        }
        for (parameter, largest) in parameters.iter_mut().zip(largest) {
            *parameter -= if largest.is_finite() { largest / 2.0 } else { 0.0 };
        }
    }

    /// Shifts the parameters so that G stays as it is, and b and the objective have typical entries of 1.
    fn normalize(&self, parameters: &mut [f64]) {
        let raised = |parameters: &[f64], rows: std::ops::Range<usize>, is_of_b: bool| {
            let rows = self.rows().take(rows.end).skip(rows.start);
            let logs = rows.flat_map(|(tie, entries)| {
                let entries = entries.iter().filter(|entry| (entry.0 == self.fixed) == is_of_b);
                entries.map(|&(j, log)| log + tie.value(parameters) + parameters[j])
            });
            typical(logs.collect())
        };
        let of_q = self.ties.len() - 2;
        let of_objective = |parameters: &[f64]| {
            let [slope, root] = [of_q, of_q + 1].map(|k| raised(parameters, k..k + 1, false));
            (slope, root.map(|root| 2.0 * root))
        };
        // With no b, the size of x is where the objective's two terms balance.
        let (slope, curvature) = of_objective(parameters);
        let balance = slope.zip(curvature).map(|(slope, curvature)| slope - curvature);
        let length = raised(parameters, 0..of_q, true).or(balance).unwrap_or(0.0);
        parameters[..self.fixed].iter_mut().for_each(|column| *column += length);
        parameters[self.fixed + 2..].iter_mut().for_each(|row| *row -= length);
        let (slope, curvature) = of_objective(parameters);
        parameters[self.fixed + 1] -=
            slope.into_iter().chain(curvature).reduce(f64::max).unwrap_or(0.0);
    }
}

/// The median of the logarithms, which neither rounding dust nor a few huge bounds can move.
fn typical(mut logs: Vec<f64>) -> Option<f64> {
    let place = logs.len() / 2;
    (place < logs.len()).then(|| *logs.select_nth_unstable_by(place, f64::total_cmp).1)
}

/// The logarithms of the scales of the columns, of the objective, and of the rows.
pub(super) fn find_logarithms(form: &Form, blocks: &[Block], held: &[Held]) -> Vec<f64> {
    let logarithms = Logarithms::new(form, blocks, held);
    let mut parameters = logarithms.least_squares();
    (0..RUIZ_PASSES).for_each(|_| logarithms.ruiz_pass(&mut parameters));
    logarithms.normalize(&mut parameters);
    parameters.iter_mut().for_each(|log| *log = log.clamp(-LARGEST_LOG, LARGEST_LOG));
    let of_rows = logarithms.ties[..form.b.len()].iter().map(|tie| tie.value(&parameters));
    let n = form.q.len();
    let mut all: Vec<f64> =
        parameters[..n].iter().copied().chain([parameters[n + 1]]).chain(of_rows).collect();
    held.iter().for_each(|held| all[n + 1 + held.row] += held.by);
    all
}

impl Scaling {
    /// From what [`find_logarithms`] gives.
    pub fn new(logarithms: &[f64], form: &Form, blocks: &[Block]) -> Self {
        let mut units: Vec<f64> = logarithms.iter().map(|log| log.exp()).collect();
        let scales = units.split_off(form.q.len() + 1);
        let cost = units.pop().unwrap_or(1.0);
        let mixing =
            |Block { cone, rows }: &Block| Some((rows.start, cone.mixing(&scales[rows.clone()])?));
        let mixings = blocks.iter().filter_map(mixing).collect();
        Self { units, rows: RowMap { scales, mixings }, cost }
    }

    /// The scaled form, whose pattern does not depend on the scales.
    pub fn apply(&self, raw: &Form) -> Form {
        let units = &self.units;
        let mut rows = self.rows.apply_to_rows(units.len(), |k| raw.row(k), |_| true);
        rows.triplet_iter_mut().for_each(|(j, _, value)| *value *= units[j]);
        let mut p = raw.p.clone();
        p.triplet_iter_mut().for_each(|(i, j, value)| *value *= self.cost * units[i] * units[j]);
        let mut form = Form { p, q: Vec::new(), rows, b: Vec::new(), ..*raw };
        self.apply_to_vectors(raw, &mut form);
        form
    }

    /// Sets only q and b.
    pub fn apply_to_vectors(&self, raw: &Form, form: &mut Form) {
        form.q = raw.q.iter().zip(&self.units).map(|(q, unit)| self.cost * unit * q).collect();
        form.b.clone_from(&raw.b);
        self.rows.apply(&mut form.b);
    }
}
