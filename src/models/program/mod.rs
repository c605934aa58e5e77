//! What quadratic and conic programs share: scaled data, the linear system of the G step, and the
//! measures of optimality.

mod asymptotics;
mod data;
mod hessian;
mod kkt;
mod optimality;
mod scaling;
mod step;

pub(super) use data::Data;
pub use hessian::Hessian;
pub(super) use kkt::Kkt;
pub(super) use optimality::{Measures, Optimality};
pub(super) use scaling::{Scales, equilibrate};
pub(super) use step::{LinearStep, MAX_FACTOR_SIZE};

/// Equilibrated x, and a multiplier for each row of C.
#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

impl Point {
    pub fn zeros(data: &Data) -> Self {
        Self { x: vec![0.0; data.n], y: vec![0.0; data.len()] }
    }
}

/// `vector`, scaled to a largest entry of 1.
pub(super) fn normalized(mut vector: Vec<f64>) -> Vec<f64> {
    let largest = crate::kernel::max_abs(&vector);
    vector.iter_mut().for_each(|entry| *entry /= largest);
    vector
}
