//! The ordinary models on data in their own units: reading them, building them, and scoring an answer
//! with code that shares nothing with the solver.

use std::path::Path;

use admm::models::Composite;
use admm::nalgebra::{DMatrix, DVector};
use admm::nalgebra_sparse::{CooMatrix, CscMatrix};
use admm::operator::LinearOperator;
use admm::prox::{
    Bounds, GroupL2, Hinge, Huber, L1, L1Ball, L2, Linf, LogisticLoss, Monotone, Prox, Quantile,
    Scale, SeparableSum, Simplex, SortedL1, SquaredL2, Translate, Zero,
};
use admm::{Real, Result, Solution, Solver, Status};
use serde_json::Value;

/// Bounds of this size are infinite.
const INFINITE: f64 = 1e30;

/// `½‖Ax − b‖² + cᵀx + Σ f(Bx − shift)`.
pub struct Model {
    pub name: String,
    json: Value,
}

/// How a model is solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Cold,
    /// From the answer to the same model with its last term ten times heavier.
    Warm,
    /// Cold, in `f32`.
    Single,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Score {
    Right,
    Wrong,
    Unfinished,
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().into_iter().flatten().map(|entry| entry.as_f64().unwrap()).collect()
}

fn cast<T: Real>(list: &Value) -> Vec<T> {
    numbers(list).into_iter().map(T::cast).collect()
}

fn triplets(matrix: &Value) -> CooMatrix<f64> {
    let [shape, rows, columns] = ["shape", "rows", "columns"].map(|key| {
        numbers(&matrix[key]).into_iter().map(|index| index as usize).collect::<Vec<_>>()
    });
    CooMatrix::try_from_triplets(shape[0], shape[1], rows, columns, numbers(&matrix["values"]))
        .unwrap()
}

/// Dense if it is more than half full.
fn operator<T: Real>(matrix: &Value) -> Box<dyn LinearOperator<T>> {
    let entries = triplets(matrix);
    let (rows, cols) = (entries.nrows(), entries.ncols());
    if 2 * entries.nnz() > rows * cols {
        return Box::new(DMatrix::from(&entries).map(T::cast));
    }
    let (pattern, values) = CscMatrix::from(&entries).into_pattern_and_values();
    let values = values.into_iter().map(T::cast).collect();
    Box::new(CscMatrix::try_from_pattern_and_values(pattern, values).unwrap())
}

fn function<T: Real>(term: &Value) -> Result<Box<dyn Prox<T>>> {
    let (list, number) = (|key: &str| numbers(&term[key]), |key: &str| term[key].as_f64().unwrap());
    let bounds = |key: &str| -> Vec<f64> {
        list(key)
            .iter()
            .map(|&bound| if bound.abs() >= INFINITE { bound * f64::INFINITY } else { bound })
            .collect()
    };
    let function: Box<dyn Prox<T>> = match term["function"].as_str().unwrap() {
        "l1" => Box::new(L1::new(list("weights"))?),
        "squared-l2" => Box::new(SquaredL2::new(list("weights"))?),
        "sorted-l1" => Box::new(SortedL1::new(&list("weights"))?),
        "l2" => Box::new(L2::new(number("alpha"))?),
        "linf" => Box::new(Linf::new(number("alpha"))?),
        "huber" => Box::new(Huber::new(number("delta"))?),
        "quantile" => Box::new(Quantile::new(number("level"))?),
        "logistic" => Box::new(LogisticLoss::new(list("labels"))?),
        "hinge" => Box::new(Hinge::new(list("labels"))?),
        "bounds" => Box::new(Bounds::new(bounds("lower"), bounds("upper"))?),
        "l1-ball" => Box::new(L1Ball::new(number("radius"))?),
        "simplex" => Box::new(Simplex::new(number("total"))?),
        "monotone" => Box::new(Monotone::new()),
        "group" => {
            let sizes: Vec<usize> = list("sizes").iter().map(|&size| size as usize).collect();
            let groups = GroupL2::new(number("alpha"), &sizes)?;
            Box::new(
                SeparableSum::new()
                    .part(number("free") as usize, Zero)?
                    .part(sizes.iter().sum(), groups)?,
            )
        }
        other => panic!("{other} is not a known function"),
    };
    Ok(if term["shift"].is_null() {
        function
    } else {
        Box::new(Translate::new(function, &cast(&term["shift"]))?)
    })
}

