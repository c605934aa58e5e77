//! Saving a solve, and resuming it exactly.

use std::io::Write;
use std::path::Path;

use num_traits::Float;

use super::{Record, Solver, Status};
use crate::archive::fingerprint;
use crate::{Archive, Error, Order, Problem, Residuals, Result, kernel};

const MAGIC: u64 = u64::from_le_bytes(*b"ADMMCKPT");
const VERSION: u64 = 1;

/// The whole state of a solve: the iterate, the counters, and what the policy, the acceleration and
/// the model remember. It holds neither the problem's data nor the settings.
///
/// With the `serde` feature it serialises as a list of 64-bit words. A file holds the same words,
/// little-endian: `ADMMCKPT`, the format version, the state, and a checksum.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub struct Checkpoint {
    words: Vec<u64>,
}

impl Checkpoint {
    fn seal(state: Vec<u64>) -> Self {
        let mut words = [MAGIC, VERSION].into_iter().chain(state).collect::<Vec<_>>();
        words.push(fingerprint(words.iter().copied()));
        Self { words }
    }

    fn state(&self) -> Result<&[u64]> {
        let refuse = |cause: String| Err(Error::Checkpoint(cause));
        match self.words.as_slice() {
            [MAGIC, version, ..] if *version > VERSION => refuse(format!(
                "it has format version {version}, and this release reads up to {VERSION}"
            )),
            [MAGIC, _, state @ .., checksum]
                if fingerprint(self.words[..self.words.len() - 1].iter().copied()) == *checksum =>
            {
                Ok(state)
            }
            [] | [MAGIC, ..] => refuse("it is truncated or damaged".into()),
            _ => refuse("it is some other kind of file".into()),
        }
    }

    /// Writes a file atomically: after a crash, `path` holds the old checkpoint or the new one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut partial = path.as_os_str().to_owned();
        partial.push(format!(".{}.partial", std::process::id()));
        let write = || -> std::io::Result<()> {
            let mut file = std::io::BufWriter::new(std::fs::File::create(&partial)?);
            self.words.iter().try_for_each(|word| file.write_all(&word.to_le_bytes()))?;
            file.into_inner()?.sync_all()?;
            std::fs::rename(&partial, path)
        };
        write().map_err(|cause| {
            // The first error is the one to report.
            let _ = std::fs::remove_file(&partial);
            Error::Io { path: path.into(), cause }
        })
    }

    /// Reads a file, and checks its version and checksum.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|cause| Error::Io { path: path.into(), cause })?;
        let checkpoint = Self {
            words: bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)).collect(),
        };
        checkpoint.state()?;
        Ok(checkpoint)
    }
}

impl<P: Problem> Solver<P> {
    /// The state of the solve, from which [`restore`](Self::restore) continues bit for bit.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        self.prepare()?;
        let mut archive = Archive::saving();
        self.persist(&mut archive);
        archive.finish().map(Checkpoint::seal)
    }

    /// Continues from `checkpoint`. The solver must have the problem, policy and settings of the one
    /// that saved it; limits and the tolerance may differ.
    ///
    /// # Errors
    ///
    /// The checkpoint is damaged, newer than this release, or from another problem or policy. The
    /// solver is then as it was.
    pub fn restore(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let state = checkpoint.state()?;
        let before = self.checkpoint()?;
        self.load_state(state).or_else(|error| self.load_state(before.state()?).and(Err(error)))
    }

    fn load_state(&mut self, state: &[u64]) -> Result<()> {
        let mut archive = Archive::restoring(state.to_vec());
        self.persist(&mut archive);
        archive.finish()?;
        self.iterate.check_sizes(self.problem.dims())?;
        self.step.check::<P::Scalar>()?;
        self.structure = self.problem.structure();
        self.work.is_current = false;
        self.report.criterion = None;
        Ok(())
    }

    /// Identifies a problem that does not do so itself, by what B, F and G make of a fixed vector.
    fn probe_problem(&self) -> [Option<f64>; 3] {
        let (u, mut p) =
            (kernel::probe(self.problem.dims().u, 0), kernel::probe(self.problem.dims().p, 0));
        self.problem.apply_b(&u, &mut p);
        [Some(kernel::norm(&p)), self.problem.value_f(&p), self.problem.value_g(&u)]
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.identity("scalar type", [P::Scalar::epsilon()]);
        let before = archive.position();
        self.problem.persist(archive);
        if archive.position() == before {
            archive.outline("problem", self.probe_problem());
        }
        let dims = self.problem.dims();
        archive.identity("size of problem", [dims.u as f64, dims.p as f64]);
        archive.identity("order", [f64::from(self.work.order == Order::GFirst)]);
        self.policy.persist(archive);
        self.accelerator.persist(archive);
        self.step.persist(archive);
        self.iterate.persist(archive);
        self.start.persist(archive);
        archive.flag(&mut self.rewind);
        self.snapshots.persist(archive);
        self.ergodic.persist(archive);
        self.peaks.persist(archive);

        let report = &mut self.report;
        let mut solved = report.status == Status::Solved;
        archive.flag(&mut solved);
        for count in [&mut report.iterations, &mut report.step_changes, &mut report.restarts] {
            archive.count(count);
        }
        archive.number(&mut report.tau);
        report.residuals.persist(archive);
        let mut steps: Vec<f64> = report.history.iter().map(|record| record.tau).collect();
        archive.vector(&mut steps);
        if archive.is_restoring() {
            report.status = if solved { Status::Solved } else { Status::Running };
            report.history = steps
                .iter()
                .map(|&tau| Record {
                    iteration: 0,
                    tau,
                    residuals: Residuals::default(),
                    criterion: None,
                })
                .collect();
        }
        for record in &mut report.history {
            archive.count(&mut record.iteration);
            record.residuals.persist(archive);
        }
    }
}
