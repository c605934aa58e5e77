//! Saving a solve, and resuming it exactly.

use std::path::Path;

use super::stall::Monitor;
use super::state::Engine;
use super::{Record, Solver, Status};
use crate::archive::{VERSION, fingerprint};
use crate::precompiled::precompiled;
use crate::{Archive, Error, Evidence, Order, Problem, Real, Residuals, Result, kernel};

const MAGIC: u64 = u64::from_le_bytes(*b"ADMMCKPT");
/// Each is stored as its position here.
const EVIDENCE: [Option<Evidence>; 5] = [
    None,
    Some(Evidence::DualityGap),
    Some(Evidence::Estimate),
    Some(Evidence::Residuals),
    Some(Evidence::OwnTest),
];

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

    /// The state, ready to be read.
    fn open(&self) -> Result<Archive> {
        let refuse = |cause: String| Err(Error::Checkpoint(cause));
        match self.words.as_slice() {
            [MAGIC, version, ..] if *version > VERSION => refuse(format!(
                "it has format version {version}, and this release reads up to {VERSION}"
            )),
            [MAGIC, version, state @ .., checksum]
                if fingerprint(self.words[..self.words.len() - 1].iter().copied()) == *checksum =>
            {
                Ok(Archive::restoring(state.to_vec(), *version))
            }
            [] | [MAGIC, ..] => refuse("it is truncated or damaged".into()),
            _ => refuse("it is some other kind of file".into()),
        }
    }

    /// Writes a file atomically: after a crash, `path` holds the old checkpoint or the new one.
    ///
    /// A symbolic link is followed, and a file that exists keeps its permissions. Of several saves
    /// to one path at once, one wins whole.
    ///
    /// # Errors
    ///
    /// The file cannot be written. Any old one is then as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, bytes) = (path.as_ref(), self.words.iter().map(|word| word.to_le_bytes()));
        super::replace::replace_file(path, bytes)
            .map_err(|cause| Error::Io { path: path.into(), cause })
    }

    /// Reads a file, and checks its version and checksum.
    ///
    /// # Errors
    ///
    /// The file cannot be read, is no checkpoint, is damaged, or is newer than this release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|cause| Error::Io { path: path.into(), cause })?;
        let (words, stray_bytes) = bytes.as_chunks();
        let checkpoint =
            Self { words: words.iter().map(|word| u64::from_le_bytes(*word)).collect() };
        checkpoint.open()?;
        if !stray_bytes.is_empty() {
            return Err(Error::Checkpoint("it is damaged, with bytes after its checksum".into()));
        }
        Ok(checkpoint)
    }
}

impl<P: Problem> Solver<P> {
    /// The state of the solve, from which [`restore`](Self::restore) continues bit for bit.
    ///
    /// # Errors
    ///
    /// The solve cannot start, for a reason that [`solve`](Self::solve) lists.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        save(self.engine())
    }

    /// Continues from `checkpoint`. The solver must have the problem, policy and settings of the one
    /// that saved it; limits and the tolerance may differ.
    ///
    /// # Errors
    ///
    /// The checkpoint is damaged, newer than this release, or from another problem or policy, and the
    /// solver is then as it was. Or the solve cannot start, for a reason that [`solve`](Self::solve) lists.
    pub fn restore(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        restore(self.engine(), checkpoint)
    }
}

precompiled! {
    fn save<T>(engine: &mut Engine<T>) -> Result<Checkpoint> { engine.save() }
    fn restore<T>(engine: &mut Engine<T>, checkpoint: &Checkpoint) -> Result<()> { engine.restore(checkpoint) }
}

