//! The answer's objective, error and violations, term by term.

use super::{Composite, G, Step, Term};
use crate::kernel::{self, larger, relative};
use crate::operator::sizes_of_terms;
use crate::problem::violation::{
    joint_sums, keep_outstanding_rows, row_violation, worst_of_uncoupled,
};
use crate::problem::{Cells, Estimate};
use crate::real::resolution;
use crate::{Iterate, Problem, Real};

impl<T: Real> Term<T> {
    fn image(&self, x: &[T]) -> Vec<T> {
        let mut image = vec![T::zero(); self.rows.len()];
        self.operator.apply(x, &mut image);
        image
    }

    /// About Σⱼ|Bᵢⱼxⱼ| for each row, from products alone.
    fn sizes_of_terms(&self, x: &[T]) -> Vec<T> {
        sizes_of_terms(|x, out| self.operator.apply(x, out), x, self.rows.len())
    }

    /// The point of the function's domain that is nearest to `image`: its prox under huge penalties.
    /// If that fails, `p` stands in.
    fn nearest_feasible(&mut self, image: &[T], p: &[T], penalties: &[f64]) -> Vec<T> {
        let largest = f64::from(f32::MAX).sqrt() * kernel::max_abs(penalties).max(1.0).sqrt();
        let huge = |penalty: &f64| (penalty / T::epsilon().as_f64()).min(largest.max(*penalty));
        let (weights, mut nearest) = (penalties.iter().map(huge).collect::<Vec<_>>(), p.to_vec());
        self.function.allow_inner_error(0.0);
        match self.function.weighted_prox(image, &weights, &mut nearest) {
            Ok(()) if kernel::is_finite(&nearest) => nearest,
            _ => p.to_vec(),
        }
    }

    /// The value at x, and the amount by which that exceeds the tangent at p with slope `lambda`. Where
    /// x is not feasible, both are taken at the nearest point that is, and the distance is priced.
    fn value_and_excess(
        &mut self,
        x: &[T],
        [image, p, lambda]: [&[T]; 3],
        penalties: &[f64],
    ) -> Option<[f64; 2]> {
        let (at_p, at_image) = (self.value_at_prox(p)?, self.function.value(image)?);
        let rise = kernel::sum([lambda, image, p], |[lambda, image, p]| {
            lambda.as_f64() * (image - p).as_f64()
        });
        if at_image != f64::INFINITY {
            return Some([at_image, (at_image - at_p - rise).abs()]);
        }
        let nearest = self.nearest_feasible(image, p, penalties);
        let value = self.function.value(&nearest).filter(|value| value.is_finite()).unwrap_or(at_p);
        // Violations of opposite prices cancel in the rise. That is luck, unless they are rounding error.
        let resolution = resolution::<T>();
        let priced = kernel::sum(
            [lambda, image, &nearest, &self.sizes_of_terms(x)],
            move |[lambda, image, nearest, size]| {
                lambda.as_f64().abs()
                    * ((image - nearest).as_f64().abs() - resolution * size.as_f64()).max(0.0)
            },
        );
        Some([value, larger((value - at_p - rise).abs(), priced)])
    }

    /// The value at an output of the prox. That is feasible, so it is infinite only through rounding in a
    /// set that is far from the origin.
    fn value_at_prox(&self, p: &[T]) -> Option<f64> {
        self.function.value(p).map(|value| if value == f64::INFINITY { 0.0 } else { value })
    }

