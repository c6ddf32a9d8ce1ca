//! Every number that the planner was tuned by, with its reason. Costs are in waits.

// How a tick's budget is divided.

/// Some tens of microseconds: often enough for a hard deadline, seldom enough to cost nothing.
pub const WORK_BETWEEN_CHECKS: u64 = 600;
/// The share that distance tables may take before a first move is published.
pub const TABLES_BEFORE_FIRST_MOVE: f32 = 0.25;
/// The share that they may take in all, which leaves time to move the agents that got one.
pub const TABLES_IN_ALL: f32 = 0.75;
/// The agents whose tables are ordered at once, so that the first get both of theirs early.
pub const TABLES_AT_ONCE: usize = 256;
/// Every way is checked this far ahead for closures, within this share of what is left.
pub const NEAR_STEPS: usize = 6;
pub const NEAR_REPAIR_SHARE: f32 = 0.3;
/// Whole ways are checked in turn. A small fleet needs far less, and a large one a few ticks.
pub const FAR_REPAIR_SHARE: f32 = 0.1;
/// The share of a preparation that rehearsing the traffic may take, and of what is left of a tick.
pub const REHEARSAL_BEFORE_START: f32 = 0.5;
pub const REHEARSAL_SHARE: f32 = 0.1;
/// Shares of what is left, for the stages of `auto`.
pub const ACCBS_SHARE: f32 = 0.15;
pub const JOINT_SHARE: f32 = 0.5;
pub const GREEDY_SHARE: f32 = 0.8;
pub const RESCUE_SHARE: f32 = 0.4;
/// Where one step of PIBT takes more than this share, a plan would be too rough to beat it.
pub const MOST_PIBT_SHARE: f32 = 0.08;
/// Turning robots do far worse under PIBT, and a plan of chains needs no PIBT once it is clear.
pub const MOST_PIBT_SHARE_WITH_CHAINS: f32 = 0.25;

// Progress.

/// Ticks without coming nearer than ever before, after which an agent counts as stalled.
pub const STALL_TICKS: u32 = 30;
/// An agent pinned for this long is an obstacle, whatever its goal.
pub const PINNED_FOR_GOOD: u32 = 1 << 12;
/// How far along a stalled agent's route its blockers are looked for, and how many are named.
pub const BLOCKERS_AHEAD: usize = 32;
pub const MOST_BLOCKERS: usize = 4;
/// For how many ticks an agent that is left out keeps its tables, its priority and its stall count.
pub const LONGEST_ABSENCE: u32 = 16;
/// What is left of the counts of delays after each tick.
pub const DELAY_MEMORY: f32 = 0.98;
/// An idle agent that is pushed back into a zone this often in a row has nowhere else to be.
pub const MOST_EVICTIONS: u32 = 4;
/// Goals count as fixed once none has changed for this many ticks, and an agent as parked.
pub const TICKS_UNTIL_SETTLED: u32 = 8;

// Whose time counts for how much.

pub const NORMAL_WEIGHT: u64 = 8;
/// Each level of priority adds this many times an ordinary agent's weight, up to the last level.
pub const WEIGHTS_PER_PRIORITY: u64 = 3;
pub const TOP_PRIORITY: u32 = 8;
/// An agent gains weight for each tick without progress after the first few, up to the most.
pub const GRACE_TICKS: u32 = 4;
pub const MOST_SENIORITY_TICKS: u32 = 256;
/// A turning one that waits for its turn is cheap to push aside.
pub const TURNING_QUEUED_WEIGHT: u64 = 1;
/// An idle agent's moves for one wait: enough to keep it still, and less than anyone's delay.
pub const IDLE_MOVES_PER_WAIT: u64 = 4;
/// It would rather make this many moves than one into a zone, from which it must come out again.
pub const IDLE_MOVES_PER_ZONE: u32 = 6;

// PIBT.

/// A longer chain of pushes counts as stuck, which bounds the stack.
pub const LONGEST_PUSH: usize = 400;
/// Bounds each walk along a corridor, a chain of followers or a section.
pub const LONGEST_WALK: usize = 256;
/// Long enough for a few bodies to push their way out of a corner, one after the other.
pub const STANDING_BACK_TICKS: u32 = 12;

// ACCBS.

/// How far past the active prefix the low level looks for a path that meets nobody.
pub const LOOKAHEAD: usize = 2;
/// Most groups need only a few nodes, which take less time than waking another thread.
pub const NODES_BEFORE_SHARING: usize = 24;
/// Sidesteps can undo each other, so after this many rounds at one horizon only merging is left.
pub const ROUNDS_WITH_SIDESTEPS: usize = 6;
/// Past this many cardinal pairs an exact vertex cover costs more than it saves.
pub const MOST_PAIRS_FOR_EXACT_COVER: usize = 24;

