//! Total generalised variation of second order.

use std::f64::consts::FRAC_1_SQRT_2;

use super::Image;
use super::blur::Spectral;
use super::flat::Flat;
use super::grid::Write::{Add, Set};
use super::grid::{Grid, Shrinkage};
use super::red_black::{Axis, RedBlack};
use crate::problem::{Certificate, Checkup};
use crate::validate::{affordable, finite_vector, non_negative, same_size};
use crate::{
    Archive, Constants, Dims, DualityGap, Iterate, Problem, Real, Result, Structure, kernel,
};

/// `½‖u − f‖² + α₁ Σ|∇u − w| + α₀ Σ|𝓔w|` over an image u and a vector field w. It keeps both edges
/// and smooth shading.
///
/// 𝓔 is the symmetrised gradient built from the negative adjoints of ∇'s differences. No fast
/// transform diagonalises the G step, so it is always symmetric Gauss-Seidel: through u, w₁ and w₂
/// and back, each in red and black. The solve stops on the residuals, because the certified gap
/// of [`Stop::DualityGap`](crate::Stop::DualityGap) closes far later than the true error.
#[derive(Debug)]
pub struct Tgv<T> {
    grid: Grid,
    data: Vec<T>,
    /// α₁ and α₀.
    alphas: [f64; 2],
    /// The mean of |∇f|.
    roughness: f64,
    /// The fields are u, w₁, w₂, and those of p are ∇u − w, then e₁₁, e₂₂, √2·e₁₂.
    solvers: [RedBlack<T>; 3],
    blocks: [usize; 2],
    scratch: Vec<T>,
    old: Vec<T>,
    error: f64,
    /// The constant picture with its multiplier's last three fields, if that is known to be the solution.
    flat: Option<(Flat, Vec<T>)>,
}

/// A bound on ‖B‖².
const SQUARED_NORM: f64 = 12.0;
/// The largest τ, in units of α₀ over the picture's roughness. Beyond it, sweeps hardly move the iterate.
const LARGEST_STEP: f64 = 1e5;

fn fields<T, const N: usize>(x: &[T]) -> [&[T]; N] {
    std::array::from_fn(|k| &x[k * x.len() / N..][..x.len() / N])
}

fn fields_mut<T, const N: usize>(x: &mut [T]) -> [&mut [T]; N] {
    let mut fields = x.chunks_exact_mut(x.len() / N);
    std::array::from_fn(|_| fields.next().unwrap_or_default())
}

impl<T: Real> Tgv<T> {
    /// With α₁ = `alpha` and α₀ = 2α₁.
    pub fn new(image: Image<T>, alpha: f64) -> Result<Self> {
        Self::with_weights(image, alpha, 2.0 * alpha)
    }

    /// With α₁ and α₀.
    pub fn with_weights(image: Image<T>, first_order: f64, second_order: f64) -> Result<Self> {
        let alphas = [non_negative("α", first_order)?, non_negative("α₀", second_order)?];
        same_size("the depth of an image for TGV", 1, image.depth())?;
        affordable("the image", &[image.values.len(), 40])?;
        let (grid, data) = image.into_field();
        let Grid { width, height, .. } = grid;
        let roughness = super::rows::variation_of_lines(&grid, &data, 0..height, |norm| norm)
            / (width * height) as f64;
        let w_solver = |along_width, along_height| {
            RedBlack::new(grid, Axis::fixed(width, along_width), Axis::fixed(height, along_height))
        };
        let solvers = [RedBlack::laplacian(grid), w_solver(1.0, 0.5), w_solver(0.5, 1.0)];
        Ok(Self {
            grid,
            alphas,
            roughness,
            solvers,
            blocks: [2 * data.len(), 3 * data.len()],
            scratch: vec![T::zero(); 3 * data.len()],
            old: Vec::new(),
            error: 0.0,
            flat: None,
            data,
        })
    }

    /// Whether f is the solution. No relative test could tell, as the optimal value is zero.
    fn is_trivial(&self) -> bool {
        self.alphas[0] * self.alphas[1] * self.roughness == 0.0
    }

