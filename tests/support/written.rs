//! The textbook models as a user would write them, with functions as expressions.

use std::f64::consts::LN_2;

use admm::nalgebra::DMatrix;
use admm::prox::Monotone;
use admm::{Expr, Model};

use crate::textbook::Data;

pub struct Written {
    pub name: &'static str,
    state: fn(&Given, &mut Model),
    /// The names of its main variable and of its main matrix of data.
    pub variable: &'static str,
    pub matrix: &'static str,
}

macro_rules! by_name {
    ($($name:ident $variable:ident $matrix:ident,)*) => {
        [$(Written {
            name: stringify!($name),
            state: $name,
            variable: stringify!($variable),
            matrix: stringify!($matrix),
        }),*]
    };
}

/// In the order of [`crate::textbook::MODELS`].
pub const WRITTEN: [Written; 22] = by_name!(
    water_filling x floor, channel_capacity x P, chebyshev_centre x A,
    min_volume_ellipsoid A X, d_optimal w V, nearest_correlation X C,
    lyapunov P A, fir_chebyshev h Er, fir_lowpass h As,
    cvar_portfolio w R, risk_parity x S, multi_period h L,
    battery c price, dc_opf p F, power_control y logH,
    mpc u A, censored_regression c Xu, cox beta X,
    isotonic x w, matrix_completion X values, truss area B,
    power_bandwidth p b,
);

impl Written {
    pub fn model(&self, data: &Data) -> Model {
        let mut model = Model::new();
        (self.state)(&Given { data, parameter: None }, &mut model);
        model
    }

    /// The model with a parameter for its main matrix, and that parameter.
    pub fn with_parameter(&self, data: &Data) -> (Model, Expr) {
        let mut model = Model::new();
        let parameter = model.parameter(self.matrix, data.m(self.matrix));
        (self.state)(&Given { data, parameter: Some((self.matrix, &parameter)) }, &mut model);
        (model, parameter)
    }
}

/// A model's data, of which one table may be a parameter.
struct Given<'a> {
    data: &'a Data,
    parameter: Option<(&'a str, &'a Expr)>,
}

impl Given<'_> {
    /// The matrix or the vector with this name. The matrices of a network or a truss are sparse.
    fn m(&self, name: &str) -> Expr {
        match self.parameter {
            Some((own, parameter)) if own == name => parameter.clone(),
            _ if ["F", "G", "Et", "B"].contains(&name) => self.data.sparse(name).into(),
            _ => self.data.m(name).into(),
        }
    }

    fn s(&self, name: &str) -> f64 {
        self.data.s(name)
    }

    fn rows(&self, name: &str) -> usize {
        self.data.m(name).nrows()
    }

    fn cols(&self, name: &str) -> usize {
        self.data.m(name).ncols()
    }
}

fn water_filling(d: &Given, m: &mut Model) {
    let x = m.vector("x", d.rows("floor"));
    m.maximize("rate", (1 + &x / d.m("floor")).log().sum());
    m.subject_to([x.at_least(0), x.sum().equals(d.s("power"))]);
}

fn channel_capacity(d: &Given, m: &mut Model) {
    let x = m.vector("x", d.rows("c"));
    m.maximize("information", x.dot(d.m("c")) + (d.m("P") * &x).entr().sum() / LN_2);
    m.subject_to([x.at_least(0), x.sum().equals(1)]);
}

fn chebyshev_centre(d: &Given, m: &mut Model) {
    let (x, r) = (m.vector("x", d.cols("A")), m.scalar("r"));
    m.maximize("radius", &r);
    m.constrain("inside", (d.m("A") * x + r * d.m("norms")).at_most(d.m("b")));
}

fn min_volume_ellipsoid(d: &Given, m: &mut Model) {
    let (a, b) = (m.symmetric("A", d.rows("X")), m.vector("b", d.rows("X")));
    m.minimize("volume", -a.log_det());
    m.constrain("covers", (a * d.m("X") + b).per_column(|x| x.norm(2)).at_most(1));
}

