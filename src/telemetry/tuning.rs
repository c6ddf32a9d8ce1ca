//! The `OTEL_*` variables that the SDK reads itself, but not as the specification says, or not safely.

use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry_sdk::metrics::OTEL_METRIC_EXPORT_INTERVAL_DEFAULT;
use opentelemetry_sdk::trace::{
    BatchConfig, BatchConfigBuilder, OTEL_BSP_MAX_EXPORT_BATCH_SIZE_DEFAULT, OTEL_BSP_MAX_QUEUE_SIZE_DEFAULT,
    OTEL_BSP_SCHEDULE_DELAY_DEFAULT, Sampler,
};
use percent_encoding::percent_decode_str;

use super::variables::{Variable, Variables, choose, ignore};

/// With no delay at all, the SDK's thread would never rest.
const SHORTEST_DELAY: Duration = Duration::from_millis(10);
/// The SDK takes the memory for its whole queue at the start.
const MOST_SPANS: u64 = 1 << 18;

/// The entries of `OTEL_RESOURCE_ATTRIBUTES`, percent-decoded.
pub(super) fn attributes(variables: &Variables) -> Vec<KeyValue> {
    let Some(set) = variables.get("OTEL_RESOURCE_ATTRIBUTES") else { return Vec::new() };
    let entries = set.value.split(',').filter(|entry| !entry.trim().is_empty());
    let attributes = entries.filter_map(|entry| {
        let attribute = attribute(entry);
        if attribute.is_none() {
            ignore(&set.name, entry, "key=value, in percent-encoded UTF-8");
        }
        attribute
    });
    attributes.collect()
}

fn attribute(entry: &str) -> Option<KeyValue> {
    let decode = |text: &str| percent_decode_str(text.trim()).decode_utf8().ok().map(String::from);
    let (key, value) = entry.split_once('=')?;
    Some(KeyValue::new(decode(key).filter(|key| !key.is_empty())?, decode(value)?))
}

pub(super) fn sampler(variables: &Variables) -> Sampler {
    // Whether it follows the caller's choice, and the share that it otherwise keeps, unless the argument says.
    let choices = [
        ("always_on", (false, Some(1.0))),
        ("always_off", (false, Some(0.0))),
        ("traceidratio", (false, None)),
        ("parentbased_always_on", (true, Some(1.0))),
        ("parentbased_always_off", (true, Some(0.0))),
        ("parentbased_traceidratio", (true, None)),
    ];
    let chosen = variables.get("OTEL_TRACES_SAMPLER").and_then(|set| choose(&set.name, &set.value, &choices));
    let (follows_parent, share): (bool, Option<f64>) = chosen.unwrap_or((true, Some(1.0)));
    let share = share.or_else(|| ratio(&variables.get("OTEL_TRACES_SAMPLER_ARG")?));
    let own = Sampler::TraceIdRatioBased(share.unwrap_or(1.0));
    if follows_parent { Sampler::ParentBased(Box::new(own)) } else { own }
}

fn ratio(set: &Variable) -> Option<f64> {
    let ratio = set.value.parse::<f64>().ok().filter(|ratio| (0.0..=1.0).contains(ratio));
    if ratio.is_none() {
        ignore(&set.name, &set.value, "a number from 0 to 1");
    }
    ratio
}

pub(super) fn batching(variables: &Variables) -> BatchConfig {
    let delay = variables.get("OTEL_BSP_SCHEDULE_DELAY").and_then(|set| set.count(0));
    let delay = delay.map_or(OTEL_BSP_SCHEDULE_DELAY_DEFAULT, Duration::from_millis);
    let queue = spans(variables, "OTEL_BSP_MAX_QUEUE_SIZE");
    let batch = spans(variables, "OTEL_BSP_MAX_EXPORT_BATCH_SIZE");
    (BatchConfigBuilder::default().with_scheduled_delay(delay.max(SHORTEST_DELAY)))
        .with_max_queue_size(queue.unwrap_or(OTEL_BSP_MAX_QUEUE_SIZE_DEFAULT))
        .with_max_export_batch_size(batch.unwrap_or(OTEL_BSP_MAX_EXPORT_BATCH_SIZE_DEFAULT))
        .build()
}

fn spans(variables: &Variables, name: &str) -> Option<usize> {
    let count = variables.get(name)?.count(1)?;
    if count > MOST_SPANS {
        tracing::warn!(variable = name, value = count, limit = MOST_SPANS, "a variable's value is lowered");
    }
    Some(count.min(MOST_SPANS) as usize)
}

pub(super) fn metric_interval(variables: &Variables) -> Duration {
    let interval = variables.get("OTEL_METRIC_EXPORT_INTERVAL").and_then(|set| set.count(1));
    interval.map_or(OTEL_METRIC_EXPORT_INTERVAL_DEFAULT, Duration::from_millis)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attributes_are_decoded_and_a_bad_one_is_skipped() {
        let variables = Variables::of("OTEL_RESOURCE_ATTRIBUTES=a%3Db=S%C3%BCd%2C1+2,bare,=x,c=%FF,d=5%,");
        assert_eq!(attributes(&variables), [KeyValue::new("a=b", "Süd,1+2"), KeyValue::new("d", "5%")]);
    }

    #[test]
    fn no_delay_or_size_can_take_a_core_or_the_memory() {
        for (variables, expected) in [
            ("OTEL_BSP_SCHEDULE_DELAY=0", "scheduled_delay: 10ms"),
            ("OTEL_BSP_SCHEDULE_DELAY=-1", "scheduled_delay: 5s"),
            ("OTEL_BSP_MAX_QUEUE_SIZE=2147483647", "max_queue_size: 262144,"),
            ("OTEL_BSP_MAX_QUEUE_SIZE=0", "max_queue_size: 2048,"),
            ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE=0", "max_export_batch_size: 512,"),
            ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE=99999999999", "max_export_batch_size: 2048,"),
        ] {
            let batching = format!("{:?}", batching(&Variables::of(variables)));
            assert!(batching.contains(expected), "{variables}: {batching}");
        }
        assert_eq!(metric_interval(&Variables::of("OTEL_METRIC_EXPORT_INTERVAL=0")), Duration::from_mins(1));
    }
}
