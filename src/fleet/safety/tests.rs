//! The check against its rules, restated pair by pair, on small random floors.

use fastrand::Rng;

use super::*;
use crate::layout::{Edge, Section, TrafficRules};
use crate::planner::{Agent, AgentKey, Goal};

const RULES: [MotionRule; 3] = [MotionRule::Vacant, MotionRule::Following, MotionRule::Rotation];

type Lane = (VertexId, VertexId);

struct Case {
    graph: Arc<Graph>,
    ignore_crossings: bool,
    closed: BTreeSet<Passage>,
    /// What an agent that is left out, or unconfirmed, may be doing.
    bystander: Option<Lane>,
}

fn vertex(rng: &mut Rng) -> VertexId {
    VertexId::new(rng.u32(..6))
}

impl Case {
    fn new(rng: &mut Rng) -> Self {
        let edge = |n: u32| Edge::new(VertexId::new(n / 6), VertexId::new(n % 6));
        let graph =
            Graph::new(vec![[0.0; 2]; 6], (0..36).filter(|_| rng.u8(..4) > 0).map(edge).collect()).unwrap();
        let graph = graph.with_zones(&[[rng.u32(..5), 4].map(VertexId::new)]).unwrap();
        let lane = |rng: &mut Rng| rng.choice(graph.edges()).map(|edge| (edge.source, edge.target)).unwrap();
        let section = |rng: &mut Rng| Section {
            kind: [SectionKind::Exclusive, SectionKind::Crossing, SectionKind::SameDirection][rng.usize(..3)],
            vertices: BTreeSet::from_iter((0..rng.u8(..3)).map(|_| vertex(rng))).into_iter().collect(),
            lanes: BTreeSet::from_iter((0..rng.u8(..6)).map(|_| lane(rng))).into_iter().collect(),
        };
        let sections = (0..rng.u8(..3)).map(|_| section(rng)).collect();
        let ((source, target), moving, at) = (lane(rng), lane(rng), vertex(rng));
        let closed =
            [Passage::Lane(source, target), Passage::Vertex(vertex(rng)), Passage::Vertex(vertex(rng))];
        Self {
            closed: closed.into_iter().filter(|_| rng.bool()).collect(),
            bystander: [None, Some(moving), Some((at, at))][rng.usize(..3)],
            ignore_crossings: rng.bool(),
            graph: Arc::new(graph.with_rules(TrafficRules { sections, ..TrafficRules::default() })),
        }
    }

    fn safety(&self, motion_rule: MotionRule) -> Safety {
        let settings =
            PlannerSettings { motion_rule, ignore_crossings: self.ignore_crossings, ..Default::default() };
        Safety::new(&self.graph, &settings)
    }

    fn bystanders(&self) -> Bystanders {
        let vertices = self.bystander.iter().flat_map(|&(source, target)| [source, target]).collect();
        Bystanders {
            off_lanes: Vec::new(),
            vertices,
            lanes: self.bystander.into_iter().filter(|lane| lane.0 != lane.1).collect(),
            bodies: Vec::new(),
        }
    }

    /// Whether `own` enters a section that admits one agent, and that `other` holds.
    fn intrudes(&self, own: Lane, other: Lane) -> bool {
        self.graph.rules().sections.iter().any(|Section { kind, vertices, lanes }| {
            let holds = |lane: Lane| {
                vertices.contains(&lane.0) || vertices.contains(&lane.1) || lanes.contains(&lane)
            };
            let admits_one =
                *kind == SectionKind::Exclusive || (*kind == SectionKind::Crossing && !self.ignore_crossings);
            admits_one && holds(own) && !vertices.contains(&own.0) && holds(other)
        })
    }

    fn is_legal(&self, (source, target): Lane) -> bool {
        let place = |vertex| self.graph.place(vertex);
        let is_taken = |at| at == target || (place(at) == place(target) && place(at) != place(source));
        let is_closed = |vertex| self.closed.contains(&Passage::Vertex(vertex));
        self.graph.edge(source, target).is_some()
            && !self.closed.contains(&Passage::Lane(source, target))
            && (is_closed(source) || !is_closed(target))
            && !self.bystander.is_some_and(|lane| {
                is_taken(lane.0) || is_taken(lane.1) || self.intrudes((source, target), lane)
            })
    }

