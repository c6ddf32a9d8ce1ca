//! What each method asks of its caller. A method that is not listed here is never served.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::grpc) enum Rule {
    /// Anyone, on any connection.
    Open,
    /// Any valid token.
    Read,
    Write,
    /// The same two for the streams that count against `max_streams`.
    Watch,
    Control,
}

impl Rule {
    pub fn writes(self) -> bool {
        matches!(self, Self::Write | Self::Control)
    }
}

pub(in crate::grpc) fn rule(path: &str) -> Option<Rule> {
    Some(match path.strip_prefix('/')?.split_once('/')? {
        ("grpc.health.v1.Health", "Check" | "Watch") => Rule::Open,
        (
            "grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection",
            "ServerReflectionInfo",
        ) => Rule::Read,
        ("accbs.v1.ShardService", "MoveFleet") => Rule::Write,
        ("accbs.v1.FleetService", method) => match method {
            "GetFleet" | "ListFleets" | "ListReachedGoals" | "ListActionResults" | "GetRoadmap" => Rule::Read,
            "CreateFleet" | "DeleteFleet" | "Step" | "ApplyEvents" | "AddVehicleTypes" => Rule::Write,
            "Watch" => Rule::Watch,
            "Control" => Rule::Control,
            _ => return None,
        },
        _ => return None,
    })
}
