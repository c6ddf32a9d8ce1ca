//! Topics: `PREFIX/MANUFACTURER/SERIAL/NAME`.

/// Shorter than the server's usual limit on an id.
const LONGEST_NAME: usize = 200;

/// What the master reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::vda5050) enum Topic {
    State,
    Connection,
    Factsheet,
}

impl Topic {
    pub const ALL: [Self; 3] = [Self::State, Self::Connection, Self::Factsheet];

    pub fn name(self) -> &'static str {
        match self {
            Self::State => "state",
            Self::Connection => "connection",
            Self::Factsheet => "factsheet",
        }
    }
}

#[derive(Debug, PartialEq)]
pub(in crate::vda5050) struct Address<'a> {
    pub prefix: &'a str,
    /// `MANUFACTURER/SERIAL`, which is also the agent's id.
    pub vehicle: &'a str,
    pub topic: Topic,
}

impl<'a> Address<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let (rest, name) = text.rsplit_once('/')?;
        let topic = Topic::ALL.into_iter().find(|topic| topic.name() == name)?;
        let (start, _) = rest.rmatch_indices('/').nth(1)?;
        let (prefix, vehicle) = (&rest[..start], &rest[start + 1..]);
        let is_usable = vehicle.len() <= LONGEST_NAME
            && vehicle.split('/').all(|part| !part.is_empty())
            && !vehicle.contains(|letter: char| letter.is_control() || letter == '+' || letter == '#');
        is_usable.then_some(Self { prefix, vehicle, topic })
    }
}
