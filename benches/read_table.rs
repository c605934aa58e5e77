//! Reads one table, and prints the seconds, the matrix's bytes and the process's peak.
//! `benches/peers/reading.py` runs it.

use std::error::Error;
use std::time::Instant;

fn main() -> Result<(), Box<dyn Error>> {
    let Some(path) = std::env::args().nth(1).filter(|word| word != "--bench") else {
        println!("`benches/peers/run reading` runs this benchmark");
        return Ok(());
    };
    let clock = Instant::now();
    let table = admm::io::Table::read(path)?;
    let seconds = clock.elapsed().as_secs_f64();
    println!("seconds: {seconds}");
    println!(
        "matrix: {}",
        size_of::<f64>() * table.features.nrows() * (table.features.ncols() + 1)
    );
    // Only Linux says.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(kibibytes) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
        println!("peak: {}", 1024 * kibibytes.trim_end_matches("kB").trim().parse::<u64>()?);
    }
    Ok(())
}
