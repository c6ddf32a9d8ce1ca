//! Seeded runs with vehicles that report early, a radio that loses and repeats, and kills of everything.
//!
//! `HARSH_SEEDS=0..500` makes the full set.

use std::collections::BTreeMap;
use std::time::Duration;

use tracing::Level;

use super::site::{Radio, Site, Xy, action, cell, grid, name, one};
use crate::demo::vda5050::robot::Build;
use crate::grpc::pb::{ActionOutcome, event::Kind};
use crate::vda5050::outbox::Observation;

const FLOOR: [&str; 5] = [".......", ".@@.@@.", ".......", ".@@.@@.", "......."];
const VEHICLES: usize = 6;
/// Of steps with upsets.
const STORM: u32 = 600;
/// In seconds, for the fleet to finish its goals after that.
const CALM: u64 = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Upset {
    Bridge,
    Server,
    CleanStop,
    Stream,
    Broker,
    Away(usize),
    EmergencyStop(usize),
    Pause(usize),
    Reboot(usize),
    Manual(usize),
    Cancel(usize),
}

#[derive(Debug, Default)]
struct Tally {
    kills: [usize; 3],
    goals: usize,
    outcomes: BTreeMap<&'static str, usize>,
}

struct Run {
    site: Site,
    /// Each with when it ends.
    upsets: Vec<(Upset, Duration)>,
    /// Whether vehicles also reboot, go into manual mode and are cancelled, which may cost them a goal.
    has_wipes: bool,
    was_wiped: [bool; VEHICLES],
    was_cancelled: [bool; VEHICLES],
    /// After all the actions that it has been given.
    is_loaded: [bool; VEHICLES],
    goals_given: [usize; VEHICLES],
    actions_given: Vec<String>,
}

fn cells() -> Vec<Xy> {
    let rows = (0..).zip(FLOOR);
    rows.flat_map(|(y, row)| (0..).zip(row.chars()).filter(|&(_, it)| it == '.').map(move |(x, _)| (x, y)))
        .collect()
}

impl Run {
    fn new(seed: u64) -> Self {
        let profile = format!("[[profile]]\nallowed_deviation = 0.5\nhorizon = {}", seed % 5);
        let mut site = Site::new(grid(&FLOOR), &profile, true, seed);
        site.radio =
            Radio { loss: site.rng.f64() * 0.2, repeats: site.rng.f64() * 0.2, delay: site.rng.u32(..4) };
        let mut starts = cells();
        site.rng.shuffle(&mut starts);
        for (unit, &start) in starts[..VEHICLES].iter().enumerate() {
            let (version, state_interval) =
                (["2.0.0", "2.1.0", "3.0.0"][unit % 3], [0.3, 1.0, 30.0][site.rng.usize(..3)]);
            let round = Build { version, state_interval, ..Build::default() };
            let long = Build { series: "tug", length: 0.8, width: 0.5, is_round: false, ..round.clone() };
            site.switch_on(start, if unit % 2 == 0 { round } else { long });
        }
        let (was_wiped, was_cancelled, is_loaded, goals_given, upsets, actions_given) = Default::default();
        let mut run = Self {
            site,
            upsets,
            has_wipes: seed % 2 == 1,
            was_wiped,
            was_cancelled,
            is_loaded,
            goals_given,
            actions_given,
        };
        run.site.run_until(120, |site| site.units.iter().all(|unit| unit.robot.has_had_an_order()));
        run
    }

    fn give_goal(&mut self, unit: usize) {
        let (rng, first) = (&mut self.site.rng, self.actions_given.len());
        let goal = rng.choice(cells()).unwrap();
        let next = |number: usize| {
            self.is_loaded[unit] ^= true;
            action(if self.is_loaded[unit] { "pick" } else { "drop" }, &number.to_string())
        };
        let actions: Vec<_> = (first..first + rng.usize(..3)).map(next).collect();
        self.actions_given.extend(actions.iter().map(|action| action.reference.clone()));
        self.site.send(unit, cell(goal), &actions);
        self.goals_given[unit] += 1;
    }

