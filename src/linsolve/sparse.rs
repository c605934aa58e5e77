//! Sparse LDLᵀ of a positive definite or quasi-definite matrix.

use std::sync::Arc;

use faer::sparse::linalg::cholesky::{
    self, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Par, Side};
use nalgebra_sparse::pattern::SparsityPattern;

use super::Scratch;
use crate::validate::{MAX_ENTRIES, affordable};
use crate::{Error, Result, kernel};

/// A factorisation that keeps its fill-reducing ordering and symbolic analysis when the values change.
#[derive(Debug)]
pub(crate) struct SparseFactor {
    pattern: Arc<SymbolicSparseColMat<u32>>,
    symbolic: Arc<SymbolicCholesky<u32>>,
    factor: Vec<f64>,
    /// 1/D, in the order of elimination.
    inverse_pivots: Vec<f64>,
    permuted: Vec<f64>,
    gathered: Vec<f64>,
    scratch: Scratch,
}

impl SparseFactor {
    /// Analyses a CSC pattern. Only its upper triangle counts.
    pub fn analyze(pattern: &SparsityPattern) -> Result<Self> {
        let too_large = || Error::TooLarge {
            name: "the sparse factor",
            cause: format!(
                "it needs more than {MAX_ENTRIES} entries, or more memory than there is"
            ),
        };
        if pattern.nnz() >= MAX_ENTRIES {
            return Err(too_large());
        }
        let n = pattern.major_dim();
        let narrow = |indices: &[usize]| indices.iter().map(|&index| index as u32).collect();
        let pattern = SymbolicSparseColMat::new_checked(
            n,
            n,
            narrow(pattern.major_offsets()),
            None,
            narrow(pattern.minor_indices()),
        );
        let symbolic = cholesky::factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Upper,
            SymmetricOrdering::Amd,
            Default::default(),
        )
        .map_err(|_| too_large())?;
        Ok(Self::unfactored(Arc::new(pattern), Arc::new(symbolic)))
    }

    fn unfactored(
        pattern: Arc<SymbolicSparseColMat<u32>>,
        symbolic: Arc<SymbolicCholesky<u32>>,
    ) -> Self {
        let zeros = || vec![0.0; symbolic.nrows()];
        Self {
            factor: Vec::new(),
            inverse_pivots: zeros(),
            permuted: zeros(),
            gathered: Vec::new(),
            scratch: Scratch::default(),
            pattern,
            symbolic,
        }
    }

    /// Room for another factor with the same analysis.
    pub fn twin(&self) -> Self {
        Self::unfactored(Arc::clone(&self.pattern), Arc::clone(&self.symbolic))
    }

    /// The entries of the factor.
    pub fn size(&self) -> usize {
        self.symbolic.len_val()
    }

    /// The cost of factoring, in solves. Dense blocks do several operations for each entry read.
    pub fn cost_in_solves(&self) -> f64 {
        let square = |count: usize| (count as f64).powi(2);
        let work: f64 = match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => columns
                .col_ptr()
                .windows(2)
                .map(|ends| square((ends[1] - ends[0]) as usize) / 2.0)
                .sum(),
            SymbolicCholeskyRaw::Supernodal(nodes) => (0..nodes.n_supernodes())
                .flat_map(|s| {
                    (nodes.supernode_begin()[s]..nodes.supernode_end()[s])
                        .enumerate()
                        .map(move |(j, _)| j + nodes.supernode(s).pattern().len())
                })
                .map(|count| square(count) / 12.0)
                .sum(),
        };
        3.0 + work / (2 * self.size()).max(1) as f64
    }

    /// Factors the matrix with these values on the analysed pattern. Returns whether every pivot is
    /// finite and not zero.
    pub fn factor(&mut self, values: &[f64]) -> Result<bool> {
        if self.permuted.is_empty() {
            return Ok(true);
        }
        if self.factor.is_empty() {
            self.factor = vec![0.0; affordable("the sparse factor", &[self.size()])?];
            self.scratch = Scratch::new(
                self.symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()),
            );
        }
        let matrix = SparseColMatRef::new((*self.pattern).as_ref(), values);
        if self
            .symbolic
            .factorize_numeric_ldlt(
                &mut self.factor,
                matrix,
                Side::Upper,
                Default::default(),
                Par::Seq,
                self.scratch.stack(),
                Default::default(),
            )
            .is_err()
        {
            return Ok(false);
        }
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => {
                self.inverse_pivots
                    .iter_mut()
                    .zip(columns.col_ptr())
                    .for_each(|(inverse, &start)| *inverse = self.factor[start as usize].recip());
            }
            SymbolicCholeskyRaw::Supernodal(nodes) => {
                self.gathered.resize(self.permuted.len(), 0.0);
                for s in 0..nodes.n_supernodes() {
                    let node = Supernode::new(nodes, &self.factor, s);
                    node.columns.clone().enumerate().for_each(|(j, column)| {
                        self.inverse_pivots[column] = node.column(j)[j].recip()
                    });
                }
            }
        }
        Ok(self.inverse_pivots.iter().all(|inverse| inverse.is_finite() && *inverse != 0.0))
    }

    /// The entries of D, each with the index of its unknown.
    pub fn pivots(&self) -> impl Iterator<Item = (usize, f64)> {
        order(&self.symbolic)
            .iter()
            .zip(&self.inverse_pivots)
            .map(|(&index, inverse)| (index as usize, inverse.recip()))
    }

    /// Solves in place. faer's own solve is built for many right-hand sides; this is for one.
    pub fn solve(&mut self, x: &mut [f64]) {
        let order = order(&self.symbolic);
        self.permuted.iter_mut().zip(order).for_each(|(to, &from)| *to = x[from as usize]);
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(columns) => {
                solve_by_columns(columns, &self.factor, &self.inverse_pivots, &mut self.permuted)
            }
            SymbolicCholeskyRaw::Supernodal(nodes) => kernel::vectorized(
                #[inline(always)]
                || {
                    let node = |s| Supernode::new(nodes, &self.factor, s);
                    for s in 0..nodes.n_supernodes() {
                        node(s).forward(&mut self.permuted, &mut self.gathered);
                    }
                    for s in (0..nodes.n_supernodes()).rev() {
                        node(s).backward(
                            &self.inverse_pivots,
                            &mut self.permuted,
                            &mut self.gathered,
                        );
                    }
                },
            ),
        }
        self.permuted.iter().zip(order).for_each(|(from, &to)| x[to as usize] = *from);
    }
}

