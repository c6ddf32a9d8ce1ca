//! The conflict-graph heuristic (Felner et al., 2018): of two agents in a cardinal conflict, one
//! must pay a wait more, so a vertex cover of those pairs is a lower bound on the extra cost.

use crate::planner::tuning::MOST_PAIRS_FOR_EXACT_COVER;

/// A lower bound on the size of a vertex cover of `pairs`, exact for a short list.
pub(super) fn least_cover(pairs: &[(u32, u32)]) -> u32 {
    if pairs.len() > MOST_PAIRS_FOR_EXACT_COVER {
        return greedy_matching(pairs);
    }
    let mut agents = smallvec::SmallVec::<[u32; 32]>::new();
    let mut neighbours = [0_u64; 2 * MOST_PAIRS_FOR_EXACT_COVER];
    for pair in pairs {
        let [a, b] = [pair.0, pair.1].map(|agent| {
            agents.iter().position(|&known| known == agent).unwrap_or_else(|| {
                agents.push(agent);
                agents.len() - 1
            })
        });
        neighbours[a] |= 1 << b;
        neighbours[b] |= 1 << a;
    }
    exact_cover(&neighbours[..agents.len()], (1 << agents.len()) - 1)
}

fn exact_cover(neighbours: &[u64], alive: u64) -> u32 {
    let linked =
        (0..neighbours.len()).filter(|&vertex| alive >> vertex & 1 == 1 && neighbours[vertex] & alive != 0);
    let Some(vertex) = linked.min_by_key(|&vertex| (neighbours[vertex] & alive).count_ones()) else {
        return 0;
    };
    let (around, rest) = (neighbours[vertex] & alive, alive & !(1 << vertex));
    let taking_neighbours = around.count_ones() + exact_cover(neighbours, rest & !around);
    // A leaf is never a better choice than its neighbour.
    if around.count_ones() == 1 {
        taking_neighbours
    } else {
        taking_neighbours.min(1 + exact_cover(neighbours, rest))
    }
}

fn greedy_matching(pairs: &[(u32, u32)]) -> u32 {
    let mut matched = rustc_hash::FxHashSet::default();
    for &(a, b) in pairs {
        if !matched.contains(&a) && !matched.contains(&b) {
            matched.extend([a, b]);
        }
    }
    matched.len() as u32 / 2
}