    /// The constant picture c and a multiplier that proves it optimal, if one is found.
    ///
    /// It corrects a `guess` q at the strain's multiplier. With ∇ᵀ∇φ = f − c − ∇ᵀ𝓔ᵀq, the fields
    /// (−φ, −φ, 0) have 𝓔ᵀ(·) = ∇φ. So their sum with q, and λ₁ = 𝓔ᵀ of that, balance the data. They are a
    /// proof if they are within α₀ and α₁.
    fn prove_flat(&self, guess: &[T]) -> Option<(Flat, Vec<T>)> {
        let (grid, flat) = (&self.grid, Flat::nearest(&self.grid, &self.data));
        let mut potential = self.data.clone();
        grid.fill_levels(&flat.levels, &mut potential);
        kernel::map([&self.data], &mut potential, |[f], level| f - level);
        // Each entry of ∇ᵀλ₁ is a sum of four of λ₁.
        if kernel::max_abs(&potential) > 4.0 * self.alphas[0] {
            return None;
        }
        let slopes_of = |strain: &[T]| {
            let mut slopes = vec![T::zero(); self.blocks[0]];
            self.add_strain_adjoint(strain, &mut slopes);
            slopes
        };
        grid.add_gradient_adjoint(-T::one(), &slopes_of(guess), &mut potential);
        Spectral::new(*grid).filter(&mut potential, |laplacian, _| {
            if laplacian > 0.0 { -laplacian.recip() } else { 0.0 }
        });
        let mut strain = [&potential[..], &potential, &vec![T::zero(); potential.len()]].concat();
        kernel::axpy(T::one(), guess, &mut strain);
        let is_feasible = grid.largest_norm(&slopes_of(&strain)) <= self.alphas[0]
            && grid.largest_norm(&strain) <= self.alphas[1];
        is_feasible.then_some((flat, strain))
    }

    /// Gives each channel of u the mean of f, as the exact G step does. Sweeps would take about τ
    /// iterations over it.
    fn restore_means(&mut self, x: &mut [T]) {
        let (grid, u) = (self.grid, &mut x[..self.data.len()]);
        for channel in 0..grid.channels {
            let rows = || (channel..grid.height * grid.channels).step_by(grid.channels);
            let lack = |row| {
                kernel::sum([grid.row(&self.data, row), grid.row(u, row)], |[f, u]| {
                    (f - u).as_f64()
                })
            };
            let shift = T::cast(rows().map(lack).sum::<f64>() / (grid.height * grid.width) as f64);
            rows().for_each(|row| {
                kernel::map([], &mut u[row * grid.width..][..grid.width], move |[], u| u + shift)
            });
        }
    }

    /// One symmetric sweep on field `k` of x, with the others held.
    fn relax(&mut self, k: usize, v: &[T], tau: T, x: &mut [T]) {
        let (grid, one, v) = (&self.grid, T::one(), fields::<T, 5>(v));
        let ([b, first, second], x) = (fields_mut(&mut self.scratch), fields_mut::<T, 3>(x));
        if k == 0 {
            // (I + τ∇ᵀ∇)u = f + τ∇ᵀ(v + w)
            kernel::copy(&self.data, b);
            for axis in 0..2 {
                kernel::map([v[axis], x[1 + axis]], first, |[v, w], _| v + w);
                grid.adjoint(axis, Add, tau, first, b);
            }
        } else {
            // (I + ∂₁∂₁ᵀ + ½∂₂∂₂ᵀ)w₁ = ∂₁(u − v₁₁) − v₁ − ∂₂(v₁₂/√2 + ½∂₁ᵀw₂), and likewise for w₂
            let (own, other, root) = (k - 1, 2 - k, T::cast(FRAC_1_SQRT_2));
            kernel::pass(
                [x[0], v[2 + own], v[own], v[4]],
                [first, b, second],
                move |[u, v11, v1, v12], _| ([u - v11, -v1, root * v12], []),
            );
            grid.difference(own, Add, one, first, b);
            grid.adjoint(own, Add, T::cast(0.5), x[1 + other], second);
            grid.difference(other, Add, -one, second, b);
        }
        self.solvers[k].sweep(if k == 0 { tau } else { one }, b, 1, x[k], [first, second]);
    }

