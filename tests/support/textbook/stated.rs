//! The textbook models, each stated with functions from the catalogue and explicit cones.

use std::f64::consts::LN_2;

use admm::Result;
use admm::models::algebra::{Expr, Model};
use admm::nalgebra::DMatrix;
use admm::prox::*;

use super::{Data, Variables};

/// log(eᵃ + eᵇ).
fn log_add(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

fn eye(n: usize) -> DMatrix<f64> {
    DMatrix::identity(n, n)
}

fn flat(x: &Expr) -> Expr {
    x.reshape(x.shape().0 * x.shape().1, 1)
}

fn hstack<const N: usize>(blocks: [Expr; N]) -> Expr {
    Expr::stack(blocks.map(|b| b.transpose())).transpose()
}

/// One column for each entry, holding that entry of each part: the layout that cones and groups want.
fn zip<const N: usize>(parts: [Expr; N]) -> Expr {
    Expr::stack(parts.map(|p| flat(&p).transpose()))
}

/// `x.times(c)` for an x that is smaller than c. `times` repeats only the constant.
fn spread(x: &Expr, c: &DMatrix<f64>) -> Expr {
    (x + 0.0 * c).times(c)
}

/// V diag(w) Vᵀ.
fn weighted_gram(v: &DMatrix<f64>, w: &Expr) -> Expr {
    let n = v.nrows();
    (DMatrix::from_fn(n * n, v.ncols(), |k, j| v[(k % n, j)] * v[(k / n, j)]) * w).reshape(n, n)
}

pub fn water_filling(data: &Data, model: &mut Model) -> Result<Variables> {
    let x = model.vector("x", data.v("floor").len());
    model.add("rate", LogBarrier::new(1.0)?, x.times(data.v("floor").map(f64::recip)) + 1.0);
    model.constrain("positive", x.at_least(0.0));
    model.constrain("power", x.sum().equals(data.s("power")));
    Ok(vec![("x", x)])
}

pub fn channel_capacity(data: &Data, model: &mut Model) -> Result<Variables> {
    let x = model.vector("x", data.v("c").len());
    model.linear("noise", -data.v("c"), &x);
    model.add("entropy", Scale::new(NegativeEntropy, 1.0 / LN_2)?, data.m("P") * &x);
    model.constrain("distribution", x.in_set(Simplex::new(1.0)?));
    Ok(vec![("x", x)])
}

pub fn chebyshev_centre(data: &Data, model: &mut Model) -> Result<Variables> {
    let (x, r) = (model.vector("x", data.m("A").ncols()), model.scalar("r"));
    model.linear("radius", -1.0, &r);
    model.constrain("inside", (data.m("A") * &x + data.m("norms") * &r).at_most(data.v("b")));
    Ok(vec![("x", x), ("r", r)])
}

pub fn min_volume_ellipsoid(data: &Data, model: &mut Model) -> Result<Variables> {
    let n = data.m("X").nrows();
    let (a, b) = (model.matrix("A", n, n), model.vector("b", n));
    model.add("volume", NegativeLogDet::new(n)?, &a);
    model.constrain("covers", (&a * data.m("X") + &b).column_norms_at_most(1.0));
    Ok(vec![("A", a), ("b", b)])
}

pub fn d_optimal(data: &Data, model: &mut Model) -> Result<Variables> {
    let w = model.vector("w", data.m("V").ncols());
    model.add(
        "information",
        NegativeLogDet::new(data.m("V").nrows())?,
        weighted_gram(data.m("V"), &w),
    );
    model.constrain("shares", w.in_set(Simplex::new(1.0)?));
    Ok(vec![("w", w)])
}

pub fn nearest_correlation(data: &Data, model: &mut Model) -> Result<Variables> {
    let x = model.matrix("X", data.m("C").nrows(), data.m("C").nrows());
    model.least_squares("distance", &x - data.m("C"));
    model.constrain("semidefinite", x.is_semidefinite());
    model.constrain("unit", x.diagonal().equals(1.0));
    Ok(vec![("X", x)])
}

pub fn lyapunov(data: &Data, model: &mut Model) -> Result<Variables> {
    let n = data.m("A").nrows();
    let p = model.matrix("P", n, n);
    model.linear("trace", 1.0, p.diagonal());
    model.constrain("positive", p.is_semidefinite());
    for k in 0..4 {
        let a = data.m("A").columns(k * n, n).into_owned();
        model.constrain("decay", (-(a.transpose() * &p + &p * &a) - eye(n)).is_semidefinite());
    }
    Ok(vec![("P", p)])
}

pub fn fir_chebyshev(data: &Data, model: &mut Model) -> Result<Variables> {
    let (h, t) = (model.vector("h", data.m("Er").ncols()), model.scalar("t"));
    let error = zip([data.m("Er") * &h - data.v("Hr"), data.m("Ei") * &h - data.v("Hi")]);
    model.linear("worst", 1.0, &t);
    model.constrain("error", error.column_norms_at_most(&t));
    Ok(vec![("h", h)])
}

pub fn fir_lowpass(data: &Data, model: &mut Model) -> Result<Variables> {
    let h = model.vector("h", data.m("Ap").ncols());
    model.add("stop band", Linf::new(1.0)?, data.m("As") * &h);
    model.constrain(
        "pass band",
        (data.m("Ap") * &h).between(1.0 / data.s("ripple"), data.s("ripple")),
    );
    Ok(vec![("h", h)])
}

pub fn cvar_portfolio(data: &Data, model: &mut Model) -> Result<Variables> {
    let (days, n) = data.m("R").shape();
    let (w, var) = (model.vector("w", n), model.scalar("var"));
    let tail = Scale::new(Quantile::new(0.0)?, 1.0 / ((1.0 - data.s("beta")) * days as f64))?;
    model.linear("value at risk", 1.0, &var);
    model.add("tail", tail, -(data.m("R") * &w) - &var);
    model.constrain("limits", w.between(0.0, data.s("cap")));
    model.constrain("budget", w.sum().equals(1.0));
    model.constrain("return", w.dot(data.v("mu")).at_least(data.s("target")));
    Ok(vec![("w", w)])
}

pub fn risk_parity(data: &Data, model: &mut Model) -> Result<Variables> {
    let n = data.v("budget").len();
    let x = model.vector("x", n);
    model.add("risk", Quadratic::new(data.m("S").clone(), &vec![0.0; n])?, &x);
    model.add("budgets", Weighted::new(LogBarrier::new(1.0)?, data.v("budget").as_slice())?, &x);
    Ok(vec![("x", x)])
}

pub fn multi_period(data: &Data, model: &mut Model) -> Result<Variables> {
    let (n, t) = data.m("alpha").shape();
    let (h, cost) = (model.matrix("h", n, t), model.matrix("cost", n, t));
    let trades = hstack([data.v("h0").into(), h.clone()]).column_differences();
    let cones = zip([cost.clone(), DMatrix::from_element(n, t, 1.0).into(), trades.clone()]);
    model.linear("return", -data.m("alpha"), &h);
    model.least_squares("risk", data.m("L") * &h);
    model.add("spread", L1::new(data.s("spread"))?, &trades);
    model.linear("impact", data.m("impact"), &cost);
    model.constrain("three halves", cones.in_set(Repeat::new(PowerCone::new(&[2.0, 1.0])?, 3)?));
    model.constrain("long", h.at_least(0.0));
    model.constrain("invested", h.column_sums().equals(data.s("nav")));
    Ok(vec![("h", h)])
}

pub fn battery(data: &Data, model: &mut Model) -> Result<Variables> {
    let (t, eta) = (data.v("price").len(), data.s("eta"));
    let (c, g, e) = (model.vector("c", t), model.vector("g", t), model.vector("e", t + 1));
    model.linear("energy", 0.25 * data.v("price"), &c - &g);
    model.linear("wear", 0.25 * data.s("wear"), &c + &g);
    model.constrain("charge", c.between(0.0, data.s("power")));
    model.constrain("discharge", g.between(0.0, data.s("power")));
    model.constrain("store", e.between(0.0, data.s("energy")));
    model.constrain("balance", e.rows(1..).equals(e.rows(..t) + 0.25 * (eta * &c - &g / eta)));
    model.constrain("ends", e.entries(&[(0, 0), (t, 0)]).equals(data.s("energy") / 2.0));
    Ok(vec![("c", c), ("g", g), ("e", e)])
}

pub fn dc_opf(data: &Data, model: &mut Model) -> Result<Variables> {
    let (p, angle) =
        (model.vector("p", data.v("cap").len()), model.vector("angle", data.v("load").len()));
    let flow = data.sparse("F") * &angle;
    model.linear("fuel", data.v("c1"), &p);
    model.add("heat rate", SquaredL2::new(&(2.0 * data.v("c2")))?, &p);
    model.constrain("capacity", p.between(0.0, data.v("cap")));
    model.constrain("lines", flow.between(-data.v("limit"), data.v("limit")));
    model.constrain(
        "balance",
        (data.sparse("G") * &p - data.sparse("Et") * &flow).equals(data.v("load")),
    );
    model.constrain("reference", angle.row(0).equals(0.0));
    Ok(vec![("p", p), ("angle", angle)])
}

pub fn power_control(data: &Data, model: &mut Model) -> Result<Variables> {
    let n = data.m("logH").nrows();
    let (y, t, z) = (model.vector("y", n), model.scalar("t"), model.matrix("z", n, n));
    let exponents = spread(&y.transpose(), &eye(n).map(|e| 1.0 - e)) - &y + data.m("logH") - &t;
    let cones = zip([exponents, DMatrix::from_element(n, n, 1.0).into(), z.clone()]);
    model.linear("log of worst 1/SINR", 1.0, &t);
    model.constrain("power", y.between(data.s("pmin").ln(), data.s("pmax").ln()));
    model.constrain("exponentials", cones.in_set(ExponentialCone));
    model.constrain("sums", z.row_sums().at_most(1.0));
    Ok(vec![("y", y)])
}

pub fn mpc(data: &Data, model: &mut Model) -> Result<Variables> {
    let (x, u) = (model.matrix("x", 12, 31), model.matrix("u", 3, 30));
    let start = model.parameter("start", data.m("starts").column(0).into_owned());
    model.least_squares("state", x.times(data.v("q")));
    model.least_squares("effort", data.s("r") * &u);
    model.constrain("start", x.column(0).equals(&start));
    model.constrain(
        "dynamics",
        x.columns(1..).equals(data.m("A") * x.columns(..30) + data.m("B") * &u),
    );
    model.constrain("force", u.between(-data.s("umax"), data.s("umax")));
    model.constrain("travel", x.between(-data.v("xmax"), data.v("xmax")));
    Ok(vec![("x", x), ("u", u)])
}

pub fn censored_regression(data: &Data, model: &mut Model) -> Result<Variables> {
    let c = model.vector("c", data.m("Xu").ncols());
    model.least_squares("misfit", data.m("Xu") * &c - data.v("y"));
    model.constrain("censored", (data.m("Xc") * &c).at_least(data.s("top")));
    Ok(vec![("c", c)])
}

/// Minus the logarithm of Cox's partial likelihood, of scores in the order of falling survival time.
fn partial_likelihood(data: &Data) -> impl Prox<f64> + use<> {
    let event = data.v("event");
    SmoothLoss::new(move |scores: &[f64], gradient: &mut [f64]| {
        // The logarithm of the total hazard of those at risk with each row.
        let mut total = f64::NEG_INFINITY;
        let mut at_risk = scores.to_vec();
        for entry in &mut at_risk {
            total = log_add(total, *entry);
            *entry = total;
        }
        let mut tail = f64::NEG_INFINITY;
        for i in (0..scores.len()).rev() {
            if event[i] > 0.0 {
                tail = log_add(tail, -at_risk[i]);
            }
            gradient[i] = (scores[i] + tail).exp() - event[i];
        }
        (0..scores.len()).map(|i| event[i] * (at_risk[i] - scores[i])).sum()
    })
}

pub fn cox(data: &Data, model: &mut Model) -> Result<Variables> {
    let beta = model.vector("beta", data.m("X").ncols());
    model.add("likelihood", partial_likelihood(data), data.m("X") * &beta);
    model.add("sparsity", L1::new(data.v("alpha"))?, &beta);
    Ok(vec![("beta", beta)])
}

pub fn isotonic(data: &Data, model: &mut Model) -> Result<Variables> {
    let x = model.vector("x", data.v("y").len());
    model.least_squares("misfit", (&x - data.v("y")).times(data.v("w")));
    model.constrain("rising", x.in_set(Monotone::new()));
    Ok(vec![("x", x)])
}

pub fn matrix_completion(data: &Data, model: &mut Model) -> Result<Variables> {
    let x = model.matrix("X", 50, 40);
    model.add("rank", Nuclear::new(1.0, 50, 40)?, &x);
    model.constrain("seen", x.entries(&data.pairs("seen")).equals(data.v("values")));
    Ok(vec![("X", x)])
}

pub fn truss(data: &Data, model: &mut Model) -> Result<Variables> {
    let n = data.v("L").len();
    let (area, force, energy) =
        (model.vector("area", n), model.vector("force", n), model.vector("energy", n));
    let cones = zip([
        energy.clone(),
        area.clone(),
        force.times(data.v("L").map(|l| (l / data.s("E")).sqrt())),
    ]);
    model.linear("strain energy", 1.0, &energy);
    model.constrain("bars", cones.in_set(Repeat::new(RotatedCone::new(), 3)?));
    model.constrain("equilibrium", (data.sparse("B") * &force).equals(data.v("f")));
    model.constrain("material", area.dot(data.v("L")).at_most(data.s("volume")));
    Ok(vec![("area", area), ("force", force), ("energy", energy)])
}

pub fn power_bandwidth(data: &Data, model: &mut Model) -> Result<Variables> {
    let n = data.v("a").len();
    let (p, w, rate) = (model.vector("p", n), model.vector("w", n), model.vector("rate", n));
    model.linear("rate", -data.v("a"), &rate);
    model.constrain(
        "shannon",
        zip([rate, w.clone(), &w + p.times(data.v("b"))]).in_set(ExponentialCone),
    );
    model.constrain("power", p.in_set(Simplex::new(data.s("power"))?));
    model.constrain("least band", w.at_least(data.s("least")));
    model.constrain("band", w.sum().equals(data.s("band")));
    Ok(vec![("p", p), ("w", w)])
}
