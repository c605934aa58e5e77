//! Sequences of changes to a quadratic or conic program, each followed by a solve that must end as a fresh one.

use admm::models::conic::{Cone, Conic};
use admm::models::qp::{Hessian, Qp};
use admm::nalgebra::{DMatrix, DVector};
use admm::{Problem, Result, Solution, Solver, Status};

use crate::cones::{every_cone, projection};
use crate::data::Random;

/// The factors on P, q, A and the right side.
type Sizes = [f64; 4];

/// A program with the solution x. P is definite unless it is scaled to zero.
#[derive(Clone)]
struct Data {
    p: DMatrix<f64>,
    q: DVector<f64>,
    a: DMatrix<f64>,
    /// A feasible point, and what Ax + b is there.
    x: DVector<f64>,
    slack: DVector<f64>,
    cones: Vec<Cone>,
    sizes: Sizes,
    /// The unit of each variable.
    units: DVector<f64>,
}

impl Data {
    fn new(random: &mut Random, cones: Vec<Cone>) -> Self {
        let mut slack = Vec::new();
        for cone in &cones {
            // A sum of several members is well inside.
            let mut sum = DVector::zeros(cone.rows());
            for _ in 0..12 {
                let mut member = DVector::zeros(cone.rows());
                let point = random.vector(cone.rows());
                projection(cone).prox(&point, 1.0, member.as_mut_slice()).unwrap();
                sum += member / 4.0;
            }
            slack.extend(sum.iter());
        }
        let n = 4 + random.below(5);
        let root = random.matrix(n + 2, n);
        Self {
            p: root.tr_mul(&root),
            q: random.vector(n).into(),
            a: random.matrix(slack.len(), n),
            x: random.vector(n).into(),
            slack: slack.into(),
            cones,
            sizes: [1.0; 4],
            units: DVector::repeat(n, 1.0),
        }
    }

    /// Makes one change, and says which of P, q, A and the right side it touches.
    fn change(&mut self, random: &mut Random) -> [bool; 4] {
        let (n, part) = (self.x.len(), random.below(4));
        let decades = |random: &mut Random, span: f64| 10_f64.powf(span * (random.uniform() - 0.5));
        match random.below(6) {
            0 => self.sizes[part] = 0.0,
            1 => self.sizes[part] = decades(random, 8.0),
            2 => {
                // Other units for x, for the rows and for the objective.
                let [length, rows, cost] = [(); 3].map(|()| decades(random, 16.0));
                self.sizes = [cost / (length * length), cost / length, rows / length, rows];
                return [true; 4];
            }
            3 => {
                self.units = DVector::from_fn(n, |_, _| decades(random, 8.0));
                return [true, true, true, false];
            }
            4 => {
                self.q = random.vector(n).into();
                return [false, true, false, false];
            }
            _ => {
                self.x = random.vector(n).into();
                return [false, false, false, true];
            }
        }
        [0, 1, 2, 3].map(|k| k == part)
    }

    fn per_unit(&self) -> DMatrix<f64> {
        DMatrix::from_diagonal(&self.units.map(f64::recip))
    }

    fn hessian(&self) -> Result<Hessian> {
        Hessian::triangle(
            (self.per_unit() * &self.p * self.per_unit() * self.sizes[0]).upper_triangle(),
        )
    }

    fn cost(&self) -> Vec<f64> {
        (self.per_unit() * &self.q * self.sizes[1]).data.into()
    }

    fn constraints(&self) -> DMatrix<f64> {
        &self.a * self.per_unit() * self.sizes[2]
    }

    fn offset(&self) -> Vec<f64> {
        ((&self.slack - &self.a * &self.x) * self.sizes[3]).data.into()
    }

    /// The bounds on Ax for cones that are intervals. An inequality has a far side too.
    fn row_bounds(&self) -> (Vec<f64>, Vec<f64>) {
        let widths = self.cones.iter().flat_map(|cone| {
            vec![if matches!(cone, Cone::Zero(_)) { 0.0 } else { 5.0 * self.sizes[3] }; cone.rows()]
        });
        self.offset().iter().zip(widths).map(|(b, width)| (-b, width - b)).unzip()
    }

    /// Bounds on x, which leave some variables free.
    fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        let length = self.sizes[3] / self.sizes[2];
        let reach = |j: usize| match length.is_finite() && j.is_multiple_of(2) {
            true => 4.0 * length * self.units[j],
            false => f64::INFINITY,
        };
        (0..self.x.len()).map(|j| (-reach(j), reach(j))).unzip()
    }

    /// The sum of the sizes of the objective's terms.
    fn terms(&self, x: &DVector<f64>) -> f64 {
        let x = (self.per_unit() * x).abs();
        self.sizes[0] * x.dot(&(self.p.abs() * &x)) + self.sizes[1] * x.dot(&self.q.abs())
    }
}

/// A way to state the data, and to change the parts of it that are marked.
trait Door: Problem<Scalar = f64> + Sized {
    fn new(data: &Data, polishes: bool) -> Result<Self>;
    fn update(&mut self, data: &Data, parts: [bool; 4]) -> Result<()>;
}

impl Door for Qp<f64> {
    fn new(data: &Data, polishes: bool) -> Result<Self> {
        let ((lower, upper), (least, most)) = (data.row_bounds(), data.bounds());
        let qp = Qp::new(data.hessian()?, &data.cost(), data.constraints(), &lower, &upper)?;
        if polishes { qp } else { qp.without_polishing() }.bounds(&least, &most)
    }

