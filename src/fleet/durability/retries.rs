//! Tells a new tick from a retry, and from a stale request.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use super::Answer;
use crate::fleet::{ErrorKind, EventResult, RequestError, TickOutcome, TickRequest};

/// No client has had this many ticks, and counting on from here cannot overflow.
const IMPLAUSIBLE_TICK: u64 = 1 << 53;

#[derive(Default)]
pub(in crate::fleet) struct Retries {
    /// That of the latest tick that was begun, for the records.
    pub(super) answer: Option<Arc<Answer>>,
    /// The latest tick that was answered, under the fingerprint of its request.
    latest: Option<(u64, Arc<TickOutcome>)>,
    /// Whether the fleet was restored and has had no tick since, so that its client may be ahead of it.
    is_resuming: bool,
}

/// What a retry must repeat.
fn fingerprint(TickRequest { reports, progress, events, preview, .. }: &TickRequest) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one((reports, progress, events, preview))
}

impl Retries {
    pub(super) fn resumed(answer: Option<Arc<Answer>>, outcome: impl FnOnce(&Answer) -> TickOutcome) -> Self {
        let latest = answer.as_ref().map(|answer| (answer.fingerprint, Arc::new(outcome(answer))));
        Self { answer, latest, is_resuming: true }
    }

    /// The answer that the request has had, if it is a retry. `tick` is the fleet's latest.
    pub fn earlier_answer(
        &self,
        request: &TickRequest,
        tick: u64,
    ) -> Result<Option<Arc<TickOutcome>>, RequestError> {
        // After a restart the client knows best.
        let is_new = |last| last == tick || (self.is_resuming && (tick..IMPLAUSIBLE_TICK).contains(&last));
        let Some(last_tick) = request.last_tick.filter(|&last| !is_new(last)) else { return Ok(None) };
        let cause = match self.latest.as_ref().filter(|_| last_tick == tick - 1) {
            Some((answered, outcome)) if *answered == fingerprint(request) => {
                return Ok(Some(Arc::clone(outcome)));
            }
            Some(_) => format!("is {last_tick}, but tick {tick} has already answered a different request"),
            None => format!("is {last_tick}, but the fleet's latest tick is {tick}"),
        };
        Err(RequestError::new(ErrorKind::StaleTick, "last_tick", cause).with_value(last_tick))
    }

    /// The request has begun the tick with this number.
    pub fn begin(
        &mut self,
        request: &TickRequest,
        tick: u64,
        event_results: &[EventResult],
        first_reached: u64,
    ) {
        let (fingerprint, event_results) = (fingerprint(request), event_results.to_vec());
        self.answer = Some(Arc::new(Answer { tick, fingerprint, event_results, first_reached }));
        self.is_resuming = false;
    }

    /// The tick that was begun has this outcome.
    pub fn finish(&mut self, outcome: &Arc<TickOutcome>) {
        self.latest = self.answer.as_ref().map(|answer| (answer.fingerprint, Arc::clone(outcome)));
    }
}
