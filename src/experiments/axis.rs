//! A plot's axis: its range, and its ticks with their labels.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;

/// The least share of its top value that a zoomed axis spans, so that noise does not look like a trend.
const LEAST_SPAN: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    FromZero,
    Zoomed,
    Logarithmic,
}

#[derive(Clone)]
pub(super) struct Axis {
    scale: Scale,
    pub range: Range<f64>,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// The labels at 0, 1, 2 and so on.
    pub fn of_labels(labels: &[String]) -> Self {
        let ticks = (0..).map(f64::from).zip(labels.iter().cloned()).collect();
        Self { scale: Scale::Zoomed, range: -0.4..labels.len() as f64 - 0.6, ticks }
    }

    /// From a round value below all of `values` to one above them. None may be negative.
    pub fn around(values: &[f64], scale: Scale) -> Self {
        let positive = || values.iter().copied().filter(|&value| value > 0.0);
        let least = positive().reduce(f64::min).unwrap_or(1.0);
        let (most, has_zero) = (positive().fold(least, f64::max), values.contains(&0.0));
        let ticks = match scale {
            Scale::Logarithmic => decades(least, most, has_zero),
            Scale::Zoomed if !has_zero => even_steps(least.min(most * (1.0 - LEAST_SPAN)), most),
            Scale::Zoomed | Scale::FromZero => even_steps(0.0, most),
        };
        let (bottom, top) = (ticks[0].0, ticks[ticks.len() - 1].0);
        let margin = 0.05 * (top - bottom);
        Self { scale, range: bottom - margin..top + margin, ticks }
    }

    pub fn place(&self, value: f64) -> f64 {
        if self.scale == Scale::Logarithmic { value.log10().max(self.ticks[0].0) } else { value }
    }

    pub fn label(&self, place: f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == place).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}

/// Multiples of 1, 2 or 5 times a power of ten. The library's own choice can lack the top one.
fn even_steps(least: f64, most: f64) -> Vec<(f64, String)> {
    let rough = (most - least) / 5.0;
    let power = 10f64.powf(rough.log10().floor());
    let step = power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough).unwrap_or(10.0);
    let decimals = (-step.log10() - 0.01).ceil().max(0.0) as usize;
    let places =
        ((least / step).floor() as i64..=(most / step).ceil() as i64).map(|count| count as f64 * step);
    places.map(|place| (place, format!("{place:.decimals$}"))).collect()
}

/// Zero gets a line of its own, a decade below the rest.
fn decades(least: f64, most: f64, has_zero: bool) -> Vec<(f64, String)> {
    let first = least.log10().floor() as i32;
    let powers = first..=(most.log10().ceil() as i32).max(first + 1);
    let zero = has_zero.then(|| ((first - 1).into(), "0".into()));
    zero.into_iter().chain(powers.map(|power| (power.into(), 10f64.powi(power).to_string()))).collect()
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.0).filter(|_| !hint.weight().allow_light_points()).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_lies_between_two_labels() {
        let cases: [(&[f64], _, _); 5] = [
            (&[2.83, 3.17], Scale::Zoomed, "2.8 2.9 3.0 3.1 3.2"),
            (&[10.4, 10.4], Scale::Zoomed, "9.0 9.5 10.0 10.5"),
            (&[23.0, 182.0], Scale::FromZero, "0 50 100 150 200"),
            (&[0.0, 3.0, 420.0], Scale::Logarithmic, "0 1 10 100 1000"),
            (&[], Scale::Logarithmic, "1 10"),
        ];
        for (values, scale, labels) in cases {
            let axis = Axis::around(values, scale);
            assert_eq!(axis.ticks.iter().map(|tick| &*tick.1).collect::<Vec<_>>().join(" "), labels);
            assert!(values.iter().all(|&value| axis.range.contains(&axis.place(value))));
        }
    }
}
