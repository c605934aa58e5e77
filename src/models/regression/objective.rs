//! The data and the penalties.

use crate::loss::Loss;
use crate::prox::Coefficients;
use crate::real::converted;
use crate::{Error, Matrix, Real, Result, kernel};

/// The most unpenalised features for which the dual point is still made feasible.
const MAX_FREE: usize = crate::linsolve::MAX_DENSE_SIDE;

/// `loss(Dx) + Σ l1ⱼ|xⱼ| + l2ⱼ/2 xⱼ²`. Standardisation only changes l1 and l2, and an intercept is
/// a last, constant column with no penalty.
#[derive(Debug)]
pub(super) struct Objective {
    pub loss: Loss,
    /// Whether the loss is ‖r‖ in place of ½‖r‖².
    pub root: bool,
    pub design: Matrix,
    pub response: Vec<f64>,
    /// The columns, without the intercept's.
    pub features: usize,
    /// The entries of the intercept's column: a power of two near the size of the others.
    constant: f64,
    /// What was taken off each column. Dense ones are centred when there is an intercept, so that a
    /// large offset, as in a timestamp, does not make them almost equal to its column.
    means: Vec<f64>,
    /// What was taken off the response of a squared loss, for the same reason, and the response before.
    offset: f64,
    given_response: Option<Vec<f64>>,
    pub squared_norms: Vec<f64>,
    pub alpha: f64,
    pub beta: f64,
    pub factors: Coefficients,
    pub standardize: bool,
    pub l1: Vec<f64>,
    pub l2: Vec<f64>,
    /// The columns that are not zero and have no penalty.
    pub free: Vec<usize>,
}

impl Objective {
    pub fn new(
        loss: Loss,
        root: bool,
        design: Matrix,
        response: Vec<f64>,
        alpha: f64,
    ) -> Result<Self> {
        let squared_norms = design.squared_column_norms();
        if !(squared_norms.iter().sum::<f64>() + kernel::dot(&response, &response)).is_finite() {
            design.check_finite("the design")?;
            return Err(Error::invalid("the data", "their squares overflow"));
        }
        let (features, factors) = (design.ncols(), 1.0.into());
        Ok(Self {
            loss,
            root,
            design,
            response,
            features,
            constant: 1.0,
            means: Vec::new(),
            offset: 0.0,
            given_response: None,
            squared_norms,
            alpha,
            beta: 0.0,
            factors,
            standardize: false,
            l1: Vec::new(),
            l2: Vec::new(),
            free: Vec::new(),
        })
    }

    /// The number of coefficients.
    pub fn len(&self) -> usize {
        self.design.ncols()
    }

    pub fn has_intercept(&self) -> bool {
        self.len() > self.features
    }

    /// The size of column `j` beside the user's.
    pub fn unit(&self, j: usize) -> f64 {
        if j < self.features { 1.0 } else { self.constant }
    }

    /// Our coefficients from the user's.
    pub fn internal<T: Real>(&self, x: &[T]) -> Vec<f64> {
        let mut x: Vec<f64> = converted(x);
        let offset = kernel::dot(&self.means, &x) - self.offset;
        x[self.features..]
            .iter_mut()
            .for_each(|intercept| *intercept = (*intercept + offset) / self.constant);
        x
    }

    /// The user's coefficients from ours.
    pub fn external<T: Real>(&self, mut x: Vec<f64>) -> Vec<T> {
        let offset = kernel::dot(&self.means, &x) - self.offset;
        x[self.features..]
            .iter_mut()
            .for_each(|intercept| *intercept = *intercept * self.constant - offset);
        converted(&x)
    }

    /// The response as the user gave it.
    pub fn given_response(&self) -> &[f64] {
        self.given_response.as_ref().unwrap_or(&self.response)
    }

    /// The change in our intercept that centring the response made.
    pub fn intercept_shift(&self) -> f64 {
        -self.offset / self.constant
    }

    /// The size of the terms that cancel in the residual at `x`, whose rounding errors it has.
    pub fn size_of_terms(&self, x: &[f64]) -> f64 {
        kernel::norm(&self.response)
            + kernel::sum([x, &self.squared_norms], |[x, squared]| x.abs() * squared.sqrt())
    }

    pub fn has_gap(&self) -> bool {
        self.free.len() <= MAX_FREE
    }

    pub fn add_intercept(&mut self) {
        if !self.has_intercept() {
            let rows = self.response.len() as f64;
            if let Matrix::Dense(dense) = &mut self.design {
                for mut column in dense.column_iter_mut().filter(|_| rows > 0.0) {
                    let mean = if column.min() == column.max() { column[0] } else { column.mean() };
                    column.add_scalar_mut(-mean);
                    self.means.push(mean);
                }
                self.squared_norms = self.design.squared_column_norms();
            }
            if self.loss == Loss::Squared && rows > 0.0 {
                (self.offset, self.given_response) =
                    (mean(&self.response), Some(self.response.clone()));
                self.response.iter_mut().for_each(|c| *c -= self.offset);
            }
            let typical =
                (self.squared_norms.iter().sum::<f64>() / (rows * self.features as f64)).sqrt();
            self.constant = if typical.is_normal() { typical.log2().round().exp2() } else { 1.0 };
            self.design = std::mem::take(&mut self.design).with_constant(self.constant);
            self.squared_norms.push(rows * self.constant * self.constant);
        }
    }

