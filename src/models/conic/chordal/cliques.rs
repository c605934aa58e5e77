//! The cliques of a chordal graph that contains a matrix's pattern, merged where that saves work.

use nalgebra_sparse::CscMatrix;

use crate::Result;
use crate::cones::semidefinite;
use crate::linsolve::elimination_graph;

/// The price of sharing s vertices, over s³. Each shared entry is one more unknown, which slows ADMM and
/// fills the factor of a Newton step.
const SHARING_COST: f64 = 80.0;

/// The work of one iteration on a cone of this side: its projection, and the loop's passes over its rows.
pub(super) fn work(side: usize) -> f64 {
    semidefinite::work(side)
        + crate::models::conic::ROW_WORK * crate::cones::triangle::len(side) as f64
}

/// A node of the clique tree.
#[derive(Clone, Debug, Default)]
pub(super) struct Clique {
    /// Its vertices that no ancestor has.
    pub own: Vec<usize>,
    /// Those that it shares with its parent.
    pub shared: Vec<usize>,
}

impl Clique {
    pub fn side(&self) -> usize {
        self.own.len() + self.shared.len()
    }

    /// The work of one iteration on it, with a price on what it shares.
    pub fn work(&self) -> f64 {
        work(self.side()) + SHARING_COST * (self.shared.len() as f64).powi(3)
    }
}

/// The cliques for the upper triangle of `pattern`, each after its parent.
pub(super) fn clique_tree(pattern: &CscMatrix<f64>) -> Result<Vec<Clique>> {
    let graph = elimination_graph(pattern.pattern())?;
    // At first each vertex has its own clique. Its parent is that of its first later neighbour.
    let mut cliques: Vec<Clique> = graph
        .iter()
        .map(|(vertex, later)| Clique {
            own: vec![*vertex],
            shared: later.iter().map(|&place| graph[place].0).collect(),
        })
        .collect();
    let mut children = vec![Vec::new(); graph.len()];
    for (place, (_, later)) in graph.iter().enumerate() {
        let mut candidates: Vec<usize> = std::mem::take(&mut children[place]);
        candidates.sort_by_key(|&child| std::cmp::Reverse(cliques[child].shared.len()));
        for child in candidates {
            let (earlier, rest) = cliques.split_at_mut(place);
            absorb_if_cheaper(&mut rest[0], &mut earlier[child]);
        }
        if let Some(&parent) = later.first() {
            children[parent].push(place);
        }
    }
    cliques.retain(|clique| !clique.own.is_empty());
    cliques.reverse();
    Ok(cliques)
}

/// A child that contains its parent is always absorbed, so the cliques that are left are maximal.
fn absorb_if_cheaper(parent: &mut Clique, child: &mut Clique) {
    let growth = work(parent.side() + child.own.len()) - work(parent.side());
    if growth <= child.work() {
        parent.own.append(&mut child.own);
    }
}
