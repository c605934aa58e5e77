//! TV denoising against ALG2, on one thread and two, against the speed of memory, and its own memory.
//!
//! It uses the noisy photograph if `ADMM_DATA` is set, and otherwise a noisy test card.

mod alg2;
#[path = "../../examples/support/mod.rs"]
mod support;
#[path = "../timing/mod.rs"]
mod timing;

use admm::models::imaging::{Image, Restoration};
use admm::policy::{Fixed, Preconditioned, Relaxed};
use admm::{Solver, Stop};
use alg2::Alg2;
use rayon::prelude::*;
use support::data::{Random, test_card};
use support::pictures::Picture;
use timing::{best_of, pool, seconds};

const TOLERANCE: f64 = 1e-4;

fn noisy_card(side: usize) -> Vec<f64> {
    let (mut card, mut random) = (test_card(side, side), Random::new(1));
    card.iter_mut().for_each(|value| *value += 0.1 * random.normal());
    card
}

fn solver(f: Vec<f64>, alpha: f64) -> Solver<Restoration<f64>> {
    let side = f.len().isqrt();
    Solver::new(
        Image::new(side, side, 1, f)
            .and_then(|image| Restoration::tv(image, alpha))
            .expect("a square image"),
    )
}

/// The objective, written apart from the library's.
fn objective(u: &[f64], f: &[f64], alpha: f64) -> f64 {
    let side = f.len().isqrt();
    let term = |k: usize| {
        let (dx, dy) = (
            if (k + 1).is_multiple_of(side) { 0.0 } else { u[k + 1] - u[k] },
            u.get(k + side).map_or(0.0, |below| below - u[k]),
        );
        (u[k] - f[k]).powi(2) / 2.0 + alpha * (dx * dx + dy * dy).sqrt()
    };
    (0..f.len()).map(term).sum()
}

/// A whole certified solve, against just enough of ALG2: for the objective that we reach, and for the relative
/// error of 1e-4 that we certify.
fn against_alg2(f: &[f64], alpha: f64) {
    let solve =
        |tolerance| solver(f.to_vec(), alpha).tolerance(tolerance).solve().expect("a solve");
    let [reached, least] =
        [TOLERANCE, 2e-6].map(|tolerance| objective(solve(tolerance).x.as_slice(), f, alpha));
    for (goal, target) in
        [("our objective", reached), ("an error of 1e-4", (1.0 + TOLERANCE) * least)]
    {
        let mut rival = Alg2::new(f, f.len().isqrt(), alpha);
        let is_enough = |_: &usize| {
            (0..5).for_each(|_| rival.iterate());
            objective(&rival.u, f, alpha) <= target
        };
        let count = (5..).step_by(5).find(is_enough).expect("convergence");
        let run_rival = &mut || {
            seconds(|| {
                let mut rival = Alg2::new(f, f.len().isqrt(), alpha);
                (0..count).for_each(|_| rival.iterate());
                std::hint::black_box(rival.u);
            })
        };
        let [ours, rival] = best_of(5, [&mut || seconds(|| drop(solve(TOLERANCE))), run_rival]);
        println!(
            "α = {alpha}, to {goal}: admm {ours:.3} s, ALG2 {rival:.3} s in {count} iterations, {:.2}x",
            rival / ours
        );
    }
}

/// Whole solves on one thread and on two.
fn whole_solves(name: &str, image: Image<f64>) {
    let solve = || {
        let model = Restoration::tv(image.clone(), 0.1).expect("a model");
        assert!(Solver::new(model).tolerance(TOLERANCE).solve().expect("a solve").is_solved());
    };
    let [one, two] = [pool(1), pool(2)];
    let [one, two] = best_of(
        2,
        [&mut || one.install(|| seconds(solve)), &mut || two.install(|| seconds(solve))],
    );
    println!("{name}: {one:.3} s on one thread, {two:.3} s on two, {:.2}x", one / two);
}

/// An iteration reads f, and reads and writes u and two fields each of p and λ.
fn against_streaming(side: usize) {
    let f = noisy_card(side);
    let mut ours = solver(f.clone(), 0.1)
        .policy(Relaxed::new(Preconditioned::new(Fixed::new(9.0), 2), 1.7))
        .stop(Stop::Never)
        .max_iterations(4);
    let mut arrays = [(); 5].map(|()| f.clone());
    for threads in [1, 2] {
        let pool = pool(threads);
        let iterate = &mut || pool.install(|| seconds(|| drop(ours.run())) / 4.0);
        let stream = &mut || {
            // One array at a time, which is the fastest way through them.
            let chunk = 16 * side;
            let read = || {
                f.par_chunks(chunk)
                    .map(|part| part.iter().fold(0, |bits, x| bits ^ x.to_bits()))
                    .reduce(|| 0, |a, b| a ^ b)
            };
            let update = |array: &mut Vec<f64>| {
                array.par_chunks_mut(chunk).for_each(|part| part.iter_mut().for_each(|x| *x += 1.0))
            };
            pool.install(|| {
                seconds(|| {
                    std::hint::black_box(read());
                    arrays.iter_mut().for_each(update);
                })
            })
        };
        let [iteration, stream] = best_of(12, [iterate, stream]);
        println!(
            "{side}², {threads} thread(s): an iteration {:.2} ms, streaming {:.2} ms, ratio {:.2}",
            1e3 * iteration,
            1e3 * stream,
            iteration / stream
        );
    }
}

fn main() -> support::Outcome<()> {
    if timing::child_arguments().is_some() {
        solver(noisy_card(4096), 0.1).tolerance(1e-3).run()?;
        println!("{}", timing::peak_memory() / (8.0 * 4096.0 * 4096.0));
        return Ok(());
    }
    let photograph = std::env::var_os("ADMM_DATA").map(|folder| {
        Picture::open(&std::path::Path::new(&folder).join("images/camera_noisy.png"))
    });
    let f = photograph.transpose()?.map_or_else(|| noisy_card(512), |picture| picture.values);
    pool(1).install(|| [0.1, 0.3, 1.0].map(|alpha| against_alg2(&f, alpha)));
    if std::env::args().any(|argument| argument == "alg2") {
        return Ok(());
    }
    for side in [648, 2048] {
        whole_solves(&format!("{side}²"), Image::new(side, side, 1, noisy_card(side))?);
    }
    let volume = Random::new(1).noisy(&test_card(128, 128).repeat(128), 0.1);
    whole_solves("128³", Image::volume(128, 128, 128, 1, volume)?);
    against_streaming(2048);
    println!("4096²: the process's peak memory is {:.1} images", timing::in_child(&[])[0]);
    Ok(())
}