    fn begin_upset(&mut self, tally: &mut Tally) {
        use Upset::*;
        let (site, unit) = (&mut self.site, 0..VEHICLES);
        let unit = site.rng.usize(unit);
        let usual = [
            Bridge,
            Bridge,
            Server,
            Server,
            CleanStop,
            Stream,
            Broker,
            Away(unit),
            EmergencyStop(unit),
            Pause(unit),
        ];
        let wipes = [Reboot(unit), Manual(unit), Cancel(unit)].into_iter().filter(|_| self.has_wipes);
        let upset = site.rng.choice(Vec::from_iter(usual.into_iter().chain(wipes))).unwrap();
        let needs_server = matches!(upset, Server | CleanStop | Pause(_) | Cancel(_));
        if self.upsets.iter().any(|&(open, _)| open == upset) || (needs_server && !site.server.is_up()) {
            return;
        }
        match upset {
            Bridge => site.kill_bridge(),
            Server => site.server.kill(),
            CleanStop => site.server.stop(),
            Stream => {}
            Broker => site.kill_broker(),
            Away(unit) => site.disconnect(unit),
            EmergencyStop(unit) => site.robot(unit).has_emergency_stop = true,
            Pause(unit) => site.server.apply(Kind::Pause(one(unit))),
            Reboot(unit) => site.robot(unit).reboot(),
            Manual(unit) => {
                let keeps_actions = site.rng.bool();
                site.robot(unit).is_manual = true;
                site.robot(unit).wipe_order(keeps_actions);
            }
            Cancel(unit) => site.server.apply(Kind::Cancel(one(unit))),
        }
        if matches!(upset, Server | CleanStop | Stream) {
            site.detach();
        }
        if let Reboot(unit) | Manual(unit) | Cancel(unit) = upset {
            self.was_wiped[unit] = true;
            self.was_cancelled[unit] |= upset == Cancel(unit);
        }
        if let Some(killed) = [Bridge, Server, Broker].iter().position(|&kill| kill == upset) {
            tally.kills[killed] += 1;
        }
        let longest = if site.rng.bool() { 500 } else { 6000 };
        self.upsets.push((upset, site.now + Duration::from_millis(site.rng.u64(..longest))));
        tracing::debug!(?upset, ?site.now);
    }

    fn end_upsets(&mut self) {
        let site = &mut self.site;
        self.upsets.retain(|&(upset, until)| {
            match upset {
                _ if site.now < until => return true,
                Upset::Bridge | Upset::Pause(_) if !site.server.is_up() => return true,
                Upset::Bridge => site.start_bridge(),
                Upset::Server | Upset::CleanStop => site.server.restart(site.now),
                Upset::Broker => site.start_broker(),
                Upset::Away(unit) => site.connect(unit),
                Upset::EmergencyStop(unit) => site.robot(unit).has_emergency_stop = false,
                Upset::Pause(unit) => site.server.apply(Kind::Unpause(one(unit))),
                Upset::Manual(unit) => site.robot(unit).is_manual = false,
                Upset::Stream | Upset::Reboot(_) | Upset::Cancel(_) => {}
            }
            false
        });
    }

    fn play(mut self, tally: &mut Tally) {
        for step in 0..STORM {
            if step % 10 == 0 && self.site.server.is_up() {
                for unit in 0..VEHICLES {
                    if self.site.agent(unit).unwrap().goals.len() < 2 {
                        self.give_goal(unit);
                    }
                }
            }
            if self.site.rng.u32(..40) == 0 {
                self.begin_upset(tally);
            }
            self.site.step();
            self.end_upsets();
        }
        while !self.upsets.is_empty() {
            self.site.step();
            self.end_upsets();
        }
        assert!(self.site.has_bridge() && self.site.has_broker());
        // Nobody helps from here on, and the radio stays as bad.
        (0..VEHICLES).for_each(|unit| self.give_goal(unit));
        self.site
            .run_until(CALM, |site| site.server.fleet().agents.iter().all(|agent| agent.goals.is_empty()));
        self.site.run(1.0);
        self.judge(tally);
    }

