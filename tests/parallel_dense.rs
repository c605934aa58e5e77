//! With threads inside them, large dense decompositions still have the same bits on any number.

#[path = "../examples/support/data.rs"]
#[allow(dead_code, reason = "the examples use the rest")]
mod data;

use admm::Result;
use admm::prox::{LeastSquares, Nuclear, Prox, SemidefiniteCone};

/// Large enough to be split among threads.
const SIDE: usize = 770;

/// The results of proxes that rest on a singular value decomposition, an eigendecomposition and a linear solve.
fn proxes() -> Result<[Vec<f64>; 3]> {
    let matrix = data::Random::new(1).matrix(SIDE, SIDE);
    let (entries, column) = (matrix.as_slice(), &matrix.as_slice()[..SIDE]);
    let [mut shrunk, mut projected, mut fitted] = [entries, entries, column].map(<[f64]>::to_vec);
    Nuclear::new(1.0, SIDE, SIDE)?.prox(entries, 1.0, &mut shrunk)?;
    SemidefiniteCone::new(SIDE)?.prox(entries, 1.0, &mut projected)?;
    LeastSquares::new(matrix.clone(), column)?.prox(column, 1.0, &mut fitted)?;
    Ok([shrunk, projected, fitted])
}

#[test]
fn one_thread_and_three_give_the_same_bits() {
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(proxes).unwrap()
    });
    assert!(one == three);
}
