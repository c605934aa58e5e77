//! The problems, from every model family, each in its plain form.

use std::path::PathBuf;

use admm::io::{Program, Table};
use admm::models::consensus::{Consensus, Threads};
use admm::models::fem::{Mesh, Obstacle, Rof};
use admm::models::imaging::{Image, Restoration, Tgv};
use admm::models::qp::Qp;
use admm::models::{Composite, GraphicalLasso, Lasso, Logistic};
use admm::prox::{L1, L2, Translate};
use admm::{Matrix, Problem};
use clap::ValueEnum;

use crate::case::Target::{Distance, Objective};
use crate::case::{Case, Instance, Target};
use crate::data::{Random, test_card};
use crate::instances::Recipe;
use crate::ordinary::Model;

#[derive(Default)]
pub struct Problems(pub Vec<(String, Box<dyn Case>)>);

const CLOSE: Target = Distance(1e-6);

impl Problems {
    pub fn all(data: Option<PathBuf>) -> Self {
        let mut problems = Self::default();
        problems.statistics();
        problems.cookbook();
        problems.fields();
        if let Some(folder) = data {
            problems.real(&folder).expect("the data folder");
            problems.ordinary(&folder);
        }
        problems
    }

    fn add<P: Problem<Scalar = f64> + 'static>(
        &mut self,
        name: &str,
        target: Target,
        build: impl Fn() -> admm::Result<P> + 'static,
    ) {
        self.0.push((name.into(), Box::new(Instance::new(target, build))));
    }

    fn lasso(
        &mut self,
        name: &str,
        target: Target,
        design: impl Into<Matrix>,
        response: Vec<f64>,
        ratio: f64,
    ) {
        let design = design.into();
        self.add(name, target, move || {
            let mut lasso = Lasso::new(design.clone(), &response, 1.0)?.whole_problem();
            lasso.set_alpha(ratio * lasso.alpha_max()).map(|()| lasso)
        });
    }

    fn statistics(&mut self) {
        let mut random = Random::new(5);
        for (name, rows, cols, correlation, ratio) in [
            ("LASSO, wide", 100, 400, 0.0, 0.1),
            ("LASSO, correlated", 100, 400, 0.9, 0.01),
            ("LASSO, tall", 300, 100, 0.95, 0.01),
        ] {
            let (design, response) = random.regression(rows, cols, 20, correlation);
            self.lasso(name, CLOSE, design, response, ratio);
        }
        let (design, response) = random.regression(80, 200, 10, 0.5);
        self.add("square-root LASSO", CLOSE, move || {
            Composite::builder(200)
                .term(Translate::new(L2::new(1.0)?, &response)?, design.clone())
                .penalty(L1::new(0.2)?)
                .build()
        });
        let (design, labels) = random.classification(400, 50);
        self.add("logistic", CLOSE, move || {
            Ok(Logistic::new(design.clone(), &labels, 2.0)?.whole_problem())
        });
        let samples = random.chain(30, 40);
        self.add("graphical lasso", CLOSE, move || {
            Ok(GraphicalLasso::<f64>::from_samples(samples.clone(), 0.1)?.whole_problem())
        });
        let (design, response) = random.regression(400, 100, 15, 0.8);
        self.add("consensus LASSO", CLOSE, move || {
            Consensus::lasso(Threads, shards(&design.clone().into(), &response, 8), 0.05)
        });
    }

    fn cookbook(&mut self) {
        for &recipe in Recipe::value_variants() {
            let name = recipe.to_possible_value().expect("a name").get_name().replace('-', " ");
            self.add(&name, Distance(1e-5), move || recipe.draw(1)());
        }
    }

    fn fields(&mut self) {
        let mesh = Mesh::unit_square(5).expect("a level");
        let disc = Random::new(2)
            .noisy(&mesh.interpolate(|x, y| f64::from((x - 0.5).hypot(y - 0.5) < 0.2)), 0.1);
        self.add("obstacle", CLOSE, || Obstacle::new(&Mesh::unit_square(6)?, -5.0, -0.25, 0.0));
        self.add("finite element ROF", Distance(1e-4), move || Rof::new(&mesh, &disc, 20.0));
        let image = || Image::new(64, 64, 1, Random::new(3).noisy(&test_card(64, 64), 0.1));
        self.add("TV", Objective(1e-6), move || Restoration::tv(image()?, 0.15));
        self.add("TV-L1", Objective(1e-5), move || Restoration::tv_l1(image()?, 1.0));
        self.add("TV-Huber", CLOSE, move || Restoration::huber(image()?, 0.2, 0.01));
        self.add("TGV", Objective(1e-4), move || {
            Tgv::new(Image::new(32, 32, 1, Random::new(3).noisy(&test_card(32, 32), 0.1))?, 0.1)
        });
    }

    /// Twenty models in raw units, evenly spaced by name. They have no constraints, so the objective
    /// alone shows the error.
    fn ordinary(&mut self, folder: &std::path::Path) {
        const COUNT: usize = 20;
        let mut models = Model::read_all(&folder.join("../models"));
        models.retain(|model| model.optimum().is_some() && !model.has_constraints());
        let picks: Vec<usize> = (0..COUNT).map(|k| k * models.len() / COUNT).collect();
        for (_, model) in models.into_iter().enumerate().filter(|(index, _)| picks.contains(index))
        {
            self.add(&model.name.clone(), Objective(1e-6), move || model.prepare::<f64>(1.0)());
        }
    }

    fn real(&mut self, folder: &std::path::Path) -> admm::Result<()> {
        let read = |file: &str| Table::read(folder.join(file));
        for (name, file, target) in [
            ("SRBCT", "microarray/SRBCT.csv", CLOSE),
            ("housing", "libsvm/housing_scale", CLOSE),
            ("a1a", "libsvm/a1a", Objective(1e-9)),
        ] {
            let table = read(file)?;
            self.lasso(&format!("LASSO, {name}"), target, table.features, table.response, 0.01);
        }
        let (heart, housing, a1a) =
            (read("libsvm/heart_scale")?, read("libsvm/housing_scale")?, read("libsvm/a1a")?);
        self.add("logistic, heart", CLOSE, move || {
            Ok(Logistic::new(heart.features.clone(), &heart.response, 1.0)?.whole_problem())
        });
        self.add("graphical lasso, housing", CLOSE, move || {
            GraphicalLasso::<f64>::from_samples(housing.features.clone(), 0.05)
        });
        self.add("consensus logistic, a1a", Objective(1e-7), move || {
            Consensus::logistic(Threads, shards(&a1a.features, &a1a.response, 4), 10.0)
        });
        for name in ["DUAL1", "HS118", "MOSARQP2", "AUG3DCQP"] {
            let program = Program::read(folder.join(format!("maros_meszaros/{name}.QPS.gz")))?;
            self.add(&format!("QP, {name}"), Distance(1e-5), move || {
                program.to_qp().map(Qp::without_polishing)
            });
        }
        Ok(())
    }
}

fn shards(design: &Matrix, response: &[f64], count: usize) -> Vec<(Matrix, Vec<f64>)> {
    let rows = (0..count)
        .map(|shard| shard * response.len() / count..(shard + 1) * response.len() / count);
    rows.map(|rows| (design.copy_rows(rows.clone()), response[rows].to_vec())).collect()
}