fn d_optimal(d: &Given, m: &mut Model) {
    let w = m.vector("w", d.cols("V"));
    m.maximize("information", (d.m("V") * w.diag() * d.m("V").transpose()).log_det());
    m.subject_to([w.at_least(0), w.sum().equals(1)]);
}

fn nearest_correlation(d: &Given, m: &mut Model) {
    let x = m.symmetric("X", d.rows("C"));
    m.minimize("distance", (&x - d.m("C")).sum_squares() / 2);
    m.subject_to([x.is_semidefinite(), x.diagonal().equals(1)]);
}

fn lyapunov(d: &Given, m: &mut Model) {
    let (p, n) = (m.symmetric("P", d.rows("A")), d.rows("A"));
    let decay = |a: Expr| -(a.transpose() * &p + &p * a) - DMatrix::identity(n, n);
    m.minimize("trace", p.trace());
    m.constrain("positive", p.is_semidefinite());
    m.subject_to((0..4).map(|k| decay(d.m("A").columns(k * n..(k + 1) * n)).is_semidefinite()));
}

fn fir_chebyshev(d: &Given, m: &mut Model) {
    let h = m.vector("h", d.cols("Er"));
    let error = Expr::hstack([d.m("Er") * &h - d.m("Hr"), d.m("Ei") * &h - d.m("Hi")]);
    m.minimize("worst", error.per_row(|parts| parts.norm(2)).max());
}

fn fir_lowpass(d: &Given, m: &mut Model) {
    let h = m.vector("h", d.cols("Ap"));
    m.minimize("stop band", (d.m("As") * &h).norm(f64::INFINITY));
    m.constrain("pass band", (d.m("Ap") * &h).between(1.0 / d.s("ripple"), d.s("ripple")));
}

fn cvar_portfolio(d: &Given, m: &mut Model) {
    let w = m.vector("w", d.rows("mu"));
    m.minimize("risk", (-(d.m("R") * &w)).cvar(d.s("beta")));
    m.subject_to([w.between(0, d.s("cap")), w.sum().equals(1)]);
    m.constrain("return", w.dot(d.m("mu")).at_least(d.s("target")));
}

fn risk_parity(d: &Given, m: &mut Model) {
    let x = m.vector("x", d.rows("budget"));
    m.minimize("risk", x.quad_form(d.m("S")) / 2 - x.log().dot(d.m("budget")));
}

fn multi_period(d: &Given, m: &mut Model) {
    let h = m.matrix("h", d.rows("alpha"), d.cols("alpha"));
    let z = Expr::hstack([d.m("h0"), h.clone()]).column_differences().abs();
    m.minimize("trading", d.s("spread") * z.sum() + z.power(1.5).dot(d.m("impact")));
    m.minimize("holding", (d.m("L") * &h).sum_squares() / 2 - h.dot(d.m("alpha")));
    m.subject_to([h.at_least(0), h.column_sums().equals(d.s("nav"))]);
}

fn battery(d: &Given, m: &mut Model) {
    let (t, eta, power, energy) = (d.rows("price"), d.s("eta"), d.s("power"), d.s("energy"));
    let (c, g, e) = (m.vector("c", t), m.vector("g", t), m.vector("e", t + 1));
    m.minimize("cost", ((&c - &g).dot(d.m("price")) + d.s("wear") * (&c + &g).sum()) / 4);
    m.subject_to([c.between(0, power), g.between(0, power), e.between(0, energy)]);
    m.constrain("balance", e.diff().equals((eta * c - g / eta) / 4));
    m.constrain("ends", e.select_rows(&[0, t]).equals(energy / 2.0));
}

