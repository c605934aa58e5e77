//! Every operator against its adjoint, its entries and its norm.

use admm::nalgebra::DMatrix;
use admm::nalgebra_sparse::{CscMatrix, CsrMatrix};
use admm::operator::*;
use admm::{Real, Result, check};
use proptest::prelude::*;

use crate::data::Random;
use crate::{assert_close, assert_refused, seeded};

fn operators<T: Real>(shape: &[usize], seed: u64) -> Result<Vec<Box<dyn LinearOperator<T>>>> {
    let (n, mut random) = (shape.iter().product(), Random::new(seed));
    let dense = random.matrix(5, n).map(|x| T::cast(if x > 0.0 { x } else { 0.0 }));
    let (kernel, sum) =
        (random.vector(3_usize.pow(shape.len() as u32)), |x: &[T], out: &mut [T]| {
            out.fill(x.iter().copied().sum())
        });
    Ok(vec![
        Box::new(Identity::new(n)),
        Box::new(Identity::new(0)),
        Box::new(Diagonal::new(dense.row(0).transpose().as_slice())?),
        Box::new(CscMatrix::from(&dense)),
        Box::new(CsrMatrix::from(&dense)),
        Box::new(Differences::new(n, 1)?),
        Box::new(Differences::new(n, 3)?),
        Box::new(Gradient::new(shape)?),
        Box::new(Gradient::periodic(shape)?),
        Box::new(Convolution::new(shape, &kernel, &vec![3; shape.len()])?),
        Box::new(Selection::new(n, [0, n - 1, 0])?),
        Box::new(Stack::vertical(dense.clone(), Gradient::new(shape)?)?),
        Box::new(Stack::horizontal(dense.clone(), Identity::new(5))?),
        Box::new(Stack::diagonal(Differences::new(n, 2)?, dense.clone())),
        Box::new(Product::new(Differences::new(5, 1)?, dense.clone())?),
        Box::new(Product::new(dense.clone(), Identity::new(n))?),
        Box::new(MatrixFree::new(2, n, sum, sum)),
        Box::new(FourierTransform::new(shape)?),
        Box::new(FourierTransform::of_real(shape)?.sampled(&[0, n / 2, n - 1])?),
        Box::new(Wavelet::daubechies(&[2 * shape[0], 4], 1, 1 + seed as usize % 3)?),
        Box::new(Wavelet::haar(&[8, 4], 2)?),
        Box::new(Kronecker::new(Differences::new(3, 1)?, dense.clone())?),
        Box::new(Incidence::new(n + 1, &[(0, n), (n, n / 2)])?.weights(&[2.0, 0.5])?),
        Box::new(ParallelBeam::new(shape[0], &kernel[..3])?),
        Box::new(dense),
    ])
}

fn entries(operator: &dyn LinearOperator<f64>) -> DMatrix<f64> {
    let (rows, cols) = operator.shape();
    let (mut matrix, identity) = (DMatrix::zeros(rows, cols), DMatrix::identity(cols, cols));
    (0..cols).for_each(|j| {
        operator.apply(identity.column(j).as_slice(), matrix.column_mut(j).as_mut_slice())
    });
    matrix
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_operator_agrees_with_its_adjoint_entries_and_norm(shape in prop::collection::vec(1..5_usize, 1..4), seed in 0..100_u64) {
        prop_assert!(operators::<f32>(&shape, seed)?.iter().all(|operator| check::adjoint(operator) < 1e-5));
        for (index, operator) in operators::<f64>(&shape, seed)?.iter().enumerate() {
            prop_assert!(check::adjoint(operator) < 1e-13, "operator {index}");
            let matrix = entries(operator);
            if let Some(listed) = operator.to_matrix() {
                assert_close(listed.to_dense()?.as_slice(), matrix.as_slice(), 1e-13);
            }
            let norm = if matrix.is_empty() { 0.0 } else { matrix.singular_values().max() };
            prop_assert!(estimate_norm(operator) <= norm * (1.0 + 1e-12) && norm <= operator.norm_bound() * (1.0 + 1e-12), "operator {index}");
        }
    }
}

#[test]
fn convolution_centres_its_kernel_and_wraps_around() {
    let mut out = [0.0; 4];
    Convolution::new(&[4], &[1.0, 2.0, 3.0], &[3]).unwrap().apply(&[1.0, 0.0, 0.0, 0.0], &mut out);
    assert_close(&out, &[2.0, 3.0, 0.0, 1.0], 1e-14);
}

#[test]
fn the_checker_catches_a_wrong_adjoint() {
    let shift = |x: &[f64], out: &mut [f64]| out.copy_from_slice(&[0.0, x[0]]);
    assert!(check::adjoint(&MatrixFree::new(2, 2, shift, shift)) > 0.01);
}

#[test]
fn shapes_that_do_not_fit_are_refused() {
    assert_refused(
        Stack::<f64, _, _>::vertical(Identity::new(2), Identity::new(3)),
        "size 3, but 2",
    );
    assert_refused(Product::<f64, _, _>::new(Identity::new(2), Identity::new(3)), "size 3, but 2");
    assert_refused(Selection::new(3, [3]), "below the length");
    assert_refused(Gradient::new(&[4, 0]), "at least 1");
    assert_refused(Gradient::new(&[1 << 30, 1 << 30]), "too large");
}

#[test]
fn transforms_give_their_textbook_values() -> Result<()> {
    let image = |operator: &dyn LinearOperator<f64>, x: &[f64]| {
        (entries(operator) * DMatrix::from_column_slice(x.len(), 1, x)).as_slice().to_vec()
    };
    let wave = image(&FourierTransform::of_real(&[4])?, &[0.0, 1.0, 0.0, -1.0]);
    assert_close(&wave, &[0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0, 1.0], 1e-14);

    // Two vanishing moments leave no detail of a ramp, except where it wraps around.
    let ramp: Vec<f64> = (0..8).map(f64::from).collect();
    assert_close(&image(&Wavelet::daubechies(&[8], 1, 2)?, &ramp)[4..7], &[0.0; 3], 1e-14);

    // At an angle of zero, the rays add up the columns.
    let shadow = image(&ParallelBeam::new(2, &[0.0])?, &[1.0, 2.0, 3.0, 4.0]);
    assert_close(&shadow, &[0.0, 0.0, 4.0, 6.0, 0.0, 0.0], 1e-14);
    Ok(())
}
