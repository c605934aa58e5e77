//! One term at a time: its results, and changes to its data.

use super::function::Function;
use super::quadratic::Square;
use super::{Composite, G, Step};
use crate::prox::Prox;
use crate::validate::{finite_vector, positive};
use crate::{Error, Iterate, Problem, Real, Result, Solution, Solver, kernel};

/// One term at the answer, in the user's units.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TermReport<T> {
    /// Its part of the objective, if its function gives values. A constraint's is 0.
    pub value: Option<f64>,
    /// The most that any entry of its argument must move to be feasible, or a bound on that.
    pub violation: f64,
    /// For each entry of its argument, the rate at which the optimal value rises with that entry's target or
    /// bound. It is minus the multiplier λ, and for a cone it lies in the dual cone.
    pub dual: Vec<T>,
}

/// Where a term of the builder has gone.
#[derive(Clone, Copy)]
enum Place {
    Term(usize),
    Square(usize),
    Linear(usize),
    /// It is G, under [`Method::Prox`](super::Method::Prox).
    Prox,
}

fn refusal(term: usize, cause: &str) -> Error {
    Error::invalid("the change", cause).in_part("term", term)
}

/// In all these methods, `term` counts all that was added to the builder, from 0. A change keeps the set-up
/// and the factorisation, unless it leaves other samples out. A change that is refused leaves the model as it was.
impl<T: Real> Composite<T> {
    fn place(&self, term: usize) -> Result<Place> {
        let of_g = match &self.sum.g {
            G::Prox(_) => (term == 0).then_some(Place::Prox),
            G::Quadratic(g, _) => {
                let square = g.squares.iter().position(|square| square.position == term);
                let linear = g.linear.iter().position(|linear| linear.position == term);
                square.map(Place::Square).or(linear.map(Place::Linear))
            }
        };
        let of_f =
            self.sum.terms.iter().position(|other| other.position == Some(term)).map(Place::Term);
        let absent =
            || Error::invalid("the position", "no such term was added, or it was a ridge of 0");
        of_f.or(of_g).ok_or_else(|| absent().in_part("term", term))
    }

    /// The function at a place, with the length of its argument.
    fn function_mut(&mut self, place: Place) -> Option<(&mut Function<T>, usize)> {
        match (place, &mut self.sum.g) {
            (Place::Term(index), _) => {
                self.sum.terms.get_mut(index).map(|term| (&mut term.function, term.rows.len()))
            }
            (Place::Prox, G::Prox(g)) => Some((&mut g.function, self.sum.len)),
            _ => None,
        }
    }

    /// The value, the violation and the dual variable of a term, at the answer that `iterate` stands for.
    ///
    /// ```
    /// use admm::operator::Identity;
    /// use admm::{Solver, models::Composite, prox::Bounds};
    ///
    /// let model = Composite::builder(1).least_squares(Identity::new(1), &[5.0]).penalty(Bounds::new(0.0, 2.0)?);
    /// let mut solver = Solver::new(model.build()?);
    /// let iterate = solver.solve()?.iterate;
    /// approx::assert_abs_diff_eq!(solver.problem().term_report(1, &iterate)?.dual[0], -3.0, epsilon = 1e-4);
    ///
    /// solver.problem_mut().set_function(1, Bounds::new(0.0, 4.0)?)?;
    /// approx::assert_abs_diff_eq!(solver.solve()?.x[0], 4.0, epsilon = 1e-4);
    /// # Ok::<(), admm::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// There is no such term, or the iterate has other sizes.
    pub fn term_report(&self, term: usize, iterate: &Iterate<T>) -> Result<TermReport<T>> {
        iterate.check_sizes(self.dims())?;
        let x = self.extract(iterate);
        let smooth =
            |value: f64, dual: Vec<T>| TermReport { value: Some(value), violation: 0.0, dual };
        Ok(match (self.place(term)?, &self.sum.g) {
            (Place::Term(index), _) => {
                let term = &self.sum.terms[index];
                let (image, p) = (term.image(&x), &iterate.p[term.rows.clone()]);
                let at_x = term.function.value(&image).filter(|value| value.is_finite());
                let distance = image
                    .iter()
                    .zip(p)
                    .map(|(&a, &b)| (a - b).as_f64().abs())
                    .fold(0.0, kernel::larger);
                TermReport {
                    value: at_x.or_else(|| term.value_at_prox(p)),
                    violation: if at_x.is_some() { 0.0 } else { distance },
                    dual: iterate.lambda[term.rows.clone()]
                        .iter()
                        .map(|&lambda| T::zero() - lambda)
                        .collect(),
                }
            }
            (Place::Square(index), G::Quadratic(g, _)) => {
                let square = &g.squares[index];
                let mut dual = square.target.clone();
                square.operator.apply(&x, &mut dual);
                let value = kernel::distance(&dual, &square.target).powi(2) / 2.0;
                let weight = T::cast(square.weight);
                kernel::map([&square.target], &mut dual, move |[target], image| {
                    weight * (target - image)
                });
                Square::weigh(&square.roots, &mut dual);
                smooth(square.weight * value, dual)
            }
            (Place::Linear(index), G::Quadratic(g, _)) => {
                let linear = &g.linear[index];
                let dual =
                    linear.costs.iter().map(|&cost| T::cast(-linear.weight) * cost).collect();
                smooth(linear.weight * (kernel::dot(&linear.costs, &x) + linear.constant), dual)
            }
            _ => {
                // G's multiplier balances all the others.
                let mut dual = x.clone();
                self.apply_b_adjoint(&iterate.lambda, &mut dual)?;
                TermReport { value: self.value_g(&x), violation: 0.0, dual }
            }
        })
    }

