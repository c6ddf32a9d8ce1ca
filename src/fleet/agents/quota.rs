//! The server's limits on what may join a fleet.

use crate::fleet::validate::{LONGEST_ID, check_id, check_id_length};
use crate::fleet::{Refusal, RefusalReason, RequestError};

#[derive(Clone, Debug)]
pub(crate) struct Quota {
    pub max_id_bytes: usize,
    /// The size past which the roster may not grow, and why.
    pub max_agents: Option<(usize, String)>,
}

impl Default for Quota {
    fn default() -> Self {
        Self { max_id_bytes: LONGEST_ID, max_agents: None }
    }
}

impl Quota {
    /// Only a new id is held to the limit, so that a lower one locks nobody out.
    pub fn check_new_id(&self, field: &str, id: &str) -> Result<(), RequestError> {
        check_id_length(field, id, self.max_id_bytes, "the server's max_id_bytes")?;
        check_id(field, id)
    }

    pub fn admit_agent(&self, present: usize) -> Result<(), Refusal> {
        match &self.max_agents {
            Some((most, cause)) if present >= *most => {
                Err(Refusal { reason: RefusalReason::LimitReached, detail: cause.clone() })
            }
            _ => Ok(()),
        }
    }

    pub fn check_first_ids<'a>(&self, ids: impl Iterator<Item = &'a str>) -> Result<(), RequestError> {
        ids.enumerate().try_for_each(|(number, id)| {
            let checked = self.check_new_id("id", id);
            checked.map_err(|error| error.for_agent(id).within(format_args!("agents[{number}]")))
        })
    }
}
