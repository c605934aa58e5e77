//! A cluster on an MPI communicator.

use std::cell::RefCell;

use mpi::collective::SystemOperation;
use mpi::traits::{Communicator, CommunicatorCollectives};

use super::Cluster;

/// The ranks of an MPI communicator. Its only collective is the all-reduce.
///
/// MPI is called only from the thread that runs the solver.
pub struct Mpi<'a, C> {
    communicator: &'a C,
    outgoing: RefCell<Vec<f64>>,
}

impl<'a, C: Communicator> Mpi<'a, C> {
    /// On this communicator.
    pub fn new(communicator: &'a C) -> Self {
        Self { communicator, outgoing: RefCell::default() }
    }
}

impl<C: Communicator> Cluster for Mpi<'_, C> {
    fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    fn sum(&self, values: &mut [f64]) {
        let outgoing = &mut *self.outgoing.borrow_mut();
        values.clone_into(outgoing);
        self.communicator.all_reduce_into(&outgoing[..], values, SystemOperation::sum());
    }
}

impl<C> std::fmt::Debug for Mpi<'_, C> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Mpi").finish_non_exhaustive()
    }
}
