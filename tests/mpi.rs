//! Failures on one MPI rank. Run it under `mpirun`; alone, it is a cluster of one.

use std::time::{Duration, Instant};

use admm::models::consensus::{Cluster, Consensus, Mpi};
use admm::nalgebra::DMatrix;
use admm::prox::{FromFn, Zero};
use admm::{Solver, Status};

fn main() {
    let universe = mpi::initialize().expect("MPI starts");
    let (world, clock) = (universe.world(), Instant::now());
    let cluster = Mpi::new(&world);
    let (rank, last) = (cluster.rank(), cluster.size() - 1);

    // Rank r holds ½(x − r)², whose prox turns to NaN on the last rank after `healthy` calls.
    let solver = |healthy: usize| {
        let mut calls = 0;
        let term = FromFn::new(move |v: &[f64], tau: f64, out: &mut [f64]| {
            calls += 1;
            out[0] = if rank == last && calls > healthy {
                f64::NAN
            } else {
                (tau * v[0] + rank as f64 + 1.0) / (tau + 1.0)
            };
        });
        Solver::new(Consensus::new(&cluster, 1, vec![term], Zero).expect("a valid model"))
    };
    let solution = solver(usize::MAX).solve().expect("a solve");
    assert!(solution.is_solved() && (solution.x[0] - (last as f64 / 2.0 + 1.0)).abs() < 1e-4);

    let report = solver(2).solve().expect("a status").report;
    assert_eq!((report.status, report.iterations), (Status::NumericalFailure, 2));
    assert!(report.to_string().contains(&format!("shard {last} produced a NaN")), "{report}");

    let limit = Duration::from_secs(if rank == last { 0 } else { 1000 });
    assert_eq!(
        solver(usize::MAX).time_limit(limit).run().expect("a status").status,
        Status::TimeLimit
    );

    let shard =
        (DMatrix::repeat(2, 2, if rank == last { f64::NAN } else { 1.0 }).into(), vec![1.0, 2.0]);
    let refusal = Consensus::lasso(&cluster, vec![shard], 1.0).expect_err("a refusal").to_string();
    assert!(refusal.contains(&format!("shard {last}: the design holds NaN")), "{refusal}");

    assert!(clock.elapsed() < Duration::from_secs(30));
    println!("rank {rank} ended with: {report}");
}
