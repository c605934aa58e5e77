//! Timing that holds up on a noisy machine: rivals run in turn, and each keeps its best time.
#![allow(dead_code, reason = "each benchmark uses a part")]

use std::time::Instant;

pub fn seconds(work: impl FnOnce()) -> f64 {
    let clock = Instant::now();
    work();
    clock.elapsed().as_secs_f64()
}

/// The least of the seconds that each rival returns, over several rounds.
pub fn best_of<const N: usize>(
    rounds: usize,
    mut rivals: [&mut dyn FnMut() -> f64; N],
) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..rounds {
        best.iter_mut().zip(&mut rivals).for_each(|(best, rival)| *best = rival().min(*best));
    }
    best
}

pub fn pool(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("a thread pool")
}

/// Runs this benchmark again in a fresh process with `arguments`, and returns the numbers it prints.
pub fn in_child(arguments: &[&str]) -> Vec<f64> {
    let output = std::process::Command::new(std::env::current_exe().expect("our own path"))
        .arg("--child")
        .args(arguments)
        .output()
        .expect("a child process");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout)
        .split_whitespace()
        .map(|number| number.parse().expect("a number"))
        .collect()
}

/// The arguments from [`in_child`], if this is such a process.
pub fn child_arguments() -> Option<Vec<String>> {
    let mut arguments = std::env::args().skip(1);
    (arguments.next()? == "--child").then(|| arguments.collect())
}

/// The most memory that this process has held, in bytes. It is NaN except on Linux.
pub fn peak_memory() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()
    });
    1024.0 * kilobytes.unwrap_or(f64::NAN)
}
