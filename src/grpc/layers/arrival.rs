//! Notes when a call arrived, before its message is read, and when its caller gives up.

use std::time::{Duration, Instant};

/// The least time that a reply gets to reach a caller before that caller's deadline.
const MIN_RETURN_TRIP: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub at: Instant,
    pub(super) deadline: Option<Instant>,
}

impl Arrival {
    pub fn stamp<B>(mut request: http::Request<B>) -> http::Request<B> {
        let at = Instant::now();
        let timeout =
            request.headers().get("grpc-timeout").and_then(|value| parse_timeout(value.to_str().ok()?));
        request
            .extensions_mut()
            .insert(Self { at, deadline: timeout.and_then(|timeout| at.checked_add(timeout)) });
        request
    }

    pub fn of<T>(request: &tonic::Request<T>) -> Self {
        request.extensions().get().copied().unwrap_or_else(|| Self { at: Instant::now(), deadline: None })
    }

    /// A later message of the same call.
    pub fn again(self) -> Self {
        Self { at: Instant::now(), ..self }
    }

    /// The budget, cut so that the reply beats the gRPC deadline. At that deadline the call is dropped.
    pub fn limit(self, budget: Duration) -> Duration {
        let left = self.deadline.map(|deadline| deadline.saturating_duration_since(self.at));
        left.map_or(budget, |left| budget.min(left - (left / 10).max(MIN_RETURN_TRIP).min(left / 2)))
    }
}

fn parse_timeout(text: &str) -> Option<Duration> {
    let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_hours(1),
        "M" => Duration::from_mins(1),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(count.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_nearer_deadline_shortens_the_budget() {
        let limit = |timeout: &str| {
            let request =
                Arrival::stamp(http::Request::builder().header("grpc-timeout", timeout).body(()).unwrap());
            request.extensions().get::<Arrival>().unwrap().limit(Duration::from_millis(100)).as_millis()
        };
        assert_eq!(["1S", "100m", "20000u", "4000000n", "0m"].map(limit), [100, 90, 15, 2, 0]);
        assert_eq!(["99999999H", "", "5", "-1m"].map(limit), [100; 4]);
    }
}