    /// A move is possible once all that it waits for have gone.
    fn is_safe(&self, rule: MotionRule, moves: [Lane; 3]) -> bool {
        let place = |vertex| self.graph.place(vertex);
        let waits_for = |i: usize, j: usize| i != j && place(moves[i].1) == place(moves[j].0);
        let collides = |i: usize, j: usize| {
            place(moves[i].1) == place(moves[j].1)
                || (waits_for(i, j) && waits_for(j, i))
                || self.intrudes(moves[i], moves[j])
        };
        let rounds = if rule == MotionRule::Vacant { 1 } else { 3 };
        let gone = (0..rounds)
            .fold([false; 3], |gone, _| [0, 1, 2].map(|i| (0..3).all(|j| gone[j] || !waits_for(i, j))));
        moves.iter().all(|&lane| lane.0 == lane.1 || self.is_legal(lane))
            && (0..3).all(|i| (0..3).all(|j| i == j || !collides(i, j)))
            && (rule == MotionRule::Rotation || gone == [true; 3])
    }
}

#[test]
fn agrees_with_the_pairwise_rules_on_every_joint_move() {
    let (mut rng, mut passed) = (Rng::with_seed(7), [0; 3]);
    let agents = [0, 1, 2].map(|n| Agent::new(AgentKey(n.into()), VertexId::new(n), Goal::Idle));
    for _ in 0..120 {
        let case = Case::new(&mut rng);
        let (mut doubted, mut left_out) = (case.bystanders(), Bystanders::default());
        if rng.bool() {
            std::mem::swap(&mut doubted, &mut left_out);
        }
        for (rule, passed) in RULES.into_iter().zip(&mut passed) {
            let safety = case.safety(rule);
            let check = safety.check(&case.closed, &doubted);
            let passes = |targets: [VertexId; 3]| check.moves(&agents, &targets, &left_out).is_ok();
            assert!(passes(agents.map(|agent| agent.position)), "all wait must pass");
            for targets in (0..216).map(|n| [n % 6, n / 6 % 6, n / 36].map(VertexId::new)) {
                let is_safe = case.is_safe(rule, [0, 1, 2].map(|n| (agents[n].position, targets[n])));
                assert_eq!(passes(targets), is_safe, "{rule:?} {targets:?}");
                *passed += u32::from(is_safe);
            }
        }
    }
    assert!(passed[0] < passed[1] && passed[1] < passed[2], "each rule allows more: {passed:?}");
}

#[test]
fn agrees_with_the_pairwise_rules_on_random_releases() {
    let (mut rng, mut passed) = (Rng::with_seed(8), 0);
    for _ in 0..200 {
        let case = Case::new(&mut rng);
        let safety = case.safety(MotionRule::Vacant);
        let doubted = case.bystanders();
        let check = safety.check(&case.closed, &doubted);
        for _ in 0..200 {
            let runs = [(); 2].map(|()| {
                let vertices: SmallVec<_> = (0..rng.u8(1..4)).map(|_| vertex(&mut rng)).collect();
                Run { new: rng.usize(..vertices.len()), vertices, bearing: Bearing::default() }
            });
            let lanes = |run: &Run| {
                let moves = run.vertices.windows(2).map(|pair| (pair[0], pair[1]));
                Vec::from_iter([(run.vertices[0], run.vertices[0])].into_iter().chain(moves))
            };
            let is_safe = (0..2).all(|agent| {
                lanes(&runs[agent]).into_iter().rev().take(runs[agent].new).all(|own| {
                    let meets = |other: Lane| {
                        case.graph.place(other.1) == case.graph.place(own.1) || case.intrudes(own, other)
                    };
                    case.is_legal(own) && !lanes(&runs[1 - agent]).into_iter().any(meets)
                })
            });
            assert_eq!(check.releases(&runs).is_ok(), is_safe);
            passed += u32::from(is_safe && runs[0].new > 0);
        }
    }
    assert!(passed > 500, "{passed}");
}
