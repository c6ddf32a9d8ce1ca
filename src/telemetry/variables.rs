//! The standard `OTEL_*` variables that the OpenTelemetry crates leave to their user.
//!
//! As the specification asks, an empty variable is unset, and an unknown choice is logged and ignored.

use std::collections::HashMap;
use std::time::Duration;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// The largest number that the specification asks for. As milliseconds it is over 24 days.
const LARGEST_COUNT: u64 = (1 << 31) - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Signal {
    Traces,
    Metrics,
}

impl Signal {
    pub fn name(self) -> &'static str {
        match self {
            Self::Traces => "traces",
            Self::Metrics => "metrics",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Protocol {
    Grpc,
    Http,
}

/// A variable that is set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Variable {
    pub name: String,
    pub value: String,
}

impl Variable {
    /// A whole number, unless it is below `least`.
    pub fn count(&self, least: u64) -> Option<u64> {
        let count = self.value.parse::<u64>().ok().filter(|&count| count >= least);
        if count.is_none() {
            ignore(&self.name, &self.value, &format!("a whole number from {least}"));
        }
        count.map(|count| count.min(LARGEST_COUNT))
    }
}

/// Where one signal goes.
#[derive(Debug)]
pub(super) struct Destination {
    pub signal: Signal,
    pub protocol: Protocol,
    /// With its scheme, and for HTTP its path.
    pub url: String,
    pub timeout: Duration,
    pub certificate: Option<Variable>,
    pub client_certificate: Option<Variable>,
    pub client_key: Option<Variable>,
}

pub(super) struct Variables(HashMap<String, String>);

impl Variables {
    pub fn of_process() -> Self {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let all = std::env::vars_os().map(|(name, value)| (text(name), text(value)));
        Self(all.filter(|(name, _)| name.starts_with("OTEL_")).collect())
    }

    /// Takes `NAME=value` words, in which `~` stands for `OTEL_EXPORTER_OTLP_`.
    #[cfg(test)]
    pub fn of(words: &str) -> Self {
        let words = words.replace('~', "OTEL_EXPORTER_OTLP_");
        let pairs = words.split_whitespace().map(|pair| pair.split_once('=').unwrap());
        Self(pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect())
    }

    /// `None` unless the variables ask for this signal.
    pub fn destination(&self, signal: Signal) -> Option<Destination> {
        let upper = signal.name().to_uppercase();
        let own = |option: &str| self.get(&format!("OTEL_EXPORTER_OTLP_{upper}_{option}"));
        let get = |option: &str| own(option).or_else(|| self.get(&format!("OTEL_EXPORTER_OTLP_{option}")));
        let endpoint = get("ENDPOINT");
        let is_wanted =
            self.get(&format!("OTEL_{upper}_EXPORTER")).and_then(|list| names_otlp(&list, signal));
        if is_true(self.get("OTEL_SDK_DISABLED")) || !is_wanted.unwrap_or(endpoint.is_some()) {
            return None;
        }
        let protocols = [("grpc", Protocol::Grpc), ("http/protobuf", Protocol::Http)];
        let protocol = get("PROTOCOL").and_then(|set| choose(&set.name, &set.value, &protocols));
        let protocol = protocol.unwrap_or(Protocol::Http);
        let mut url = match (endpoint, protocol) {
            (None, Protocol::Grpc) => "http://localhost:4317".to_owned(),
            (None, Protocol::Http) => "http://localhost:4318".to_owned(),
            (Some(set), _) if set.value.contains("://") => set.value,
            (Some(set), _) if is_true(get("INSECURE")) => format!("http://{}", set.value),
            (Some(set), _) => format!("https://{}", set.value),
        };
        if protocol == Protocol::Http && own("ENDPOINT").is_none() {
            url = format!("{}/v1/{}", url.trim_end_matches('/'), signal.name());
        }
        Some(Destination {
            signal,
            protocol,
            url,
            timeout: get("TIMEOUT").and_then(|set| timeout(&set)).unwrap_or(DEFAULT_TIMEOUT),
            certificate: get("CERTIFICATE"),
            client_certificate: get("CLIENT_CERTIFICATE"),
            client_key: get("CLIENT_KEY"),
        })
    }