    fn update(&mut self, data: &Data, [p, q, a, b]: [bool; 4]) -> Result<()> {
        let ((lower, upper), (least, most)) = (data.row_bounds(), data.bounds());
        p.then(|| self.set_hessian(data.hessian()?)).transpose()?;
        q.then(|| self.set_linear(&data.cost())).transpose()?;
        a.then(|| self.set_constraints(data.constraints())).transpose()?;
        b.then(|| self.set_row_bounds(&lower, &upper)).transpose()?;
        self.set_bounds(&least, &most)
    }
}

impl Door for Conic<f64> {
    fn new(data: &Data, polishes: bool) -> Result<Self> {
        let builder =
            Conic::builder(&data.cost(), data.constraints(), &data.offset(), data.cones.clone());
        if polishes { builder } else { builder.without_polishing() }
            .hessian(data.hessian()?)
            .build()
    }

    fn update(&mut self, data: &Data, [p, q, a, b]: [bool; 4]) -> Result<()> {
        b.then(|| self.set_offset(&data.offset())).transpose()?;
        a.then(|| self.set_constraints(data.constraints())).transpose()?;
        q.then(|| self.set_cost(&data.cost())).transpose()?;
        p.then(|| self.set_hessian(data.hessian()?)).transpose().map(drop)
    }
}

fn agree(data: &Data, warm: &Solution<f64>, fresh: &Solution<f64>) -> bool {
    let difference = (warm.objective.unwrap() - fresh.objective.unwrap()).abs();
    warm.report.status == fresh.report.status
        && match fresh.report.status {
            Status::Solved => difference <= 1e-4 * data.terms(&fresh.x),
            status => matches!(status, Status::Infeasible | Status::Unbounded),
        }
}

fn assert_sequences_agree<P: Door>(cones: impl Fn(&mut Random) -> Vec<Cone>) -> Result<()> {
    let count = std::env::var("ADMM_CASES").map_or(40, |cases| cases.parse().unwrap());
    let mut failures = Vec::new();
    for seed in 0..count {
        let (mut random, polishes) = (Random::new(seed), seed % 4 != 0);
        let cones = cones(&mut random);
        let mut data = Data::new(&mut random, cones);
        let mut solver = Solver::new(P::new(&data, polishes)?);
        solver.run()?;
        for update in 0..10 {
            let parts = data.change(&mut random);
            solver.problem_mut().update(&data, parts)?;
            let (warm, fresh) = (solver.solve()?, Solver::new(P::new(&data, polishes)?).solve()?);
            if !agree(&data, &warm, &fresh) {
                let [warm, fresh] =
                    [warm, fresh].map(|s| format!("{:?}, {}", s.objective, s.report));
                failures.push(format!(
                    "{seed}.{update} {:.0?}:\n  {warm}\n  {fresh}",
                    data.sizes.map(f64::log10)
                ));
            }
        }
    }
    assert!(failures.is_empty(), "{} failures:\n{}", failures.len(), failures.join("\n"));
    Ok(())
}

fn intervals(random: &mut Random) -> Vec<Cone> {
    vec![Cone::Zero(random.below(3)), Cone::NonNegative(2 + random.below(12))]
}

#[test]
fn a_quadratic_program_ends_as_a_fresh_one_after_any_changes() -> Result<()> {
    assert_sequences_agree::<Qp<f64>>(intervals)
}

#[test]
fn a_conic_program_ends_as_a_fresh_one_after_any_changes() -> Result<()> {
    let choices = every_cone();
    assert_sequences_agree::<Conic<f64>>(|random| {
        let mut cones = intervals(random);
        let curved =
            choices.iter().filter(|cone| cone.rows() <= 6 && !matches!(cone, Cone::Zero(_)));
        let curved: Vec<&Cone> = curved.collect();
        cones.extend((0..random.below(4)).map(|_| curved[random.below(curved.len())].clone()));
        cones
    })
}

/// An oscillator is brought to rest by a bounded force. Each solve moves every switch of that force by one stage.
#[test]
fn a_plan_whose_active_set_shifts_is_found_again_in_few_newton_steps() -> Result<()> {
    let (stages, solves) = (120, 20);
    let response = |lag: usize| (0.3 * lag as f64).sin();
    let g = DMatrix::from_fn(stages, stages, |i, j| if i >= j { response(i + 1 - j) } else { 0.0 });
    let p = g.tr_mul(&g) + DMatrix::identity(stages, stages) * 1e-2;
    let q = |time: usize| g.tr_mul(&DVector::from_fn(stages, |i, _| 50.0 * response(i + time)));
    let (hessian, no_rows) = (Hessian::whole(p.clone())?, DMatrix::<f64>::zeros(0, stages));
    let qp = Qp::new(hessian, q(0).as_slice(), no_rows, &[], &[])?;
    let mut solver = Solver::new(qp.bounds(&vec![-1.0; stages], &vec![1.0; stages])?);
    assert!(solver.solve()?.is_solved());

    let mut steps = 0;
    for time in 1..=solves {
        solver.problem_mut().set_linear(q(time).as_slice())?;
        let Solution { x, report, .. } = solver.solve()?;
        let projected = (&x - (&p * &x + q(time))).map(|x| x.clamp(-1.0, 1.0));
        assert!(report.status == Status::Solved && (projected - x).amax() < 1e-6 * q(time).amax());
        assert_eq!(report.iterations, 1, "{report}");
        steps += report.refinement.map_or(0, |work| work.units);
    }
    assert!(steps <= 25 * solves, "{steps}");
    Ok(())
}