    /// `out += 𝓔ᵀq`.
    fn add_strain_adjoint(&self, q: &[T], out: &mut [T]) {
        let q = fields::<T, 3>(q);
        for (axis, out) in fields_mut::<T, 2>(out).into_iter().enumerate() {
            self.grid.difference(axis, Add, -T::one(), q[axis], out);
            self.grid.difference(1 - axis, Add, T::cast(-FRAC_1_SQRT_2), q[2], out);
        }
    }
}

impl<T: Real> Problem for Tgv<T> {
    type Scalar = T;

    fn dims(&self) -> Dims {
        Dims::new(3 * self.grid.len(), 5 * self.grid.len())
    }

    fn apply_b(&self, x: &[T], out: &mut [T]) {
        let ([u, w1, w2], (first, second)) = (fields(x), out.split_at_mut(self.blocks[0]));
        self.grid.gradient(u, first);
        kernel::axpy(-T::one(), &x[u.len()..], first);
        let ([e11, e22, e12], root) = (fields_mut(second), T::cast(-FRAC_1_SQRT_2));
        self.grid.adjoint(0, Set, -T::one(), w1, e11);
        self.grid.adjoint(1, Set, -T::one(), w2, e22);
        self.grid.adjoint(1, Set, root, w1, e12);
        self.grid.adjoint(0, Add, root, w2, e12);
    }

    fn prox_f(&mut self, v: &[T], tau: T, p: &mut [T]) -> Result<()> {
        let ([first, second], split) =
            (self.alphas.map(|alpha| Shrinkage::new(alpha, 0.0, tau.as_f64())), self.blocks[0]);
        self.grid.shrink::<T, 2>(first, v, p);
        self.grid.shrink::<T, 3>(second, &v[split..], &mut p[split..]);
        Ok(())
    }

    fn solve_g(&mut self, v: &[T], tau: T, x: &mut [T]) -> Result<()> {
        self.error = self.sweep_g(v, tau, 1, x)?;
        Ok(())
    }

    fn sweep_g(&mut self, v: &[T], tau: T, sweeps: usize, x: &mut [T]) -> Result<f64> {
        x.clone_into(&mut self.old);
        (0..sweeps).flat_map(|_| [0, 1, 2, 1, 0]).for_each(|k| self.relax(k, v, tau, x));
        self.restore_means(x);
        self.error = 0.0;
        Ok(tau.as_f64() * SQUARED_NORM.sqrt() * kernel::distance(x, &self.old))
    }

    fn inner_error(&self) -> f64 {
        self.error
    }

    fn constants(&self) -> Constants {
        Constants { b_norm: Some(SQUARED_NORM.sqrt()), ..Constants::default() }
    }

    fn structure(&self) -> Structure {
        Structure {
            first_step: Some(10.0 * self.alphas[0] / self.roughness),
            largest_step: Some(LARGEST_STEP * self.alphas[0] / self.roughness),
            proximal_g: true,
            memory_bound: true,
            ..Structure::default()
        }
    }

    fn blocks(&self) -> &[usize] {
        &self.blocks
    }

    fn initialize(&self, iterate: &mut Iterate<T>) {
        iterate.u[..self.data.len()].copy_from_slice(&self.data);
    }

    fn extract(&self, iterate: &Iterate<T>) -> Vec<T> {
        self.grid.interleave(if self.is_trivial() {
            &self.data
        } else {
            &iterate.u[..self.data.len()]
        })
    }

    /// w keeps its value, as λ does.
    fn embed(&mut self, x: &[T], iterate: &mut Iterate<T>) -> Result<()> {
        finite_vector("the warm start", self.data.len(), x)?;
        iterate.u[..x.len()].copy_from_slice(&self.grid.separate(x));
        self.apply_b(&iterate.u, &mut iterate.p);
        Ok(())
    }