// The exact searches of `auto`.

/// Agents times steps. A larger fleet will not finish, and needs no long paths for a lower bound.
pub const MOST_ACCBS_STEPS: usize = 100_000;
/// A search that fails is tried half as often, down to once in this many ticks.
pub const LONGEST_PAUSE: u32 = 16;
/// While goals keep changing, ACCBS's plan is taken if it is optimal for this many steps.
pub const ACCBS_WINDOW: usize = 16;
/// For how many ticks a small fleet with no complete plan stands still while its search goes on.
pub const LONGEST_STANDSTILL: u32 = 8;
/// A greedy search of this many joint positions ends soon.
pub const FEW_JOINT_POSITIONS: f64 = 2e8;
/// About two milliseconds of work. On a larger floor, agents can pass and pair tables say little.
pub const MOST_PAIR_ENTRIES: usize = 20_000;

// Rescues.

/// How many steps nearer than ever before a rescue brings its agent, at least.
pub const LEAST_ADVANCE: usize = 3;
/// For how many ticks a group stands still for its first search. Each failure doubles it.
pub const FIRST_PATIENCE: u32 = 4;
/// A rescue closes its lanes to others, which in a crowd jams more than it frees. So a group may
/// be larger than this only as its agent's wait grows longer.
pub const SMALL_GROUP: usize = 4;
pub const TICKS_PER_FURTHER_MEMBER: usize = 10;

// Neighbourhood search: its horizon.

/// While goals keep changing, what lies further ahead than this is left to the guidance.
pub const WINDOW: usize = 20;
pub const FIRST_HORIZON: f32 = 16.0;
pub const SHORTEST_HORIZON: f32 = 8.0;
pub const LONGEST_HORIZON: usize = 1000;
/// Room after the last arrival, for a path that takes longer to spare others more.
pub const SPARE_STEPS: usize = 12;
/// In a larger fleet the last arrival is estimated from the fewest steps, and not from each route.
pub const MOST_WAYS_WALKED: usize = 256;
/// The steps after a visit for which the plan keeps room for the agent.
pub const LINGER: usize = 2;
/// A longer horizon is worth more than further sweeps once a tick has this many.
pub const SWEEPS_PER_TICK: f32 = 4.0;
/// The most that one thread's reservations may hold, and all threads', as places times steps.
pub const MOST_CELLS: usize = 1 << 24;
pub const MOST_CELLS_IN_ALL: usize = 1 << 25;
/// How far the report vouches for a plan that is not complete.
pub const MOST_STEPS_CHECKED: usize = 32;

// Its prices.

/// The price of any collision, and what the next step adds, which decays from step to step.
pub const FAR_PRICE: f32 = 2.0;
pub const NEAR_PRICE: f32 = 8.0;
pub const PRICE_DECAY: f32 = 0.8;
/// What following another closely costs, for each share of moves that run late.
pub const FOLLOWING_PER_DELAY: f32 = 1.25;
/// In sixteenths: what each turn with a collision adds to an agent's price. Each without takes off 1.
pub const INSISTENCE_IN_WINDOW: u32 = 2;
/// With fixed goals a far collision will not go away by itself, and only gets dearer to avoid.
pub const INSISTENCE_TO_COMPLETE: u32 = 40;
pub const MOST_INSISTENCE: u32 = 1 << 14;

// Its moves.

/// The share of an agent's turns in which it displaces others.
pub const BOLD_IF_COLLIDING: f32 = 0.5;
pub const BOLD_IF_DELAYED: f32 = 0.8;
/// A bold agent pays from this much for a collision, to this many times more, at random.
pub const LEAST_BOLD_PRICE: f32 = 0.2;
pub const BOLD_PRICE_RANGE: f32 = 10.0;
/// While a neighbourhood has fewer agents than this, a displaced one may displace others in turn.
pub const SHORT_CHAIN: usize = 4;
pub const LARGEST_NEIGHBOURHOOD: usize = 8;
/// Keeps one agent's search to a millisecond or two.
pub const MOST_STATES: usize = 30_000;

// Its chains, for robots that turn.

