//! Changing a model between solves.

use std::mem::discriminant;

use super::layout::{Slot, check_constant};
use super::lowering::{Lowered, Style, lower};
use super::walk::IdMap;
use super::{Expr, Handle, Model, ModelProblem};
use crate::validate::positive;
use crate::{Error, Iterate, Problem, Result, Solution, Solver};

impl Lowered {
    /// The unknowns that are nearest to those of another lowering of the model.
    fn carried_unknowns(&self, old: &Self, u: &[f64]) -> Vec<f64> {
        // An added variable is known by the node that it stands in for, or else by its place among the others.
        let by_key = |lowered: &'_ Self| {
            let (mut known, mut others) = (IdMap::default(), Vec::new());
            for (index, Slot { leaf, columns, source }) in lowered.layout.slots.iter().enumerate() {
                match if index < lowered.layout.declared { Some(leaf) } else { source.as_ref() } {
                    Some(node) => _ = known.insert(node.id(), columns.clone()),
                    None => others.push(columns.clone()),
                }
            }
            (known, others)
        };
        let ((known, others), (old_known, old_others)) = (by_key(self), by_key(old));
        let matches = known
            .into_iter()
            .filter_map(|(key, columns)| Some((columns, old_known.get(&key)?.clone())));
        let mut unknowns = vec![0.0; self.layout.unknowns];
        for (to, from) in matches.chain(others.into_iter().zip(old_others)) {
            if to.len() == from.len() {
                unknowns[to].copy_from_slice(&u[from]);
            }
        }
        self.fill_stand_ins(&mut unknowns, |node| !old_known.contains_key(&node.id()));
        unknowns
    }

    /// The iterate that goes on from that of another lowering, and the row there that each of its rows was.
    fn carried(
        &self,
        old: &Self,
        from: &Iterate<f64>,
    ) -> Result<(Iterate<f64>, Vec<Option<usize>>)> {
        let mut iterate = Iterate::zeros(self.dims());
        iterate.u = self.carried_unknowns(old, &from.u);
        self.apply_b(&iterate.u, &mut iterate.p);
        let mut sources = vec![None; iterate.p.len()];
        for of_term in self.pieces.chunk_by(|a, b| a.owner == b.owner) {
            for (piece, was) in of_term.iter().zip(old.pieces_of(of_term[0].owner)) {
                let is_alike = discriminant(&piece.kind) == discriminant(&was.kind);
                let Some(rows) =
                    self.rows_of(piece).filter(|rows| is_alike && rows.len() == was.argument.len())
                else {
                    continue;
                };
                let [p, lambda] = old.blocks_of(was, from)?;
                iterate.p[rows.clone()].copy_from_slice(&p);
                iterate.lambda[rows.clone()].copy_from_slice(&lambda);
                rows.zip(old.rows_of(was).unwrap_or_default())
                    .for_each(|(row, source)| sources[row] = Some(source));
            }
        }
        Ok((iterate, sources))
    }
}

impl ModelProblem {
    /// Gives a parameter a value, and returns the one before.
    fn replace_value(&mut self, index: usize, value: Option<Expr>) -> Option<Expr> {
        self.lowered.layout.slots[index].source.clone_from(&value);
        std::mem::replace(&mut self.model.leaves[index].value, value)
    }
}

impl Solver<ModelProblem> {
    /// Changes a parameter. The next solve starts warm.
    ///
    /// The set-up and the factorisation are kept, unless the parameter multiplies a variable in a constraint or a
    /// function, or multiplies a function. Bounds that hold several parameters may cross until the next solve.
    ///
    /// # Errors
    ///
    /// The handle is no parameter of this model, or the value has another shape or suits no term that holds
    /// it. The model is then as it was.
    pub fn set(&mut self, parameter: &Expr, value: impl Into<Expr>) -> Result<()> {
        self.problem().lowered.layout.check(parameter, &mut IdMap::default())?;
        let Some(leaf) = parameter.as_leaf().filter(|leaf| !leaf.is_variable) else {
            return Err(Error::invalid(
                "the handle",
                format!("{} is not a parameter", parameter.describe()),
            ));
        };
        let value = value.into().stretched_to(parameter, "the new value");
        check_constant(&value).map_err(|error| error.in_named("parameter", &leaf.name))?;
        let problem = self.problem_mut();
        let old = problem.replace_value(leaf.index, Some(value));
        let is_structural = problem.lowered.structural & leaf.as_set() != 0;
        if !is_structural && problem.lowered.refresh(&problem.model, leaf).is_ok() {
            return Ok(());
        }
        self.edit(|_| ()).or_else(|error| {
            let problem = self.problem_mut();
            problem.replace_value(leaf.index, old);
            problem.lowered.refresh(&problem.model, leaf).and(Err(error))
        })
    }