    /// The largest relative violation of any row by x.
    fn violation(&mut self, x: &[T], [image, p, lambda]: [&[T]; 3], penalties: &[f64]) -> f64 {
        let nearest = match self.function.value(image) {
            Some(value) if value.is_finite() && !self.has_bounds => return 0.0,
            Some(_) => self.nearest_feasible(image, p, penalties),
            // Without values, any difference from p may matter.
            None => p.to_vec(),
        };
        let mut sizes = self.sizes_of_terms(x);
        kernel::map([&nearest], &mut sizes, |[nearest], size| size.max(nearest.abs()));
        let largest = kernel::max_abs(&sizes);
        let of_row = |i: usize| {
            let pull = lambda[i].as_f64().abs() / penalties[i];
            row_violation([image[i], nearest[i]], sizes[i].as_f64(), pull, largest)
        };
        let violations: Vec<f64> = (0..image.len()).map(of_row).collect();
        let worst = violations.iter().copied().fold(0.0, larger);
        if worst == 0.0 || worst.is_nan() || !self.couples_rows() {
            return worst;
        }

        let joint = |pair: [&[T]; 2]| {
            let [square, product] = joint_sums(pair, &sizes);
            relative(square, product)
        };
        let mut outstanding = image.to_vec();
        let of_rest = keep_outstanding_rows(
            &mut outstanding,
            &nearest,
            &violations,
            joint([image, &nearest]),
        );
        if of_rest == worst {
            return worst;
        }
        let moved = self.nearest_feasible(&outstanding, &nearest, penalties);
        let of_rows = larger(of_rest, worst_of_uncoupled([&nearest, &moved], &violations));
        larger(of_rows, joint([&outstanding, &moved])).min(worst)
    }

    fn couples_rows(&self) -> bool {
        let mut cells = Cells::default();
        self.function.cells(self.rows.len(), &mut cells);
        cells.cells.len() < self.rows.len()
    }
}

impl<T: Real> Composite<T> {
    /// The answer x, and Bx. Where it can, this adds up each row in `f64`.
    fn answer_and_image(&self, iterate: &Iterate<T>) -> (Vec<T>, Vec<T>) {
        let x = self.extract(iterate);
        let image = match &self.g {
            G::Quadratic(_, Step::ByRows(rows)) => rows.image(&x),
            _ => self.terms.iter().flat_map(|term| term.image(&x)).collect(),
        };
        (x, image)
    }

    /// The objective at the answer. A constraint that it meets only to the tolerance counts as met.
    pub(super) fn objective_at(&self, iterate: &Iterate<T>) -> Option<f64> {
        let (x, image) = self.answer_and_image(iterate);
        let value = |term: &Term<T>| {
            let at_x =
                term.function.value(&image[term.rows.clone()]).filter(|value| value.is_finite());
            at_x.or_else(|| term.value_at_prox(&iterate.p[term.rows.clone()]))
        };
        Some(self.value_g(&x)? + self.terms.iter().map(value).sum::<Option<f64>>()?)
    }

    pub(super) fn estimate_at(
        &mut self,
        iterate: &Iterate<T>,
        subgradient: &[T],
    ) -> Option<Estimate> {
        let (x, image) = self.answer_and_image(iterate);
        let of_g = self.value_g(&x)?;
        let mut estimate = Estimate::new(if of_g == f64::INFINITY { 0.0 } else { of_g }, 0.0);
        if let (G::Quadratic(g, _), Some(_)) = (&self.g, self.answer) {
            let mut moved = x.clone();
            kernel::axpy(-T::one(), &iterate.u, &mut moved);
            estimate.excess = g.bend(&moved);
        }
        if matches!(&self.g, G::Quadratic(g, Step::ByRows(rows)) if rows.has_unopposed_cost(&g.costs))
        {
            estimate.excess = f64::INFINITY;
        }
        for (index, term) in self.terms.iter_mut().enumerate() {
            let [image, p, lambda] =
                [&image, &iterate.p, subgradient].map(|all| &all[term.rows.clone()]);
            let [value, excess] = if self.answer == Some(index) {
                [term.value_at_prox(p)?, 0.0]
            } else {
                term.value_and_excess(&x, [image, p, lambda], &self.penalties[term.rows.clone()])?
            };
            estimate.objective += value;
            estimate.excess += excess;
        }
        Some(estimate)
    }

    pub(super) fn violation_at(&mut self, iterate: &Iterate<T>) -> f64 {
        let ((x, image), answer) = (self.answer_and_image(iterate), self.answer);
        let others = self.terms.iter_mut().enumerate().filter(|(index, _)| Some(*index) != answer);
        others.fold(0.0, |worst, (_, term)| {
            let point = [&image, &iterate.p, &iterate.lambda].map(|all| &all[term.rows.clone()]);
            larger(worst, term.violation(&x, point, &self.penalties[term.rows.clone()]))
        })
    }
}
