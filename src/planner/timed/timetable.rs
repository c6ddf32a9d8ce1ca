//! Who takes up each place, and from when until when.

use crate::motion::{Action, Claim, Millis, Model, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tenure {
    /// It has been released, or the agent stands there.
    Committed,
    Planned,
    /// Nobody holds it: a constraint of ACCBS forbids just this claim.
    Forbidden,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub start: Millis,
    pub end: Millis,
    pub agent: u32,
    pub convoy: u8,
    pub tenure: Tenure,
}

impl Span {
    #[inline]
    pub fn overlaps(&self, start: Millis, end: Millis) -> bool {
        self.start < end && start < self.end
    }

    /// Whether it keeps `agent` from a claim on its place.
    #[inline]
    fn bars(&self, agent: usize, claim: Claim) -> bool {
        match self.tenure {
            Tenure::Forbidden => self.convoy == claim.convoy,
            _ => self.agent as usize != agent && claim.excludes(Claim { convoy: self.convoy, ..claim }),
        }
    }
}

#[derive(Default)]
pub(super) struct Timetable {
    /// By place, in no order.
    spans: Vec<Vec<Span>>,
    is_used: Vec<bool>,
    used: Vec<Place>,
}

impl Timetable {
    pub fn reset(&mut self, model: &Model) {
        for place in self.used.drain(..) {
            self.spans[place.index()].clear();
            self.is_used[place.index()] = false;
        }
        self.spans.resize_with(model.place_count(), Vec::new);
        self.is_used.resize(model.place_count(), false);
    }

    /// The spans that keep `agent` from a claim, at any time.
    #[inline]
    pub fn barring(&self, agent: usize, claim: Claim) -> impl Iterator<Item = &Span> {
        self.spans[claim.place.index()].iter().filter(move |span| span.bars(agent, claim))
    }

    /// Enters a span, or lengthens the agent's own that it goes on from.
    #[inline]
    pub fn hold(&mut self, claim: Claim, span: Span) {
        let spans = &mut self.spans[claim.place.index()];
        let span = Span { convoy: claim.convoy, ..span };
        let goes_on = |own: &&mut Span| {
            (own.agent, own.convoy, own.tenure) == (span.agent, span.convoy, span.tenure)
                && (own.start..=own.end).contains(&span.start)
        };
        match spans.iter_mut().rev().find(goes_on) {
            Some(own) => own.end = own.end.max(span.end),
            None => spans.push(span),
        }
        if !std::mem::replace(&mut self.is_used[claim.place.index()], true) {
            self.used.push(claim.place);
        }
    }

    /// Ends at `end` the planned spans of an agent that is at rest in `standing`.
    pub fn vacate(&mut self, model: &Model, agent: usize, standing: Action, end: Millis) {
        for claim in model.footprint(standing) {
            let spans = self.spans[claim.place.index()].iter_mut();
            for span in spans.filter(|span| span.agent as usize == agent && span.tenure == Tenure::Planned) {
                span.end = span.end.min(end);
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, place: Place, agent: usize, tenure: Tenure) {
        self.spans[place.index()].retain(|span| span.agent as usize != agent || span.tenure != tenure);
    }
}