impl<T: Real> Engine<'_, T> {
    fn save(&mut self) -> Result<Checkpoint> {
        self.prepare()?;
        let mut archive = Archive::saving();
        self.persist(&mut archive);
        archive.finish().map(Checkpoint::seal)
    }

    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let wanted = checkpoint.open()?;
        let before = self.save()?;
        let outcome = self.load_state(wanted);
        if outcome.is_err() {
            self.load_state(before.open()?)?;
        }
        outcome
    }

    fn load_state(&mut self, mut archive: Archive) -> Result<()> {
        self.warm_start = super::restart::WarmStart::inherited();
        self.persist(&mut archive);
        let is_version_1 = archive.is_version_1();
        let weights = std::mem::take(&mut archive.multiplier_weights);
        let shift = archive.last_entry_shift;
        archive.finish()?;
        self.iterate.check_sizes(self.problem.dims())?;
        self.step.check::<T>()?;
        self.rows.read_cells(&self.problem)?;
        if is_version_1 {
            self.migrate_from_version_1(&weights, shift);
        }
        self.rows.apply(&mut self.problem);
        self.structure = self.problem.structure();
        self.work.is_current = false;
        self.report.criterion = None;
        Ok(())
    }

    /// Version 1 had no steps for rows, and none of the state that monitors a solve. `weights` are
    /// those in which it kept λ, if they are not the problem's, and `shift` has moved the last unknown.
    fn migrate_from_version_1(&mut self, weights: &[f64], shift: f64) {
        self.begin_monitoring(false);
        for iterate in [&mut self.iterate, &mut self.start, self.ergodic.mean_mut()] {
            for (lambda, &weight) in iterate.lambda.iter_mut().zip(weights) {
                *lambda *= T::cast(weight);
            }
            for last in iterate.u.last_mut().into_iter().chain(iterate.p.last_mut()) {
                *last += T::cast(shift);
            }
        }
        if !weights.is_empty() {
            self.rows.match_steps(weights);
        }
        if !weights.is_empty() || shift != 0.0 {
            self.accelerator.clear();
            self.snapshots.clear();
        }
    }

    /// Identifies a problem that does not do so itself, by what B, F and G make of a fixed vector.
    fn probe_problem(&self) -> [Option<f64>; 3] {
        let (u, mut p) =
            (kernel::probe(self.problem.dims().u, 0), kernel::probe(self.problem.dims().p, 0));
        self.problem.apply_b(&u, &mut p);
        [Some(kernel::norm(&p)), self.problem.value_f(&p), self.problem.value_g(&u)]
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.identity("scalar type", [T::epsilon()]);
        let before = archive.position();
        self.problem.persist(archive);
        if archive.position() == before {
            archive.outline("problem", self.probe_problem());
        }
        let dims = self.problem.dims();
        archive.identity("size of problem", [dims.u as f64, dims.p as f64]);
        archive.identity("order", [f64::from(self.work.order == Order::GFirst)]);
        self.policy.persist(archive);
        self.accelerator.follow(self.problem.structure().proximal_g);
        self.accelerator.persist(archive);
        self.step.persist(archive);
        self.iterate.persist(archive);
        self.start.persist(archive);
        let mut rewind = self.phase.replace_rewind(false);
        archive.flag(&mut rewind);
        self.phase.replace_rewind(rewind);
        self.snapshots.persist(archive);
        self.ergodic.persist(archive);
        self.scales.persist(archive);
        self.persist_report(archive);
        if !archive.is_version_1() {
            self.rows.persist(archive);
            if archive.version() == 2 {
                Monitor::skip_version_2(archive);
                self.monitor.restart(self.report.iterations);
            } else {
                self.monitor.persist(archive);
                self.warm_start.persist(archive);
            }
            self.proof_search.persist(archive);
            self.refiner.persist(self.structure.refinement, &mut self.report.refinement, archive);
        }
    }

    fn persist_report(&mut self, archive: &mut Archive) {
        let report = &mut self.report;
        let mut solved = report.status.has_passed();
        let mut evidence = EVIDENCE.iter().position(|&kind| kind == report.evidence).unwrap_or(0);
        archive.flag(&mut solved);
        for count in [&mut report.iterations, &mut report.step_changes, &mut report.restarts] {
            archive.count(count);
        }
        archive.number(&mut report.tau);
        report.residuals.persist(archive);
        let mut steps: Vec<f64> = report.history.iter().map(|record| record.tau).collect();
        archive.vector(&mut steps);
        if archive.is_restoring() {
            let passed = if self.structure.non_convex { Status::Settled } else { Status::Solved };
            report.status = if solved { passed } else { Status::Running };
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
        if archive.is_version_1() {
            (report.evidence, report.refinement, report.row_step_changes) = (None, None, 0);
            return;
        }

        archive.count(&mut evidence);
        report.evidence = EVIDENCE.get(evidence).copied().flatten();
        archive.count(&mut report.row_step_changes);
    }
}
