//! An operator's pause, carried to the vehicle. A pause that somebody set on the vehicle itself is left alone.

use std::time::Duration;

use super::link::Link;
use super::prompt::Prompt;
use crate::vda5050::messages::{Instant, State};
use crate::vda5050::outbox::Outbox;
use crate::vda5050::settings::Profile;

/// A vehicle that has had the action, and has not obeyed after this long, gets another.
const OBEYED_WITHIN: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) enum Pause {
    #[default]
    None,
    /// With the `startPause` that it has yet to obey.
    Wanted(Option<Prompt>),
    /// A `startPause` may still be on its way, so this is a `stopPause` or a mere request for a state.
    Ending { prompt: Option<Prompt>, was_paused: bool },
}

impl Pause {
    pub fn is_ours(&self) -> bool {
        !matches!(self, Self::None)
    }

    pub fn want(&mut self, is_wanted: bool) {
        match (&*self, is_wanted) {
            (Self::None | Self::Ending { .. }, true) => *self = Self::Wanted(None),
            (Self::Wanted(_), false) => *self = Self::Ending { prompt: None, was_paused: false },
            _ => {}
        }
    }

    /// The first state shows whether an earlier run of the bridge has paused it.
    pub fn inherit(&mut self, state: &State) {
        let instants = state.actions().filter_map(|action| Instant::of_id(&action.action_id));
        let latest = instants.rev().find(|instant| matches!(instant, Instant::Pause | Instant::Unpause));
        if state.paused && latest == Some(Instant::Pause) && !self.is_ours() {
            *self = Self::Ending { prompt: None, was_paused: true };
        }
    }

    pub fn note(&mut self, state: &State) {
        if let Self::Wanted(Some(prompt)) | Self::Ending { prompt: Some(prompt), .. } = self {
            prompt.note(state);
        }
    }

    pub fn act(&mut self, is_paused: bool, link: &mut Link, profile: &Profile, out: &mut Outbox) {
        let (prompt, instant) = match self {
            Self::None => return,
            Self::Wanted(prompt) if is_paused => return *prompt = None,
            Self::Wanted(prompt) => (prompt, Instant::Pause),
            Self::Ending { prompt: Some(prompt), .. } if prompt.has_got_through() && !is_paused => {
                return *self = Self::None;
            }
            Self::Ending { prompt, was_paused } => {
                if is_paused && !std::mem::replace(was_paused, true) {
                    *prompt = None;
                }
                (prompt, if is_paused { Instant::Unpause } else { Instant::State })
            }
        };
        prompt.take_if(|prompt| prompt.has_got_through() && prompt.age(out) >= OBEYED_WITHIN);
        prompt.get_or_insert_with(|| Prompt::new(instant, out)).send(link, profile, out);
    }
}
