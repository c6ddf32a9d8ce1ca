use fastrand::Rng;

use super::*;
use crate::layout::DistanceCache;
use crate::motion::sites::{at, roadmap, round};
use crate::motion::{Action, Moment, MotionRule, NEVER, Overlay, Parts, Pose};
use crate::planner::{Agent, AgentKey, Goal, Planner, WorkLimit};

#[derive(Clone, Copy)]
struct Walker {
    pose: Pose,
    moment: Moment,
    goal: Option<crate::layout::VertexId>,
    cost: Millis,
    moves_left: u32,
}

/// Tries every order of every few moves of two agents, each as early as the other's moves allow.
fn brute_force(
    floor: Floor,
    metric: &TimeMetric,
    walkers: [Walker; 2],
    done: &mut Vec<(usize, Action, Millis)>,
    best: &mut Millis,
) {
    let cost =
        walkers.iter().map(|walker| walker.cost + walker.goal.map_or(0, |_| walker.moment.stopped())).sum();
    if cost >= *best {
        return;
    }
    if walkers.iter().all(|walker| walker.goal.is_none()) {
        *best = cost;
        return;
    }
    for (agent, walker) in walkers.iter().enumerate().filter(|(_, walker)| walker.moves_left > 0) {
        for (to, edge) in floor.actions(walker.pose, None, 0).filter_map(|(to, edge)| Some((to, edge?))) {
            let (action, timing) = (Action { from: walker.pose, to }, metric.timing(edge));
            if floor.conflict(action, Action::wait(walkers[1 - agent].pose)).is_some() {
                continue;
            }
            let earlier = done
                .iter()
                .filter(|&&(other, theirs, _)| other != agent && floor.conflict(action, theirs).is_some());
            let start = earlier.fold(walker.moment.ready_for(timing), |start, &(.., end)| start.max(end));
            let moment = walker.moment.after(timing, start);
            let mut next = Walker { pose: to, moment, moves_left: walker.moves_left - 1, ..*walker };
            next.cost +=
                if walker.goal.is_some() { metric.surcharge(edge) } else { metric.weight(edge) / 4 + 1 };
            if next.goal.take_if(|goal| *goal == floor.model.vertex(to)).is_some() {
                (next.cost, next.moment) = (next.cost + moment.stopped(), Moment::at_rest(moment.stopped()));
            }
            done.push((agent, action, moment.reported()));
            brute_force(
                floor,
                metric,
                if agent == 0 { [next, walkers[1]] } else { [walkers[0], next] },
                done,
                best,
            );
            done.pop();
        }
    }
}

#[test]
fn accbs_in_seconds_finds_the_cost_that_brute_force_does() {
    let mut nodes_expanded = 0;
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let mut arm = || 2.0 + 2.0 * rng.f64();
        let vertices = [
            ('c', [0.0, 0.0]),
            ('w', [-arm(), 0.0]),
            ('e', [arm(), 0.0]),
            ('s', [0.0, -arm()]),
            ('n', [0.0, arm()]),
        ];
        let layout = roadmap(&vertices, "wce scn ne");
        let model = Arc::new(Model::with_vehicles(&layout, false, &[round(0.4)]).unwrap());
        let (mut starts, mut goals) = (['w', 'e', 's', 'n'], ['c', 'w', 'e', 's', 'n']);
        rng.shuffle(&mut starts);
        while goals[0] == starts[0] || goals[1] == starts[1] || rng.u8(..4) > 0 {
            rng.shuffle(&mut goals);
        }
        let walkers = [0, 1].map(|agent| Walker {
            pose: model.pose(at(&layout, starts[agent]), Some(0), None),
            moment: Moment::at_rest(rng.u32(..1500)),
            goal: Some(at(&layout, goals[agent])),
            cost: 0,
            moves_left: 4,
        });
        let agent = |(key, walker): (u64, &Walker)| Agent {
            pose: Some(walker.pose),
            ..Agent::new(AgentKey(key), model.vertex(walker.pose), Goal::Visit(walker.goal.unwrap()))
        };
        let commitment = |walker: &Walker| Commitment {
            moves: Default::default(),
            moment: walker.moment,
            is_dwelling: false,
            errands: [Errand {
                vertex: walker.goal.unwrap(),
                station: None,
                heading: None,
                is_kept: false,
                dwell: 0,
            }]
            .into_iter()
            .collect(),
        };
        let agents = walkers.iter().map(commitment).collect();
        let problem = Problem {
            model: Some(model.clone()),
            underway: Some(Underway {
                now: Duration::ZERO,
                lead: 100,
                most_moves: 3,
                point_moves: 3,
                agents,
            }),
            ..Problem::new(layout.graph().clone(), (0..).zip(&walkers).map(agent).collect())
        };
        let mut planner = Planner::new(PlannerSettings::default(), Arc::new(DistanceCache::new(0)));
        let report = planner.plan(&problem, &WorkLimit::new(10_000_000)).report;
        assert!(report.optimal && report.source == MoveSource::Accbs, "seed {seed}: {report:?}");
        nodes_expanded += report.nodes_expanded;

        let (overlay, mut best) = (Overlay::default(), NEVER);
        let floor = Floor {
            model: &model,
            overlay: &overlay,
            parts: &Parts::under(&model, &overlay),
            rule: MotionRule::Vacant,
        };
        brute_force(floor, &costs::metric(&model, 0), walkers, &mut Vec::new(), &mut best);
        assert_eq!(report.prefix_time, Some(Duration::from_millis(best.into())), "seed {seed}");
    }
    assert!(nodes_expanded > 40, "the agents hardly met: {nodes_expanded}");
}
