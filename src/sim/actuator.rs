//! Carries out a command as robots must: a move starts only once the agent on its target has left.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::layout::{Graph, VertexId};

/// One agent's move. Agents are given by their index.
#[derive(Clone, Copy, Debug)]
pub(super) struct Order {
    pub source: VertexId,
    pub target: VertexId,
    pub after: Option<usize>,
}

/// Where each agent ends up. A delay holds the whole chain behind it, and so a whole rotation.
pub(super) fn execute(orders: &[Order], mut is_delayed: impl FnMut(usize) -> bool) -> Vec<VertexId> {
    let mut followers = vec![None; orders.len()];
    for (agent, order) in orders.iter().enumerate() {
        if let Some(leader) = order.after {
            followers[leader] = Some(agent);
        }
    }
    let mut ends: Vec<_> = orders.iter().map(|order| order.target).collect();
    for delayed in (0..orders.len()).filter(|&agent| is_delayed(agent)) {
        let mut next = Some(delayed);
        while let Some(held) = next {
            ends[held] = orders[held].source;
            next = followers[held].take();
        }
    }
    ends
}

/// The simulator's own judgement of a step that was carried out: an agent at fault, and its fault.
pub(super) fn find_foul(graph: &Graph, orders: &[Order], ends: &[VertexId]) -> Option<(usize, &'static str)> {
    let mut taken = FxHashSet::default();
    let mut crossings = FxHashMap::default();
    orders.iter().zip(ends).enumerate().find_map(|(agent, (order, &end))| {
        if end != order.source && graph.edge(order.source, end).is_none() {
            return Some((agent, "left the lanes"));
        }
        let (from, to) = (graph.place(order.source), graph.place(end));
        if !taken.insert(to) {
            return Some((agent, "ran into another"));
        }
        let swaps = crossings.get(&to) == Some(&from);
        crossings.insert(from, to);
        swaps.then_some((agent, "swapped with another"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Layout;

    fn orders(moves: &[(u32, u32, Option<usize>)]) -> Vec<Order> {
        let order = |&(source, target, after)| Order {
            source: VertexId::new(source),
            target: VertexId::new(target),
            after,
        };
        moves.iter().map(order).collect()
    }

    #[test]
    fn a_delay_holds_the_chain_behind_it_and_nobody_ahead() {
        let chain = orders(&[(0, 1, Some(1)), (1, 2, Some(2)), (2, 3, None)]);
        assert_eq!(execute(&chain, |agent| agent == 1), [0, 1, 3].map(VertexId::new));
    }

    #[test]
    fn a_rotation_moves_whole_or_not_at_all() {
        let cycle = orders(&[(0, 1, Some(1)), (1, 2, Some(2)), (2, 0, Some(0))]);
        assert_eq!(execute(&cycle, |_| false), [1, 2, 0].map(VertexId::new));
        assert_eq!(execute(&cycle, |agent| agent == 1), [0, 1, 2].map(VertexId::new));
    }

    #[test]
    fn collisions_swaps_and_jumps_are_fouls() {
        let layout = Layout::from_rows(&["...."]).unwrap();
        let foul = |moves: &[_]| {
            let orders = orders(moves);
            find_foul(layout.graph(), &orders, &execute(&orders, |_| false)).map(|(_, fault)| fault)
        };
        assert_eq!(foul(&[(0, 1, None), (1, 2, None), (3, 3, None)]), None);
        assert_eq!(foul(&[(0, 1, None), (2, 1, None)]), Some("ran into another"));
        assert_eq!(foul(&[(0, 1, None), (1, 0, None)]), Some("swapped with another"));
        assert_eq!(foul(&[(0, 2, None)]), Some("left the lanes"));
    }
}
