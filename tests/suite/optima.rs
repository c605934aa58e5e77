//! The textbook models, with default settings, against optimal values from independent solvers.

use admm::models::algebra::Model;
use admm::{Result, Solver};

use crate::textbook::{MODELS, solve_each};

/// For seeds 0, 1 and 2, from Clarabel, SCS and the other methods of `benches/peers/textbook.py`. The controller's is the
/// sum over its starts.
const OPTIMA: [(&str, [f64; 3]); 22] = [
    ("water_filling", [-1.1244819e3, -1.0819063e3, -1.1229075e3]),
    ("channel_capacity", [-2.3940276, -2.4100983, -2.4572922]),
    ("chebyshev_centre", [-6.2075303, -6.0459842, -6.0197691]),
    ("min_volume_ellipsoid", [2.7148025e1, 3.1949620e1, 2.9326123e1]),
    ("d_optimal", [-5.5292801e1, -5.4792287e1, -5.5177624e1]),
    ("nearest_correlation", [9.4378918, 9.7026359, 1.1722876e1]),
    ("lyapunov", [1.5703181e2, 1.5256740e2, 1.5902995e2]),
    ("fir_chebyshev", [4.3844177e-3, 4.6136672e-3, 4.3497587e-3]),
    ("fir_lowpass", [1.3057860e-3, 1.1523046e-3, 1.1859489e-3]),
    ("cvar_portfolio", [1.3559197e-2, 1.3618392e-2, 1.4255650e-2]),
    ("risk_parity", [1.0078761, 1.0898864, 9.5732168e-1]),
    ("multi_period", [-2.6943326e4, -6.2158711e4, -4.0944095e4]),
    ("battery", [-6.4978091e4, -6.4089243e4, -6.0938526e4]),
    ("dc_opf", [7.2644092e5, 8.0804856e5, 7.0063591e5]),
    ("power_control", [6.0106089e-2, 1.2733907, 8.2685438e-2]),
    ("mpc", [3.2424162e3, 6.8795514e3, 5.0481924e3]),
    ("censored_regression", [9.3783964e4, 8.4847095e4, 9.9757605e4]),
    ("cox", [1.5880651e3, 1.4668205e3, 1.6854358e3]),
    ("isotonic", [9.6006603e11, 9.6064880e11, 9.8393715e11]),
    ("matrix_completion", [2.1391806e2, 2.1222145e2, 2.1262501e2]),
    ("truss", [6.4398800e2, 4.9948350e2, 7.2263311e2]),
    ("power_bandwidth", [-2.5023579e2, -2.7361553e2, -2.7104800e2]),
];

/// The models that are not solved at their optimum.
fn failures(seed: usize) -> Result<Vec<String>> {
    let mut failures = Vec::new();
    for (textbook, (name, optima)) in MODELS.iter().zip(OPTIMA) {
        assert_eq!(textbook.name, name);
        let (data, mut model) = (textbook.data(seed as u64), Model::new());
        (textbook.statement)(&data, &mut model)?;
        let mut total = 0.0;
        solve_each(&data, &mut Solver::new(model.build()?), |_, solution| {
            failures
                .extend((!solution.is_solved()).then(|| format!("{name}: {}", solution.report)));
            total += solution.objective.unwrap_or(f64::NAN);
            Ok(())
        })?;
        let is_right = (total / optima[seed] - 1.0).abs() <= 1e-4;
        failures.extend((!is_right).then(|| format!("{name}: {total}, not {}", optima[seed])));
    }
    Ok(failures)
}

#[test]
fn textbook_models_are_solved_at_their_optima() -> Result<()> {
    for seed in 0..3 {
        assert_eq!(failures(seed)?, Vec::<String>::new(), "seed {seed}");
    }
    Ok(())
}