/// A term's value at z, and for a constraint the largest violation beside the size of its bound or of z.
fn value_and_violation(term: &Value, z: &DVector<f64>) -> (f64, f64) {
    let (list, number) = (|key: &str| numbers(&term[key]), |key: &str| term[key].as_f64().unwrap());
    let sum = |key: &str, entry: fn(f64, f64) -> f64| {
        z.iter().zip(list(key)).map(|(&z, c)| entry(z, c)).sum()
    };
    let value = match term["function"].as_str().unwrap() {
        "l1" => sum("weights", |z, weight| weight * z.abs()),
        "squared-l2" => sum("weights", |z, weight| weight * z * z / 2.0),
        "logistic" => sum("labels", |z, label| (-label * z).max(0.0) + (-z.abs()).exp().ln_1p()),
        "hinge" => sum("labels", |z, label| (1.0 - label * z).max(0.0)),
        "l2" => number("alpha") * z.norm(),
        "linf" => number("alpha") * z.amax(),
        "quantile" => z.iter().map(|z| z.max(0.0) - number("level") * z).sum(),
        "huber" => {
            let delta = number("delta");
            z.iter()
                .map(
                    |z| if z.abs() < delta { z * z / 2.0 } else { delta * (z.abs() - delta / 2.0) },
                )
                .sum()
        }
        "sorted-l1" => {
            let mut sizes: Vec<f64> = z.iter().map(|z| z.abs()).collect();
            sizes.sort_by(|a, b| b.total_cmp(a));
            sizes.iter().zip(list("weights")).map(|(size, weight)| size * weight).sum()
        }
        "group" => {
            let mut end = number("free") as usize;
            let mut length = |size: usize| {
                end += size;
                z.rows(end - size, size).norm()
            };
            number("alpha") * list("sizes").iter().map(|&size| length(size as usize)).sum::<f64>()
        }
        set => {
            let excess = match set {
                "l1-ball" => z.lp_norm(1) - number("radius"),
                "simplex" => (z.sum() - number("total")).abs().max(-z.min()),
                "monotone" => {
                    z.as_slice().windows(2).map(|pair| pair[0] - pair[1]).fold(0.0, f64::max)
                }
                _ => {
                    let bounds = list("lower").into_iter().zip(list("upper"));
                    z.iter()
                        .zip(bounds)
                        .map(|(z, (lower, upper))| (lower - z).max(z - upper))
                        .fold(0.0, f64::max)
                }
            };
            return (0.0, excess.max(0.0) / z.amax().max(f64::MIN_POSITIVE));
        }
    };
    (value, 0.0)
}

impl Model {
    /// All the models in `folder`, by name.
    pub fn read_all(folder: &Path) -> Vec<Self> {
        let read = |path: std::path::PathBuf| {
            let name = path.file_name()?.to_str()?.strip_suffix(".json.gz")?.to_owned();
            let text = flate2::read::GzDecoder::new(std::fs::File::open(&path).unwrap());
            Some(Self {
                name,
                json: serde_json::from_reader(std::io::BufReader::new(text)).unwrap(),
            })
        };
        let mut models: Vec<Self> = std::fs::read_dir(folder)
            .unwrap()
            .filter_map(|entry| read(entry.unwrap().path()))
            .collect();
        models.sort_by(|a, b| a.name.cmp(&b.name));
        models
    }

    pub fn status(&self) -> Status {
        match self.json["status"].as_str() {
            Some("infeasible") => Status::Infeasible,
            Some("unbounded") => Status::Unbounded,
            _ => Status::Solved,
        }
    }

    pub fn optimum(&self) -> Option<f64> {
        self.json["optimum"].as_f64()
    }

    #[allow(dead_code, reason = "only one benchmark asks")]
    pub fn has_constraints(&self) -> bool {
        let sets = ["bounds", "l1-ball", "simplex", "monotone"];
        self.terms().iter().any(|term| sets.iter().any(|set| term["function"] == *set))
    }