    /// The unit in which coefficient `j` is penalised.
    fn scale(&self, j: usize) -> f64 {
        if !self.standardize || self.response.is_empty() {
            return 1.0;
        }
        let (values, rows) = (self.design.column_values(j), self.response.len() as f64);
        let mean = if self.has_intercept() { kernel::sum([values], |[x]| x) / rows } else { 0.0 };
        let spread = kernel::sum([values], move |[x]| (x - mean).powi(2))
            + (rows - values.len() as f64) * mean * mean;
        // A constant column keeps a penalty, so that the intercept takes its place.
        let constant = spread <= 1e-24 * self.squared_norms[j];
        (if constant { self.squared_norms[j] } else { spread } / rows.max(1.0)).sqrt()
    }

    pub fn update_penalties(&mut self) {
        let penalties = |j: usize| {
            if j < self.features { (self.factors.at(j), self.scale(j)) } else { (0.0, 0.0) }
        };
        (self.l1, self.l2) = (0..self.len())
            .map(penalties)
            .map(|(factor, scale)| {
                (self.alpha * factor * scale, self.beta * factor * scale * scale)
            })
            .unzip();
        self.free = (0..self.len())
            .filter(|&j| self.l1[j] == 0.0 && self.l2[j] == 0.0 && self.squared_norms[j] > 0.0)
            .collect();
    }

    /// Minus the loss's gradient at our `x`, with respect to the user's coefficients.
    pub fn downhill(&self, x: &[f64]) -> Vec<f64> {
        let (mut prediction, mut slopes) = (self.response.clone(), self.response.clone());
        self.design.product(x, &mut prediction);
        self.loss.linearize(&prediction, &self.response, &mut slopes);
        let mut gradient = vec![0.0; self.len()];
        self.design.transposed_product(&slopes, &mut gradient);
        let (total, scale) =
            (slopes.iter().sum::<f64>(), if self.root { kernel::norm(&slopes) } else { 1.0 });
        let entry = |(j, slope): (usize, f64)| {
            let uncentred = slope / self.unit(j) + self.means.get(j).unwrap_or(&0.0) * total;
            kernel::relative(-uncentred, scale)
        };
        gradient.into_iter().enumerate().map(entry).collect()
    }

    pub fn penalty(&self, x: &[f64]) -> f64 {
        kernel::sum([x, &self.l1, &self.l2], |[x, l1, l2]| l1 * x.abs() + l2 * x * x / 2.0)
    }

    /// The loss at `x`, before any root is taken.
    pub fn smooth_loss(&self, x: &[f64]) -> f64 {
        let mut prediction = vec![0.0; self.response.len()];
        self.design.product(x, &mut prediction);
        self.loss.value(&prediction, &self.response)
    }

    /// The objective, from the loss before any root is taken.
    pub fn total(&self, smooth_loss: f64, x: &[f64]) -> f64 {
        self.penalty(x) + if self.root { (2.0 * smooth_loss).sqrt() } else { smooth_loss }
    }

    /// The objective at zero.
    pub fn null_value(&self) -> f64 {
        match self.loss {
            Loss::Squared if self.root => kernel::norm(&self.response),
            Loss::Squared => kernel::dot(&self.response, &self.response) / 2.0,
            Loss::Logistic => self.response.len() as f64 * std::f64::consts::LN_2,
        }
    }

    pub fn alpha_max(&self) -> f64 {
        // Minus the slopes at the best constant prediction, which for either loss are centred.
        let mean = if self.has_intercept() {
            self.response.iter().sum::<f64>() / self.response.len().max(1) as f64
        } else {
            0.0
        };
        let residuals: Vec<f64> =
            self.response.iter().map(|c| (c - mean) * self.loss.smoothness().sqrt()).collect();
        let penalized = (0..self.features).filter(|&j| self.factors.at(j) > 0.0);
        let ratios = penalized.map(|j| {
            kernel::relative(
                self.design.column_dot(j, &residuals).abs(),
                self.factors.at(j) * self.scale(j),
            )
        });
        kernel::relative(
            ratios.fold(0.0, f64::max),
            if self.root { kernel::norm(&residuals) } else { 1.0 },
        )
    }
}

/// The mean of at least one value, which is exact if they are all equal.
fn mean(values: &[f64]) -> f64 {
    let first = values[0];
    first + kernel::sum([values], move |[value]| value - first) / values.len() as f64
}

/// The distance of zero from `gradient + l1·∂|x|`.
pub(super) fn violation(x: f64, gradient: f64, l1: f64) -> f64 {
    if x == 0.0 { kernel::shrink(gradient, l1).abs() } else { (gradient + l1.copysign(x)).abs() }
}