fn dc_opf(d: &Given, m: &mut Model) {
    let (p, angle) = (m.vector("p", d.rows("cap")), m.vector("angle", d.rows("load")));
    let flow = d.m("F") * &angle;
    m.minimize("fuel", p.dot(d.m("c1")) + p.square().dot(d.m("c2")));
    m.subject_to([p.between(0, d.m("cap")), flow.abs().at_most(d.m("limit")), angle[0].equals(0)]);
    m.constrain("balance", (d.m("G") * p - d.m("Et") * flow).equals(d.m("load")));
}

fn power_control(d: &Given, m: &mut Model) {
    let (y, n) = (m.vector("y", d.rows("logH")), d.rows("logH"));
    let exponents = (-DMatrix::identity(n, n)).add_scalar(1.0) * y.diag() - &y + d.m("logH");
    m.minimize("log of worst 1/SINR", exponents.per_row(Expr::log_sum_exp).max());
    m.constrain("power", y.between(d.s("pmin").ln(), d.s("pmax").ln()));
}

fn mpc(d: &Given, m: &mut Model) {
    let (x, u) = (m.matrix("x", 12, 31), m.matrix("u", 3, 30));
    let start = m.parameter("start", d.m("starts").column(0));
    m.minimize("cost", (x.times(d.m("q")).sum_squares() + (d.s("r") * &u).sum_squares()) / 2);
    m.constrain("start", x.column(0).equals(start));
    m.constrain("dynamics", x.columns(1..).equals(d.m("A") * x.columns(..30) + d.m("B") * &u));
    m.subject_to([u.abs().at_most(d.s("umax")), x.abs().at_most(d.m("xmax"))]);
}

fn censored_regression(d: &Given, m: &mut Model) {
    let c = m.vector("c", d.cols("Xu"));
    m.minimize("misfit", (d.m("Xu") * &c - d.m("y")).sum_squares() / 2);
    m.constrain("censored", (d.m("Xc") * &c).at_least(d.s("top")));
}

/// The likelihood is a function of the user's own. As a chain of `log_sum_exp`s, the solve does not finish.
fn cox(d: &Given, m: &mut Model) {
    let (beta, risk) = (m.vector("beta", d.cols("X")), m.vector("risk", d.rows("X")));
    let eta = d.m("X") * &beta;
    m.minimize("loss", (&risk - &eta).dot(d.m("event")) + beta.abs().dot(d.m("alpha")));
    let pairs = Expr::hstack([risk.rows(..d.rows("X") - 1), eta.rows(1..)]);
    m.constrain("first", risk[0].at_least(&eta[0]));
    m.constrain("chain", risk.rows(1..).at_least(pairs.per_row(|pair| pair.log_sum_exp())));
}

fn isotonic(d: &Given, m: &mut Model) {
    let x = m.vector("x", d.rows("y"));
    m.minimize("misfit", (&x - d.m("y")).times(d.m("w")).sum_squares() / 2);
    m.constrain("rising", x.in_set(Monotone::new()));
}

fn matrix_completion(d: &Given, m: &mut Model) {
    let x = m.matrix("X", 50, 40);
    m.minimize("rank", x.norm_nuc());
    m.constrain("seen", x.entries(&d.data.pairs("seen")).equals(d.m("values")));
}

fn truss(d: &Given, m: &mut Model) {
    let (area, force) = (m.vector("area", d.rows("L")), m.vector("force", d.rows("L")));
    m.minimize("strain energy", force.quad_over_lin(&area).dot(d.m("L") / (2.0 * d.s("E"))));
    m.subject_to([(d.m("B") * force).equals(d.m("f")), area.dot(d.m("L")).at_most(d.s("volume"))]);
}

fn power_bandwidth(d: &Given, m: &mut Model) {
    let (p, w) = (m.vector("p", d.rows("a")), m.vector("w", d.rows("a")));
    m.maximize("rate", -w.rel_entr(&w + p.times(d.m("b"))).dot(d.m("a")));
    m.subject_to([p.at_least(0), p.sum().equals(d.s("power"))]);
    m.subject_to([w.at_least(d.s("least")), w.sum().equals(d.s("band"))]);
}