/// Their shortest and longest window, and the one to start from.
pub const CHAIN_WINDOWS: [f32; 2] = [6.0, 16.0];
pub const FIRST_CHAIN_WINDOW: f32 = 8.0;
/// An agent pays from this much for a push, to this many times more, at random: the chain's first, and the rest.
pub const LEAST_PUSH_PRICES: [f32; 2] = [0.1, 1.0];
pub const PUSH_PRICE_RANGE: f32 = 30.0;
/// Keep one chain to a millisecond or two: the operations for each agent, for all, and the states of one.
pub const OPERATIONS_TRIED: usize = 3;
pub const MOST_CHAIN_SEARCHES: usize = 40;
pub const MOST_OPERATION_STATES: usize = 4000;
/// A collision that the plan came with costs this many times the usual price, so that a long chain may end it.
pub const CHAIN_PRICE_FACTOR: u64 = 4;
/// The mean loss that is accepted at a round's start: on any floor, and what a jammed one adds.
pub const CALM_TEMPERATURE: f32 = 0.5;
pub const JAMMED_TEMPERATURE: f32 = 5.0;
/// The share of that which is left at its end.
pub const COOLING: f32 = 0.13;
/// A round ends after this many sweeps or changes. After fewer than the fewest, PIBT fills in the plan's gaps.
pub const CHAIN_SWEEPS_PER_ROUND: usize = 1000;
pub const MOST_CHAINED_CHANGES: usize = 1 << 19;
pub const FEWEST_CHAIN_SWEEPS: f32 = 0.25;

// When it stops.

/// A round ends after this many sweeps or changes, which bounds the memory of its log.
pub const SWEEPS_PER_ROUND: usize = 300;
pub const MOST_CHANGES: usize = 1 << 17;
/// While goals keep changing, the search is judged after this many sweeps, and then at each doubling.
pub const FIRST_REVIEW: usize = 8;
/// It stops if the later half has gained less than this for each agent, which is about that share
/// of the tick's throughput.
pub const LEAST_GAIN: f32 = 0.002;

// Guidance.

/// A trip of at most this many steps ends well within the plan's window, and needs none.
pub const SHORT_TRIP: u32 = 12;
/// Nor does a floor with fewer agents than this on its way, or fewer for each vertex.
pub const LEAST_TRAFFIC: usize = 9;
pub const LEAST_DENSITY: f32 = 0.001;
/// A fleet of up to this size starts without, since ACCBS may do. Guided costs have few ties, which it needs.
pub const MOST_AGENTS_UNGUIDED: usize = 64;
pub const TICKS_BETWEEN_UPDATES: u32 = 16;
/// What is left of the counts after each update, so that they look back about 100 ticks.
pub const FLOW_MEMORY: f32 = 0.85;
/// The counts start as this many ticks of an empty floor, so that a few moves do not sway them.
pub const EMPTY_TICKS: f32 = 10.0;
/// Extra waits for a lane: against its direction, by the share of the floor that is taken;
pub const AGAINST_LANE: f32 = 0.7;
/// the same again while little has been observed;
pub const AGAINST_LANE_AT_FIRST: f32 = 1.0;
/// by the moves a tick in the other direction;
pub const ONCOMING: f32 = 0.7;
/// by the square of the share of ticks in which its target is taken;
pub const CROWDED: f32 = 0.3;
/// and by the share in which an agent waits there.
pub const QUEUED: f32 = 1.5;

// Guidance for robots that turn. Stepping aside takes them three steps, so a meeting head-on costs far more.

/// With this many agents on their way for each vertex of an open floor, the surcharges below apply in full. They fall with the cube.
pub const JAMMED_DENSITY: f32 = 0.5;
pub const TURNING_ONCOMING: f32 = 30.0;
pub const TURNING_QUEUED: f32 = 6.0;
/// By the share of a lane's moves that go the other way, unless it has only about this many a tick.
pub const TURNING_AGAINST_STREAM: f32 = 10.0;
pub const FAINT_FLOW: f32 = 0.01;
/// This one applies at any density.
pub const TURNING_CROWDED: f32 = 0.6;
/// Streams are dear to reverse, so the counts look back further.
pub const TURNING_FLOW_MEMORY: f32 = 0.95;
/// On a calmer floor the plan alone settles who passes where.
pub const LEAST_REHEARSED_CONGESTION: f32 = 0.02;
/// The rounds of a rehearsal, the trips to each of a round's goals, and what a round leaves of those before.
pub const REHEARSALS: u32 = 120;
pub const TRIPS_PER_REHEARSED_GOAL: usize = 32;
pub const REHEARSAL_MEMORY: f32 = 0.9;
/// A round counts as this many ticks, in each of which this share of the agents gets on.
pub const TICKS_PER_REHEARSAL: f32 = 10.0;
pub const REHEARSED_PACE: f32 = 0.5;
/// With more agents than this for each vertex, only so many for each are on their way at a time.
pub const PACKED_DENSITY: f32 = 0.55;
pub const ADMITTED_DENSITY: f32 = 0.37;
/// An agent that has waited this long counts as one step nearer.
pub const TICKS_PER_STEP_OF_LEAD: i64 = 7;

