//! One small instance of every model, for the tests that all must pass.

use admm::models::consensus::{Consensus, Threads};
use admm::models::fem::{Mesh, Obstacle, Rof};
use admm::models::imaging::{Image, Restoration, Tgv};
use admm::models::qp::{Hessian, Qp};
use admm::models::{Composite, GraphicalLasso, Lasso, Logistic, Method, PrimalDual, SqrtLasso};
use admm::operator::Differences;
use admm::prox::{Bounds, L1, LeastSquares, SquaredL2, Translate};
use admm::{Matrix, Problem, Real};

use crate::data::{Random, test_card};

pub type Model<T> = Box<dyn Problem<Scalar = T>>;

pub const NAMES: [&str; 27] = [
    "lasso",
    "whole lasso",
    "square-root lasso",
    "logistic",
    "whole logistic",
    "graphical lasso",
    "composite",
    "iterative composite",
    "primal-dual",
    "obstacle",
    "rof",
    "tv",
    "tv-l1",
    "deblur",
    "inpaint",
    "tgv",
    "qp",
    "unpolished qp",
    "consensus lasso",
    "consensus logistic",
    "whole square-root lasso",
    "whole graphical lasso",
    "huber",
    "colour tv",
    "volume tv",
    "iterative qp",
    "consensus",
];

pub fn build<T: Real>(name: &str) -> Model<T> {
    try_build(name, 1.0, 0.0).unwrap()
}

/// The same problem with its answer multiplied by `unit`. `poison` is added to one datum.
pub fn try_build<T: Real>(name: &str, unit: f64, poison: f64) -> admm::Result<Model<T>> {
    let cast = |values: &[f64], factor: f64| {
        values.iter().map(|&x| T::cast(factor * x)).collect::<Vec<T>>()
    };
    let ((mut design, mut response), (mut features, labels)) =
        (Random::new(1).regression(30, 20, 5, 0.5), Random::new(2).classification(60, 8));
    let mut card = Random::new(3).noisy(&test_card(12, 10), 0.1);
    // Short binary fractions are the same on every machine, as the stored checkpoints need.
    for data in [design.as_mut_slice(), &mut response, features.as_mut_slice(), &mut card] {
        data.iter_mut().for_each(|x| *x = (4096.0 * *x).round() / 4096.0);
    }
    (design[3], features[3], card[3]) =
        (design[3] + poison, features[3] + poison, card[3] + poison);
    let (c, labels, features, image) =
        (cast(&response, unit), cast(&labels, 1.0), features / unit, || {
            Image::new(12, 10, 1, cast(&card, unit))
        });
    let halves = |matrix: Matrix, c: &[T]| {
        [0..c.len() / 2, c.len() / 2..c.len()]
            .map(|rows| (matrix.copy_rows(rows.clone()), c[rows].to_vec()))
            .to_vec()
    };
    let composite = || -> admm::Result<_> {
        let builder = Composite::builder(20)
            .least_squares(design.map(T::cast), &c)
            .term(L1::new(0.05 * unit)?, Differences::new(20, 1)?);
        Ok(builder.penalty(Bounds::new(-0.5 * unit, 0.5 * unit)?))
    };
    let qp = || {
        let (bound, gram) = (
            |value: f64, len: usize| vec![T::cast(value * unit); len],
            design.rows(0, 15).tr_mul(&design.rows(0, 15)),
        );
        Qp::new(
            Hessian::whole(gram)?,
            &c[..20],
            design.rows(15, 15).into_owned(),
            &bound(-0.1, 15),
            &bound(0.2, 15),
        )?
        .bounds(&bound(-1.0, 20), &bound(1.0, 20))
    };
    let mesh = Mesh::unit_square(3)?;
    Ok(match name {
        "lasso" => Box::new(Lasso::new(design, &c, 0.05 * unit)?.intercept()),
        "whole lasso" => Box::new(Lasso::new(design, &c, 0.05 * unit)?.whole_problem()),
        "square-root lasso" => Box::new(SqrtLasso::new(design, &c, 0.1)?),
        "logistic" => Box::new(Logistic::new(features, &labels, 1.0 / unit)?),
        "whole logistic" => Box::new(Logistic::new(features, &labels, 1.0 / unit)?.whole_problem()),
        "graphical lasso" => {
            Box::new(GraphicalLasso::new((design.tr_mul(&design) / unit).map(T::cast), 0.1 / unit)?)
        }
        "composite" => Box::new(composite()?.build()?),
        "iterative composite" => Box::new(composite()?.method(Method::ConjugateGradient).build()?),
        "primal-dual" => Box::new(PrimalDual::new(
            L1::new(0.1 * unit)?,
            design.map(T::cast),
            Translate::new(SquaredL2::new(1.0)?, &c[..20])?,
        )?),
        "obstacle" => Box::new(Obstacle::<T>::new(&mesh, -5.0 * unit + poison, -0.25 * unit, 0.0)?),
        "rof" => Box::new(Rof::<T>::new(&mesh, cast(&card[..81], unit), 100.0 / unit)?),
        "tv" => Box::new(Restoration::tv(image()?, 0.1 * unit)?),
        "tv-l1" => Box::new(Restoration::tv_l1(image()?, 0.6)?),
        "deblur" => Box::new(Restoration::deblur(
            image()?,
            &Image::new(1, 3, 1, cast(&[0.2, 0.6, 0.2], 1.0))?,
            0.05 * unit,
        )?),
        "inpaint" => Box::new(Restoration::inpaint(
            image()?,
            &(0..120).map(|k| k % 7 < 4).collect::<Vec<_>>(),
        )?),
        "tgv" => Box::new(Tgv::new(image()?, 0.05 * unit)?),
        "qp" => Box::new(qp()?),
        "unpolished qp" => Box::new(qp()?.without_polishing()),
        "consensus lasso" => {
            Box::new(Consensus::lasso(Threads, halves(design.into(), &c), 0.05 * unit)?)
        }
        "consensus logistic" => {
            Box::new(Consensus::logistic(Threads, halves(features.into(), &labels), 1.0 / unit)?)
        }
        "whole square-root lasso" => Box::new(SqrtLasso::new(design, &c, 0.1)?.whole_problem()),
        "whole graphical lasso" => Box::new(
            GraphicalLasso::new((design.tr_mul(&design) / unit).map(T::cast), 0.1 / unit)?
                .whole_problem(),
        ),
        "huber" => Box::new(Restoration::huber(image()?, 0.1 * unit, 0.02 * unit)?),
        "colour tv" => {
            Box::new(Restoration::tv(Image::new(8, 5, 3, cast(&card, unit))?, 0.1 * unit)?)
        }
        "volume tv" => {
            Box::new(Restoration::tv(Image::volume(3, 8, 5, 1, cast(&card, unit))?, 0.1 * unit)?)
        }
        "iterative qp" => Box::new(qp()?.iterative()),
        "consensus" => {
            let shards = halves(design.into(), &c).into_iter();
            let terms = shards
                .map(|(design, c)| LeastSquares::new(design, &c))
                .collect::<admm::Result<_>>()?;
            Box::new(Consensus::new(Threads, 20, terms, Bounds::new(-0.5 * unit, 0.5 * unit)?)?)
        }
        _ => unreachable!("{name} is not a model"),
    })
}
