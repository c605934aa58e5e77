//! The large models, as a user would state them. `benches/peers/large_models.py` has the same ones in numpy.

use admm::Result;
use admm::models::algebra::Model;
use admm::operator::{Convolution, FourierTransform, Gradient, Incidence, ParallelBeam, Wavelet};
use admm::prox::{GroupL2, Hinge, Huber, L1, Nuclear, Quantile};

use crate::data::Data;

pub fn state(name: &str, data: &Data) -> Result<Model> {
    let mut model = Model::new();
    let (shape, alpha) = (data.indices("shape"), data.number("alpha"));
    let len: usize = shape.iter().product();
    match name {
        "grid" => {
            let x = model.vector("x", len);
            model.least_squares("misfit", &x - data.list("y"));
            model.add("sparsity", L1::new(data.number("beta"))?, &x);
            model.add("edges", L1::new(alpha)?, x.apply(Gradient::new(&shape)?));
        }
        "graph" | "planar_graph" => {
            let x = model.vector("x", len);
            model.least_squares("misfit", &x - data.list("y"));
            model.add(
                "edges",
                L1::new(alpha)?,
                x.apply(Incidence::new(len, &data.pairs("edges"))?),
            );
        }
        "tv3d" => {
            let x = model.vector("x", len);
            model.least_squares("misfit", &x - data.list("y"));
            model.add("edges", GroupL2::across(alpha, 3)?, x.apply(Gradient::new(&shape)?));
        }
        "tv3d_weighted" => {
            let x = model.vector("x", len);
            model.least_squares("misfit", (&x - data.list("y")).times(data.list("roots")));
            model.add("edges", GroupL2::across(alpha, 3)?, x.apply(Gradient::new(&shape)?));
        }
        "svm" => {
            let (w, offset) = (model.vector("w", len), model.scalar("offset"));
            model.least_squares("ridge", alpha.sqrt() * &w);
            model.add("loss", Hinge::new(data.list("y"))?, w.apply(data.sparse("a")?) + offset);
        }
        "huber" => {
            let (w, offset) = (model.vector("w", len), model.scalar("offset"));
            model.least_squares("ridge", alpha.sqrt() * &w);
            model.add(
                "loss",
                Huber::new(data.number("delta"))?,
                w.apply(data.sparse("a")?) + offset - data.list("y"),
            );
        }
        "quantile" => {
            let (w, offset) = (model.vector("w", len), model.scalar("offset"));
            model.add("sparsity", L1::new(alpha)?, &w);
            model.add(
                "loss",
                Quantile::new(0.9)?,
                w.apply(data.sparse("a")?) + offset - data.list("y"),
            );
        }
        "group" | "group_offset" => {
            let w = model.vector("w", len);
            let mut residual = w.apply(data.dense("a")) - data.list("y");
            if name == "group_offset" {
                residual += model.scalar("offset");
            }
            model.least_squares("misfit", residual);
            model.add("groups", GroupL2::new(alpha, &vec![10; len / 10])?, &w);
        }
        "transport" => {
            let plan = model.matrix("plan", shape[0], shape[1]);
            model.constrain("signs", plan.at_least(0.0));
            model.constrain("supply", plan.row_sums().equals(data.list("supply")));
            model.constrain("demand", plan.column_sums().transpose().equals(data.list("demand")));
            model.linear("cost", data.dense("cost"), &plan);
        }
        "flow" => {
            let flow = model.vector("flow", len);
            model.constrain("capacity", flow.between(0.0, data.list("capacity")));
            model.constrain("balance", flow.apply(data.sparse("a")?).equals(data.list("demand")));
            model.linear("cost", data.list("cost"), &flow);
        }
        "portfolio" => {
            let shares = model.vector("shares", len);
            model.constrain("limits", shares.between(0.0, data.number("limit")));
            model.constrain("budget", shares.sum().equals(1.0));
            model.linear("return", -data.dense("returns"), &shares);
            model.least_squares("factor risk", shares.apply(data.dense("exposures")));
            model.least_squares("own risk", shares.times(data.list("own")));
            model.add("fees", L1::new(alpha)?, &shares - data.list("held"));
        }
        "battery" => {
            let [charge, discharge] = ["charge", "discharge"].map(|name| model.vector(name, len));
            let (energy, peak) = (model.vector("energy", len + 1), model.scalar("peak"));
            model.constrain("charger", charge.between(0.0, 500.0));
            model.constrain("inverter", discharge.between(0.0, 500.0));
            model.constrain("store", energy.between(0.0, 2000.0));
            model.constrain("start", energy.row(0).equals(1000.0));
            let gain = 0.25 * 0.95 * &charge - 0.25 / 0.95 * &discharge;
            model.constrain("balance", (energy.rows(1..) - energy.rows(..len)).equals(gain));
            let bought = &charge - &discharge + data.list("load");
            model.constrain("peak", (&bought - &peak).at_most(0.0));
            model.linear("bill", data.list("price"), &charge - &discharge);
            model.linear("peak charge", alpha, &peak);
        }
        "mpc" => {
            let (a, b) = (data.dense("a"), data.dense("b"));
            let (x, u) = (model.matrix("x", a.nrows(), len + 1), model.matrix("u", b.ncols(), len));
            model.constrain("states", x.between(-4.0, 4.0));
            model.constrain("inputs", u.between(-0.5, 0.5));
            model.constrain("start", x.column(0).equals(0.0));
            model.constrain("motion", x.columns(1..).equals(a * x.columns(..len) + b * &u));
            model.least_squares("tracking", &x - data.dense("reference"));
            model.least_squares("effort", alpha.sqrt() * &u);
        }
        "completion" => {
            let x = model.matrix("x", shape[0], shape[1]);
            model.least_squares("misfit", x.entries(&data.pairs("seen")) - data.list("y"));
            model.add("rank", Nuclear::new(alpha, shape[0], shape[1])?, &x);
        }
        "correlation" => {
            let x = model.matrix("x", shape[0], shape[1]);
            model.constrain("definite", x.is_semidefinite());
            model.constrain("unit", x.diagonal().equals(1.0));
            model.least_squares("distance", &x - data.dense("y"));
        }
        "deconv" | "deconv_edges" => {
            let x = model.vector("x", len);
            let blur = Convolution::new(&shape, &data.list("kernel"), &[15, 15])?;
            let gradient =
                if name == "deconv" { Gradient::periodic(&shape)? } else { Gradient::new(&shape)? };
            model.constrain("signs", x.at_least(0.0));
            model.least_squares("misfit", x.apply(blur) - data.list("y"));
            model.add("edges", GroupL2::across(alpha, 2)?, x.apply(gradient));
        }
        "tomography" => {
            let x = model.vector("x", len);
            model.constrain("signs", x.at_least(0.0));
            model.least_squares(
                "misfit",
                x.apply(ParallelBeam::new(shape[0], &data.list("angles"))?) - data.list("y"),
            );
            model.add("edges", GroupL2::across(alpha, 2)?, x.apply(Gradient::new(&shape)?));
        }
        "mri" => {
            let x = model.vector("x", len);
            let scan = FourierTransform::of_real(&shape)?.sampled(&data.indices("frequencies"))?;
            model.least_squares("misfit", x.apply(scan) - data.list("y"));
            model.add("wavelets", L1::new(1.0)?, x.apply(Wavelet::haar(&shape, 3)?));
            model.add("edges", GroupL2::across(alpha, 2)?, x.apply(Gradient::periodic(&shape)?));
        }
        _ => panic!("no model is called {name}"),
    }
    Ok(model)
}
