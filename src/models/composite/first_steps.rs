//! A first step for each row, which does not depend on the units of the rows or of the unknowns.
//!
//! Each unknown gets a stiffness: the squared length of its column in the data. A row's step then
//! gives it unit length, once the columns have been scaled to unit stiffness.

use crate::linsolve::rows::Part;

/// The rounds in which constraints settle the stiffness of unknowns that appear in no loss, or only alone in a row.
const BALANCING_ROUNDS: usize = 8;
/// Each free unknown that is discounted costs a product with the data.
const MOST_FREE_UNKNOWNS: usize = 32;
/// A smaller share of a column's squared length is rounding error.
const LEAST_SHARE_LEFT: f64 = 1e-14;

/// The rows of the squares and then of the terms.
pub(super) struct Rows<'a> {
    pub parts: &'a [Part],
    /// The weight of each row of the squares.
    pub square_weights: &'a [f64],
    /// Whether each row of the terms is a constraint, whose scale is arbitrary.
    pub is_constraint: &'a [bool],
}

impl Rows<'_> {
    /// The steps of the terms' rows. `discounts_free` leaves out the stiffness that free unknowns undo.
    pub fn first_steps(&self, len: usize, discounts_free: bool) -> Vec<f64> {
        let first_term_row = self.square_weights.len();
        let mut stiffness =
            self.column_sums(len, |row, is_single| match self.square_weights.get(row) {
                Some(&weight) => weight,
                // A row with one entry is a penalty on that unknown, and says nothing of its units.
                None => f64::from(!is_single && !self.is_constraint[row - first_term_row]),
            });
        if discounts_free {
            for (stiffness, undone) in stiffness.iter_mut().zip(self.undone_by_free_unknowns(len)) {
                *stiffness = (*stiffness - undone).max(LEAST_SHARE_LEFT * *stiffness);
            }
        }
        let unscaled: Vec<usize> = (0..len).filter(|&j| !stiffness[j].is_normal()).collect();
        if !unscaled.is_empty() {
            self.guess_from_single_entries(&unscaled, &mut stiffness);
            self.balance(&unscaled, &mut stiffness);
        }
        self.unit_steps(&stiffness).split_off(first_term_row)
    }

    /// For the `unscaled` unknowns, a row with one entry gives the best guess: a loss's, or else a constraint's.
    fn guess_from_single_entries(&self, unscaled: &[usize], stiffness: &mut [f64]) {
        let (len, first_term_row) = (stiffness.len(), self.square_weights.len());
        let is_loss =
            |row: usize| row >= first_term_row && !self.is_constraint[row - first_term_row];
        let of_losses =
            self.column_sums(len, |row, is_single| f64::from(is_single && is_loss(row)));
        let of_all = self.column_sums(len, |_, is_single| f64::from(is_single));
        for &j in unscaled {
            stiffness[j] =
                [of_losses[j], of_all[j]].into_iter().find(|sum| sum.is_normal()).unwrap_or(1.0);
        }
    }

    /// The part of each column's squared length that lies along the columns of the unknowns that are in no
    /// term. For an intercept, that is the part due to the column's mean.
    fn undone_by_free_unknowns(&self, len: usize) -> Vec<f64> {
        let first_term_row = self.square_weights.len();
        let in_terms = self.column_sums(len, |row, _| f64::from(row >= first_term_row));
        // The columns of a partial Cholesky factor of the squares' Gram matrix.
        let mut factor: Vec<Vec<f64>> = Vec::new();
        for free in (0..len).filter(|&j| in_terms[j] == 0.0).take(MOST_FREE_UNKNOWNS) {
            let mut column = self.gram_column(len, free);
            let whole = column[free];
            for earlier in &factor {
                crate::kernel::axpy(-earlier[free], earlier, &mut column);
            }
            if column[free] > LEAST_SHARE_LEFT * whole {
                factor.push(column.iter().map(|entry| entry / column[free].sqrt()).collect());
            }
        }
        let undone = |j: usize| factor.iter().map(|column| column[j] * column[j]).sum();
        (0..len).map(|j| if in_terms[j] == 0.0 { 0.0 } else { undone(j) }).collect()
    }

    /// Column `j` of the squares' weighted Gram matrix.
    fn gram_column(&self, len: usize, j: usize) -> Vec<f64> {
        let [mut unit, mut scratch, mut column] = [(); 3].map(|()| vec![0.0; len]);
        unit[j] = 1.0;
        for Part { block, rows } in self.parts {
            let Some(weights) = self.square_weights.get(rows.clone()) else { break };
            let mut image = vec![0.0; rows.len()];
            block.product(&unit, &mut image);
            image.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight);
            block.add_transposed_product(&image, &mut scratch, &mut column);
        }
        column
    }

    /// About the least multiplier of the terms' rows that could balance `force`, in the norm of `steps`.
    pub fn balancing_multiplier(&self, steps: &[f64], force: &[f64]) -> f64 {
        let first_term_row = self.square_weights.len();
        let weight = |row: usize, _| {
            self.square_weights.get(row).copied().unwrap_or_else(|| steps[row - first_term_row])
        };
        let stiffness = self.column_sums(force.len(), weight);
        let shares =
            force.iter().zip(stiffness).map(|(force, stiffness)| force * force / stiffness);
        shares.filter(|share| share.is_finite()).sum::<f64>().sqrt()
    }

    /// Sinkhorn's iteration: scales the rows to unit length, then the `unscaled` columns to equal lengths.
    fn balance(&self, unscaled: &[usize], stiffness: &mut [f64]) {
        for _ in 0..BALANCING_ROUNDS {
            let steps = self.unit_steps(stiffness);
            let sums = self.column_sums(
                stiffness.len(),
                |row, is_single| if is_single { 0.0 } else { steps[row] },
            );
            let shares = || {
                sums.iter()
                    .zip(&*stiffness)
                    .map(|(sum, old)| sum / old)
                    .filter(|share| share.is_normal())
            };
            let mean = shares().sum::<f64>() / shares().count() as f64;
            for &j in unscaled.iter().filter(|&&j| sums[j].is_normal()) {
                stiffness[j] = sums[j] / mean;
            }
        }
    }

    /// Σ weight(row, whether it has one entry)·entry² over each column.
    fn column_sums(&self, len: usize, weight: impl Fn(usize, bool) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; len];
        for Part { block, rows } in self.parts {
            let weights: Vec<f64> =
                (0..rows.len()).map(|i| weight(rows.start + i, block.row_len(i) == 1)).collect();
            block.add_squares_by_column(&weights, &mut sums);
        }
        sums
    }

    /// 1/Σⱼ(entry²/stiffnessⱼ) for each row.
    fn unit_steps(&self, stiffness: &[f64]) -> Vec<f64> {
        let compliance: Vec<f64> = stiffness.iter().map(|entry| entry.recip()).collect();
        let mut steps = vec![0.0; self.square_weights.len() + self.is_constraint.len()];
        for Part { block, rows } in self.parts {
            let sums = &mut steps[rows.clone()];
            block.for_each_entry(|i, j, value| sums[i] += value * value * compliance[j]);
            // A row of zeros can have any step, so it takes one like its neighbours'.
            let largest =
                Some(crate::kernel::max_abs(sums)).filter(|sum| sum.is_normal()).unwrap_or(1.0);
            for sum in sums {
                let squared_length = if sum.is_normal() { *sum } else { largest };
                *sum = squared_length.recip();
            }
        }
        steps
    }
}