    fn value_f(&self, p: &[T]) -> Option<f64> {
        let (first, second) = p.split_at(self.blocks[0]);
        Some(
            self.alphas[0] * self.grid.sum_of_norms(first, |norm| norm)
                + self.alphas[1] * self.grid.sum_of_norms(second, |norm| norm),
        )
    }

    fn value_g(&self, x: &[T]) -> Option<f64> {
        Some(kernel::distance(&self.data, &x[..self.data.len()]).powi(2) / 2.0)
    }

    fn objective(&self, iterate: &Iterate<T>) -> Option<f64> {
        let mut image = iterate.p.clone();
        self.apply_b(&iterate.u, &mut image);
        Some(if self.is_trivial() {
            0.0
        } else {
            self.value_f(&image)? + self.value_g(&iterate.u)?
        })
    }

    fn apply_b_adjoint(&self, lambda: &[T], out: &mut [T]) -> Result<()> {
        let ((u, w), (first, second)) =
            (out.split_at_mut(self.data.len()), lambda.split_at(self.blocks[0]));
        u.fill(T::zero());
        self.grid.add_gradient_adjoint(T::one(), first, u);
        kernel::map([first], w, |[lambda], _| -lambda);
        self.add_strain_adjoint(second, w);
        Ok(())
    }

    /// A dual point needs λ₁ = 𝓔ᵀλ₂, so it is built from λ₂ and scaled until both are feasible.
    fn duality_gap(&mut self, iterate: &Iterate<T>) -> Option<DualityGap> {
        let (second, mut scratch) =
            (&iterate.lambda[self.blocks[0]..], vec![T::zero(); self.blocks[1]]);
        let (first, g) = scratch.split_at_mut(self.blocks[0]);
        self.add_strain_adjoint(second, first);
        self.grid.add_gradient_adjoint(T::one(), first, g);
        let share = (self.alphas[0] / self.grid.largest_norm(first))
            .min(self.alphas[1] / self.grid.largest_norm(second))
            .min(1.0);
        let dual = share * (kernel::dot(g, &self.data) - share * kernel::dot(g, g) / 2.0);
        Some(DualityGap::new(self.objective(iterate)?, dual.max(0.0)))
    }

    fn certify(&mut self, iterate: &Iterate<T>, _: f64) -> Option<Certificate> {
        if self.is_trivial() {
            return Some(DualityGap::new(0.0, 0.0).into());
        }
        let optimum = self.flat.as_ref()?.0.objective;
        Some(DualityGap::new(self.objective(iterate)?, optimum).into())
    }

    /// Moves to the constant picture if that is the solution, which sweeps would take long to reach.
    fn revise(&mut self, iterate: &mut Iterate<T>, checkup: &Checkup) -> Result<bool> {
        let looks_flat =
            checkup.iteration.is_power_of_two() && iterate.p.iter().all(|p| p.is_zero());
        if !(checkup.iteration == 1 || looks_flat) || self.is_trivial() {
            return Ok(false);
        }
        let zero = vec![T::zero(); self.blocks[1]];
        self.flat = self.prove_flat(if checkup.iteration == 1 {
            &zero
        } else {
            &iterate.lambda[self.blocks[0]..]
        });
        let Some((flat, strain)) = &self.flat else { return Ok(false) };
        for values in [&mut iterate.u, &mut iterate.p, &mut iterate.lambda] {
            values.fill(T::zero());
        }
        self.grid.fill_levels(&flat.levels, &mut iterate.u[..self.data.len()]);
        let (first, second) = iterate.lambda.split_at_mut(self.blocks[0]);
        second.copy_from_slice(strain);
        self.add_strain_adjoint(second, first);
        Ok(true)
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.identity("image", self.data.iter().copied());
        archive.identity("model", [self.alphas[0], self.alphas[1], self.grid.width as f64]);
    }
}
