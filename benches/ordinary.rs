//! Ninety ordinary models on data in their own units, with default settings and one thread: cold, warm
//! and in `f32`. It needs `ADMM_DATA`. An argument keeps only the models whose names contain it.

#[path = "../tests/support/ordinary.rs"]
mod ordinary;

use ordinary::{Model, Run, Score, Way};

/// Each time is the least of this many runs.
const REPEATS: usize = 3;

fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

fn fastest_run(model: &Model, way: Way) -> admm::Result<Run> {
    let mut run = model.run(way)?;
    for _ in (1..REPEATS).filter(|_| way == Way::Cold) {
        run.seconds = run.seconds.min(model.run(way)?.seconds);
    }
    Ok(run)
}

fn main() -> admm::Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().map_err(admm::Error::other)?;
    let data =
        std::env::var_os("ADMM_DATA").ok_or(admm::Error::missing("this benchmark", "ADMM_DATA"))?;
    let filter =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let mut models = Model::read_all(&std::path::Path::new(&data).join("../models"));
    models.retain(|model| model.name.contains(&filter));

    for way in [Way::Cold, Way::Warm, Way::Single] {
        let runs =
            models.iter().map(|model| fastest_run(model, way)).collect::<admm::Result<Vec<_>>>()?;
        for (model, Run { score, report, error, seconds }) in models.iter().zip(&runs) {
            println!(
                "{way:?} {} {score:?} {seconds:.6} s, error {error:.1e}, {report}",
                model.name
            );
        }
        let [right, wrong, unfinished] = [Score::Right, Score::Wrong, Score::Unfinished]
            .map(|score| runs.iter().filter(|run| run.score == score).count());
        println!(
            "all {way:?}: {right} right, {wrong} wrong, {unfinished} unfinished; {:.1} iterations and {:.3} ms",
            geometric_mean(runs.iter().map(|run| run.report.iterations as f64)),
            geometric_mean(runs.iter().map(|run| 1e3 * run.seconds)),
        );
    }
    Ok(())
}