    fn judge(&self, tally: &mut Tally) {
        let results = self.site.server.results();
        let mut references: Vec<_> = results.iter().map(|result| result.reference.clone()).collect();
        references.sort_by_key(|reference| reference.parse::<usize>().unwrap());
        assert_eq!(references, self.actions_given, "each action has one result");
        for unit in 0..VEHICLES {
            let robot = &self.site.units[unit].robot;
            let mut has_lost_a_goal = false;
            for result in results.iter().filter(|result| result.agent_id == name(unit)) {
                let count =
                    |ids: &[String]| ids.iter().filter(|id| id.starts_with(&result.action_id)).count();
                let (starts, finishes) = (count(&robot.started), count(&robot.finished));
                let is_true = match result.outcome() {
                    ActionOutcome::Finished => finishes == 1,
                    ActionOutcome::Failed => finishes == 0 && self.was_wiped[unit],
                    ActionOutcome::Cancelled => starts == 0 && self.was_wiped[unit],
                    _ => self.was_wiped[unit],
                };
                assert!(
                    starts <= 1 && is_true,
                    "it started {starts} and finished {finishes} times: {result:?}"
                );
                has_lost_a_goal |= result.outcome() != ActionOutcome::Finished;
                *tally.outcomes.entry(result.outcome().as_str_name()).or_default() += 1;
            }
            if !has_lost_a_goal && !self.was_cancelled[unit] {
                assert_eq!(self.site.goals_of(unit), self.goals_given[unit], "the goals of {}", robot.name);
            }
            // An order may be on its way as the vehicle is stopped or wiped.
            let is_excused = |cause: &String| cause == "it is stopped" || self.was_wiped[unit];
            assert!(robot.refusals.iter().all(is_excused), "{} refused {:?}", robot.name, robot.refusals);
        }
        let counters = self.site.server.fleet().counters.unwrap();
        assert_eq!((counters.failed_safety_checks, counters.planner_failures), (0, 0));
        assert_eq!(self.site.count(Observation::StepRejected), 0);
        tally.goals += counters.goals_reached as usize;
    }
}

#[test]
fn through_every_kill_no_vehicles_touch_no_goal_is_lost_and_no_action_runs_twice() {
    let seeds = std::env::var("HARSH_SEEDS").unwrap_or_else(|_| "0..4".to_owned());
    let (first, end) = seeds.split_once("..").expect("HARSH_SEEDS is FIRST..END");
    let range: std::ops::Range<u64> = first.parse().unwrap()..end.parse().unwrap();
    // A single seed is run to see what happens in it.
    let level = if range.start + 1 == range.end { Level::DEBUG } else { Level::ERROR };
    let _log = tracing::subscriber::set_default(
        tracing_subscriber::fmt()
            .with_max_level(level)
            .with_test_writer()
            .without_time()
            .with_ansi(false)
            .finish(),
    );
    let (mut tally, mut failed) = (Tally::default(), Vec::new());
    for seed in range {
        let play = std::panic::AssertUnwindSafe(|| Run::new(seed).play(&mut tally));
        if std::panic::catch_unwind(play).is_err() {
            println!("seed {seed} has failed");
            failed.push(seed);
        }
    }
    println!(
        "seeds {seeds}: {} failed; kills of the bridge, the server and the broker, goals and actions: {tally:?}",
        failed.len()
    );
    assert_eq!(failed, [0u64; 0]);
    assert!(tally.kills.iter().all(|&kills| kills > 0) && tally.goals > 0);
}