    fn terms(&self) -> &[Value] {
        self.json["terms"].as_array().unwrap()
    }

    /// Converts the data, and gives the step that builds the model, with its last term times `weight`.
    pub fn prepare<T: Real>(&self, weight: f64) -> impl FnOnce() -> Result<Composite<T>> + use<T> {
        let (json, last) = (&self.json, self.terms().len() - 1);
        let matrix = |holder: &Value| {
            Some(&holder["matrix"]).filter(|matrix| !matrix.is_null()).map(operator::<T>)
        };
        let squares = matrix(&json["squares"])
            .map(|operator| (operator, cast::<T>(&json["squares"]["target"])));
        let (len, linear) = (json["n"].as_u64().unwrap() as usize, cast::<T>(&json["linear"]));
        let terms: Vec<_> =
            self.terms().iter().map(|term| (function::<T>(term), matrix(term))).collect();
        move || {
            let mut builder = Composite::builder(len);
            if let Some((operator, target)) = squares {
                builder = builder.least_squares(operator, &target);
            }
            if !linear.is_empty() {
                builder = builder.linear(&linear);
            }
            for (index, (function, operator)) in terms.into_iter().enumerate() {
                let function: Box<dyn Prox<T>> = if index == last && weight != 1.0 {
                    Box::new(Scale::new(function?, weight)?)
                } else {
                    function?
                };
                builder = match operator {
                    Some(operator) => builder.term(function, operator),
                    None => builder.penalty(function),
                };
            }
            builder.build()
        }
    }

    /// The relative error of the objective at `x`, and the largest relative violation.
    pub fn errors(&self, x: &DVector<f64>) -> (f64, f64) {
        let image = |holder: &Value, shift: &str| {
            let mut z = if holder["matrix"].is_null() {
                x.clone()
            } else {
                CscMatrix::from(&triplets(&holder["matrix"])) * x
            };
            z.iter_mut().zip(numbers(&holder[shift])).for_each(|(z, shift)| *z -= shift);
            z
        };
        let mut objective: f64 =
            x.iter().zip(numbers(&self.json["linear"])).map(|(x, cost)| x * cost).sum();
        if !self.json["squares"].is_null() {
            objective += image(&self.json["squares"], "target").norm_squared() / 2.0;
        }
        let mut worst: f64 = 0.0;
        for term in self.terms() {
            let z = image(term, "shift");
            let (value, violation) = value_and_violation(term, &z);
            // A row that should be zero, such as a second difference, is measured against x.
            (objective, worst) =
                (objective + value, worst.max(violation * (z.amax() / x.amax()).min(1.0)));
        }
        ((objective / self.optimum().unwrap_or(f64::NAN) - 1.0).abs(), worst)
    }

    /// Solves with default settings, and scores the result.
    pub fn run(&self, way: Way) -> Result<Run> {
        if way == Way::Single {
            return self.run_in::<f32>(None, 1e-2);
        }
        let heavier = (way == Way::Warm).then(|| Solver::new(self.prepare::<f64>(10.0)()?).solve());
        self.run_in(heavier.transpose()?, 1e-4)
    }

    fn run_in<T: Real>(&self, start: Option<Solution<T>>, accuracy: f64) -> Result<Run> {
        let (build, clock) = (self.prepare::<T>(1.0), std::time::Instant::now());
        let mut solver = Solver::new(build()?);
        if let Some(start) = start {
            solver.warm_start(start.x.as_slice())?;
        }
        let Solution { x, report, .. } = solver.solve()?;
        let seconds = clock.elapsed().as_secs_f64();
        let (error, violation) = self.errors(&x.map(T::as_f64));
        let is_accurate =
            report.status != Status::Solved || (error <= accuracy && violation <= accuracy);
        let score = match report.status {
            status if status == self.status() && is_accurate => Score::Right,
            Status::Solved | Status::Infeasible | Status::Unbounded => Score::Wrong,
            _ => Score::Unfinished,
        };
        Ok(Run { score, report, error, seconds })
    }
}

pub struct Run {
    pub score: Score,
    pub report: admm::Report,
    /// The relative error of the objective.
    pub error: f64,
    /// Set-up and solve.
    pub seconds: f64,
}