    /// Lets `change` add variables, terms and constraints to the model, or [remove](Model::remove) some, and returns
    /// its result. The model is set up again, all handles stay valid, and the next solve starts warm.
    ///
    /// ```
    /// use admm::{Model, Solver};
    ///
    /// let mut model = Model::new();
    /// let x = model.scalar("x");
    /// model.minimize("distance", (&x - 5.0).square());
    /// let mut solver = Solver::new(model.build()?);
    /// solver.solve()?;
    ///
    /// let cap = solver.edit(|model| model.constrain("cap", x.at_most(2.0)))?;
    /// assert_eq!(solver.solve()?.x[0], 2.0);
    /// solver.edit(|model| model.remove(&cap))??;
    /// approx::assert_abs_diff_eq!(solver.solve()?.x[0], 5.0, epsilon = 1e-4);
    /// # Ok::<(), admm::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Model::build`]. The model is then as it was.
    pub fn edit<V>(&mut self, change: impl FnOnce(&mut Model) -> V) -> Result<V> {
        let mut model = self.problem().model.clone();
        let result = change(&mut model);
        self.rebuild(model).map(|()| result)
    }

    fn rebuild(&mut self, model: Model) -> Result<()> {
        let mut lowered = lower(&model, Style::Compact)?;
        lowered.composite.go_on_from(&self.problem().lowered.composite);
        // This ends the solve, which drops the multipliers of one that diverged.
        let dims = self.problem_mut().dims();
        self.iterate().check_sizes(dims)?;
        let (iterate, sources) = lowered.carried(&self.problem().lowered, self.iterate())?;
        self.replace_problem(ModelProblem { model, lowered }, iterate, &sources);
        Ok(())
    }

    /// Multiplies a term, as it was added, by `weight`. The next solve starts warm.
    ///
    /// # Errors
    ///
    /// The handle belongs to another model, or the weight is not positive and finite.
    pub fn set_weight(&mut self, term: &Handle, weight: f64) -> Result<()> {
        let ModelProblem { model, lowered } = self.problem();
        let index = model.index(term)?;
        positive("the weight", weight).map_err(|error| model.blame(Some(index), error))?;
        let groups: Vec<usize> =
            lowered.pieces_of(Some(index)).iter().map(|piece| piece.group).collect();
        if groups.iter().any(|&group| lowered.groups[group].is_merged) {
            return self.edit(|model| model.terms[index].weight = weight);
        }
        let problem = self.problem_with_new_row_steps();
        problem.model.terms[index].weight = weight;
        groups.into_iter().try_for_each(|group| problem.lowered.composite.set_weight(group, weight))
    }

    /// Solves for each [weight](Self::set_weight) of a term in turn, each from the answer before. `read` is
    /// shown the solver after each, and its results are returned.
    ///
    /// # Errors
    ///
    /// As for [`set_weight`](Self::set_weight) and [`solve`](Self::solve), and any from `read`.
    pub fn weight_path<V>(
        &mut self,
        term: &Handle,
        weights: &[f64],
        mut read: impl FnMut(&Self, Solution<f64>) -> Result<V>,
    ) -> Result<Vec<V>> {
        let solve = |&weight: &f64| {
            self.set_weight(term, weight)?;
            let solution = self.solve()?;
            read(self, solution)
        };
        weights.iter().map(solve).collect()
    }
}