    pub fn get(&self, name: &str) -> Option<Variable> {
        let value = self.0.get(name).map(|value| value.trim()).filter(|value| !value.is_empty())?;
        Some(Variable { name: name.to_owned(), value: value.to_owned() })
    }
}

/// Whether a list of exporters asks for OTLP. `None` if it names no exporter that we have.
fn names_otlp(list: &Variable, signal: Signal) -> Option<bool> {
    let known: &[_] = match signal {
        Signal::Traces => &[("otlp", true), ("none", false)],
        Signal::Metrics => &[("otlp", true), ("prometheus", false), ("none", false)],
    };
    list.value.split(',').filter_map(|name| choose(&list.name, name.trim(), known)).max()
}

fn is_true(variable: Option<Variable>) -> bool {
    variable.and_then(|set| choose(&set.name, &set.value, &[("true", true), ("false", false)])) == Some(true)
}

pub(super) fn choose<T: Copy>(variable: &str, value: &str, choices: &[(&str, T)]) -> Option<T> {
    let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
    if chosen.is_none() {
        let expected = choices.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(" or ");
        ignore(variable, value, &expected);
    }
    chosen.map(|&(_, choice)| choice)
}

/// The specification takes 0 for no limit.
fn timeout(set: &Variable) -> Option<Duration> {
    set.count(0).map(|count| Duration::from_millis(if count == 0 { LARGEST_COUNT } else { count }))
}

pub(super) fn ignore(variable: &str, value: &str, expected: &str) {
    tracing::warn!(variable, value, expected, "a variable's value is ignored");
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The URLs of traces and of metrics.
    fn urls(variables: &str) -> [String; 2] {
        let variables = Variables::of(variables);
        [Signal::Traces, Signal::Metrics]
            .map(|signal| variables.destination(signal).map_or("off".to_owned(), |to| to.url))
    }

    #[test]
    fn nothing_is_exported_unless_a_variable_asks() {
        for variables in [
            "",
            "~ENDPOINT=",
            "~PROTOCOL=grpc OTEL_SERVICE_NAME=a",
            "OTEL_TRACES_EXPORTER=zipkin",
            "~ENDPOINT=http://c OTEL_SDK_DISABLED=TRUE OTEL_TRACES_EXPORTER=otlp",
            "~ENDPOINT=http://c OTEL_TRACES_EXPORTER=none OTEL_METRICS_EXPORTER=prometheus",
        ] {
            assert_eq!(urls(variables), ["off", "off"], "{variables}");
        }
    }

    #[test]
    fn a_timeout_of_zero_is_no_limit() {
        let timeouts = ["0", "250", "soon"].map(|value| {
            let variables = Variables::of(&format!("~ENDPOINT=http://c ~TIMEOUT={value}"));
            variables.destination(Signal::Traces).unwrap().timeout.as_millis()
        });
        assert_eq!(timeouts, [u128::from(LARGEST_COUNT), 250, 10_000]);
    }

    #[test]
    fn each_signal_finds_its_url() {
        for (variables, expected) in [
            ("~ENDPOINT=http://c/otlp/", ["http://c/otlp/v1/traces", "http://c/otlp/v1/metrics"]),
            ("~TRACES_ENDPOINT=http://c/t", ["http://c/t", "off"]),
            ("~ENDPOINT=http://c ~METRICS_PROTOCOL=GRPC", ["http://c/v1/traces", "http://c"]),
            ("~ENDPOINT=c:1 ~PROTOCOL=grpc ~TRACES_INSECURE=true", ["http://c:1", "https://c:1"]),
            ("OTEL_METRICS_EXPORTER=prometheus,otlp", ["off", "http://localhost:4318/v1/metrics"]),
            ("OTEL_TRACES_EXPORTER=otlp ~PROTOCOL=grpc", ["http://localhost:4317", "off"]),
            ("~ENDPOINT=http://c ~PROTOCOL=http/json", ["http://c/v1/traces", "http://c/v1/metrics"]),
        ] {
            assert_eq!(urls(variables), expected, "{variables}");
        }
    }
}