/// A fill-reducing order of a symmetric pattern, of which only the upper triangle counts. It lists the
/// unknowns, each with the later ones that it is joined to at its elimination, by their places in the
/// order and from the first up.
pub(crate) fn elimination_graph(pattern: &SparsityPattern) -> Result<Vec<(usize, Vec<usize>)>> {
    let analysis = SparseFactor::analyze(pattern)?;
    affordable("the elimination graph", &[analysis.size()])?;
    let order = order(&analysis.symbolic);
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &unknown)| places[unknown as usize] = place);
    let mut graph: Vec<_> = order.iter().map(|&unknown| (unknown as usize, Vec::new())).collect();
    for (j, i) in pattern.entries().filter(|(j, i)| i < j) {
        graph[places[i].min(places[j])].1.push(places[i].max(places[j]));
    }
    // Eliminating an unknown joins the first of its neighbours to all the others.
    for place in 0..graph.len() {
        let (done, later) = graph.split_at_mut(place + 1);
        let neighbours = &mut done[place].1;
        neighbours.sort_unstable();
        neighbours.dedup();
        if let Some((first, rest)) = neighbours.split_first() {
            later[first - place - 1].1.extend_from_slice(rest);
        }
    }
    Ok(graph)
}

fn order(symbolic: &SymbolicCholesky<u32>) -> &[u32] {
    symbolic.perm().map_or(&[], |permutation| permutation.arrays().0)
}

/// Each column holds its pivot, then the entries of the unit lower triangle.
fn solve_by_columns(
    columns: &cholesky::simplicial::SymbolicSimplicialCholesky<u32>,
    factor: &[f64],
    inverse_pivots: &[f64],
    x: &mut [f64],
) {
    let below = |ends: &[u32]| {
        let entries = ends[0] as usize + 1..ends[1] as usize;
        columns.row_idx()[entries.clone()].iter().zip(&factor[entries])
    };
    for (j, ends) in columns.col_ptr().windows(2).enumerate() {
        let known = x[j];
        below(ends).for_each(|(&i, l)| x[i as usize] -= l * known);
    }
    for (j, ends) in columns.col_ptr().windows(2).enumerate().rev() {
        x[j] = below(ends)
            .rev()
            .fold(x[j] * inverse_pivots[j], |sum, (&i, l)| sum - l * x[i as usize]);
    }
}

/// Consecutive columns of the factor that share their pattern, stored as one dense block.
struct Supernode<'a> {
    columns: std::ops::Range<usize>,
    rows_below: &'a [u32],
    block: &'a [f64],
}

impl<'a> Supernode<'a> {
    #[inline(always)]
    fn new(
        nodes: &'a cholesky::supernodal::SymbolicSupernodalCholesky<u32>,
        factor: &'a [f64],
        s: usize,
    ) -> Self {
        let columns = nodes.supernode_begin()[s] as usize..nodes.supernode_end()[s] as usize;
        Self {
            columns,
            rows_below: nodes.supernode(s).pattern(),
            block: &factor[nodes.col_ptr_for_val()[s] as usize..],
        }
    }

    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        let height = self.columns.len() + self.rows_below.len();
        &self.block[j * height..][..height]
    }

    #[inline(always)]
    fn forward(&self, x: &mut [f64], local: &mut [f64]) {
        let width = self.columns.len();
        let local = &mut local[..width + self.rows_below.len()];
        local[..width].copy_from_slice(&x[self.columns.clone()]);
        local[width..].fill(0.0);
        for j in 0..width {
            let known = local[j];
            for (x, l) in local[j + 1..].iter_mut().zip(&self.column(j)[j + 1..]) {
                *x -= l * known;
            }
        }
        x[self.columns.clone()].copy_from_slice(&local[..width]);
        self.rows_below
            .iter()
            .zip(&local[width..])
            .for_each(|(&i, change)| x[i as usize] += change);
    }

    #[inline(always)]
    fn backward(&self, inverse_pivots: &[f64], x: &mut [f64], local: &mut [f64]) {
        let width = self.columns.len();
        let local = &mut local[..width + self.rows_below.len()];
        self.rows_below
            .iter()
            .zip(&mut local[width..])
            .for_each(|(&i, local)| *local = x[i as usize]);
        for (j, column) in self.columns.clone().enumerate().rev() {
            local[j] = x[column] * inverse_pivots[column]
                - kernel::dense::short_dot(&self.column(j)[j + 1..], &local[j + 1..]);
            x[column] = local[j];
        }
    }
}