// Queues at a shared goal.

/// Steps from one visit to the next: in the open, and where each must back out first.
pub const OPEN_INTERVAL: u32 = 1;
pub const DEAD_END_INTERVAL: u32 = 3;
/// How many steps early an agent may be, so that the station never waits for it.
pub const OPEN_LEAD: u32 = 3;
pub const DEAD_END_LEAD: u32 = 1;
/// An agent further from its goal than this has not joined the queue yet.
pub const QUEUE_LENGTH: u32 = 10;
pub const STEPS_PER_PRIORITY: i64 = 100;

// Planning in seconds. A hop is the time that a usual lane takes from rest to rest.

/// In milliseconds. These keep a floor of tiny or huge lanes to horizons of sane lengths.
pub const SHORTEST_HOP: u32 = 500;
pub const LONGEST_HOP: u32 = 600_000;
pub const MOST_LANES_SAMPLED: usize = 4096;
/// The share of the budget that tables may take, and the one at which searching ends.
pub const TIMED_TABLES_SHARE: f32 = 0.5;
pub const TIMED_SEARCH_UNTIL: f32 = 0.85;
/// Keeps one agent's search to a millisecond or two.
pub const MOST_TIMED_NODES: usize = 10_000;
/// One tree for a larger fleet would not finish.
pub const MOST_AGENTS_FOR_TIMED_ACCBS: usize = 64;
/// For how long an agent that is left out keeps its tables.
pub const LONGEST_TIMED_ABSENCE: std::time::Duration = std::time::Duration::from_secs(60);
/// What it costs to leave an idle agent in a zone.
pub const PARKING_HOPS: u32 = 16;
/// Without progress for this long, an agent gains weight, and ACCBS's cheapest prefix is not trusted.
pub const GRACE_HOPS: u32 = 3;
/// After this long it is rescued if its route gets it no further, and after that long in any case.
pub const HOPS_UNTIL_RESCUE: u32 = 8;
pub const HOPS_UNTIL_FORCED_RESCUE: u32 = 40;
pub const HOPS_PER_FURTHER_MEMBER: u32 = 3;
/// It then counts as stalled. A queue at a station seldom stands still for so long.
pub const HOPS_UNTIL_STALLED: u32 = 16;
/// An agent gains this much weight for each hop without progress,
pub const WEIGHT_PER_STUCK_HOP: u64 = 2;
/// and 1 for each few hops that it has lost on its trip, beyond the first. So nobody starves in a crowd.
pub const HOPS_PER_WEIGHT: u32 = 5;
pub const HOPS_LOST_FREELY: u32 = 10;
/// How far ahead routes are planned. The horizon moves on by one hop at a time.
pub const WINDOW_HOPS: u32 = 10;
/// A route that has shifted by more than this is planned again.
pub const HOPS_OF_DRIFT: f32 = 0.3;
/// Each time, a delayed agent then gets this many tries at a better one. One that is delayed less gets none.
pub const TRIES: u32 = 8;
pub const LEAST_DELAY_HOPS: f32 = 0.1;
/// The share of those in which it displaces others, each for a price from this much to ten times as much.
pub const BOLD_TRIES: f32 = 0.8;
pub const LEAST_BOLD_HOPS: f32 = 0.15;
/// The longest chain of displacements and the most agents in one change: usually, and for one that is stuck.
pub const LONGEST_CHAINS: [f32; 2] = [2.0, 5.0];
pub const LARGEST_CHANGES: [usize; 2] = [6, 16];
/// States that differ by less than this count as one, but for ACCBS. That spares most of the search.
pub const HOPS_OF_SLACK: f32 = 0.05;
/// Driving costs this share more than waiting, since it takes up more floor.
pub const DRIVING_SURCHARGE: f32 = 0.03;
/// The floor's crowding is counted in steps of this many agents for each vertex.
pub const CROWDING_STEP: f32 = 0.02;
/// Driving against a lane's direction costs this share more. Past this crowding, moving robots take up
/// a third of the floor and a meeting head-on starts a jam, so the share doubles with each step, up to the most.
pub const AGAINST_TIMED_LANE: f32 = 0.3;
pub const CALM_CROWDING: u32 = 4;
pub const MOST_AGAINST_TIMED_LANE: f32 = 5.0;