    /// Changes the b of a term `½‖Au − b‖²`. Any other term `f(Bu)` becomes `f(Bu − b)`.
    ///
    /// # Errors
    ///
    /// There is no such term, it is linear, or the target has another length or is not finite.
    pub fn set_target(&mut self, term: usize, target: &[T]) -> Result<()> {
        let place = self.place(term)?;
        let check = |len| {
            finite_vector("the target", len, target).map_err(|error| error.in_part("term", term))
        };
        if let Some((function, len)) = self.function_mut(place) {
            return check(len).and_then(|()| function.set_target(target));
        }
        let (Place::Square(index), G::Quadratic(g, step)) = (place, &mut self.sum.g) else {
            return Err(refusal(term, "a linear term has costs, and no target"));
        };
        let square = &mut g.squares[index];
        check(square.target.len())?;
        square.target.copy_from_slice(target);
        Square::weigh(&square.roots, &mut square.target);
        if let Step::ByRows(rows) = step {
            rows.read_target(g, index);
        }
        self.quadratic_changed();
        Ok(())
    }

    /// Changes the c of a term `cᵀu`.
    ///
    /// # Errors
    ///
    /// There is no such term, it is not linear, or the costs have another length or are not finite.
    pub fn set_costs(&mut self, term: usize, costs: &[T]) -> Result<()> {
        self.set_affine(term, costs, 0.0)
    }

    pub(crate) fn set_affine(&mut self, term: usize, costs: &[T], constant: f64) -> Result<()> {
        let (Place::Linear(index), G::Quadratic(g, _)) = (self.place(term)?, &mut self.sum.g)
        else {
            return Err(refusal(term, "only a linear term has costs"));
        };
        finite_vector("the costs", self.sum.len, costs)
            .map_err(|error| error.in_part("term", term))?;
        g.linear[index].costs.copy_from_slice(costs);
        g.linear[index].constant = constant;
        self.quadratic_changed();
        Ok(())
    }

    /// Gives a term another function, such as new [`Bounds`](crate::prox::Bounds). It keeps its weight and its target.
    ///
    /// # Errors
    ///
    /// There is no such term, it has no function, or the function does not fit.
    pub fn set_function(&mut self, term: usize, function: impl Prox<T> + 'static) -> Result<()> {
        let place = self.place(term)?;
        let (slot, len) = self
            .function_mut(place)
            .ok_or_else(|| refusal(term, "a square or a linear term has no function"))?;
        function.check_len(len).map_err(|error| error.in_part("term", term))?;
        slot.weighted_mut().inner = Box::new(function);
        match (place, &mut self.sum.g) {
            (_, G::Prox(g)) => g.read_cells(),
            (Place::Term(index), _) => {
                let term = &mut self.sum.terms[index];
                if term.answers.is_none() && term.operator.fit(&*term.function) {
                    term.norm = term.operator.norm_bound();
                    self.sum.renew_step()?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The factor on a term, which is 1 until it is [set](Self::set_weight).
    ///
    /// # Errors
    ///
    /// There is no such term.
    pub fn weight(&self, term: usize) -> Result<f64> {
        Ok(match (self.place(term)?, &self.sum.g) {
            (Place::Term(index), _) => self.sum.terms[index].function.weighted().alpha,
            (Place::Square(index), G::Quadratic(g, _)) => {
                g.squares[index].weight / g.squares[index].first_weight
            }
            (Place::Linear(index), G::Quadratic(g, _)) => g.linear[index].weight,
            (_, G::Prox(g)) => g.function.weighted().alpha,
            (Place::Prox, G::Quadratic(..)) => 1.0,
        })
    }

    /// Multiplies a term, as it was added, by `weight`. For a square, that needs a new numerical factor.
    ///
    /// # Errors
    ///
    /// There is no such term, or the weight is not positive and finite.
    pub fn set_weight(&mut self, term: usize, weight: f64) -> Result<()> {
        let place = self.place(term)?;
        positive("the weight", weight).map_err(|error| error.in_part("term", term))?;
        if let Some((function, _)) = self.function_mut(place) {
            function.weighted_mut().alpha = weight;
            return Ok(());
        }
        match (place, &mut self.sum.g) {
            (Place::Square(index), G::Quadratic(g, _)) => {
                g.squares[index].weight = weight * g.squares[index].first_weight
            }
            (Place::Linear(index), G::Quadratic(g, _)) => g.linear[index].weight = weight,
            _ => {}
        }
        self.quadratic_changed();
        Ok(())
    }

    fn quadratic_changed(&mut self) {
        if let G::Quadratic(g, step) = &mut self.sum.g {
            g.add_up();
            if let Step::ByRows(rows) = step {
                rows.read_weights(g);
            } else if let Step::FewSteps(steps) = step {
                steps.begin();
            }
        }
    }
}

impl<T: Real> Solver<Composite<T>> {
    /// Solves for each [weight](Composite::set_weight) of a term in turn, each from the answer before.
    ///
    /// # Errors
    ///
    /// As for [`set_weight`](Composite::set_weight) and [`solve`](Self::solve).
    pub fn weight_path(&mut self, term: usize, weights: &[f64]) -> Result<Vec<Solution<T>>> {
        let solve = |&weight: &f64| {
            self.problem_with_new_row_steps().set_weight(term, weight).and_then(|()| self.solve())
        };
        weights.iter().map(solve).collect()
    }
}
