//! Draws an experiment's charts as one SVG picture.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::chart::{Chart, Panel, Reading, number};
use super::distinct;
use super::trial::Method;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

const WIDTH: u32 = 960;
const HEADER_HEIGHT: u32 = 64;
const HEADING_HEIGHT: u32 = 30;
const PANEL_HEIGHT: u32 = 220;
/// The strip above the values that holds the runs without a result, as a share of their range.
const STRIP: f64 = 0.2;

pub(super) fn svg(title: &str, charts: &[Chart]) -> Drawn<Vec<u8>> {
    let most_panels = charts.iter().map(|chart| chart.panels.len()).max().unwrap_or(0);
    let across = if most_panels.is_multiple_of(4) { 4 } else { most_panels.clamp(2, 3) };
    let down = |chart: &Chart| chart.panels.len().div_ceil(across);
    let height = |chart: &Chart| HEADING_HEIGHT + PANEL_HEIGHT * down(chart) as u32;

    let mut text = String::new();
    let size = (WIDTH, HEADER_HEIGHT + charts.iter().map(height).sum::<u32>());
    let root = SVGBackend::with_string(&mut text, size).into_drawing_area();
    root.fill(&WHITE)?;
    root.draw_text(title, &bold(22), (12, 20))?;
    draw_legend(&root, charts)?;
    let mut top = HEADER_HEIGHT;
    for chart in charts {
        let area = root.clone().shrink((0, top), (WIDTH, height(chart)));
        let (heading, body) = area.split_vertically(HEADING_HEIGHT);
        heading.draw_text(&chart.measure.title(), &bold(17), (12, 16))?;
        for (area, panel) in body.split_evenly((down(chart), across)).iter().zip(&chart.panels) {
            draw_panel(area, chart, panel)?;
        }
        top += height(chart);
    }
    root.present()?;
    drop(root);
    Ok(text.into_bytes())
}

fn font(size: u32) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", size)).pos(Pos::new(HPos::Left, VPos::Center))
}

fn bold(size: u32) -> TextStyle<'static> {
    let style = font(size);
    TextStyle { font: style.font.style(FontStyle::Bold), ..style }
}

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
fn colour(method: Method) -> RGBColor {
    match method {
        Method::Pibt => RGBColor(110, 110, 110),
        Method::Accbs => RGBColor(0, 114, 178),
        Method::AccbsPrioritized | Method::AccbsRestart => RGBColor(213, 94, 0),
        Method::Fixed => RGBColor(230, 159, 0),
        Method::Cbs => RGBColor(204, 121, 167),
        Method::Auto => RGBColor(0, 158, 115),
    }
}

fn draw_legend(root: &Area, charts: &[Chart]) -> Drawn {
    let (mut x, y) = (12, 48);
    for method in distinct(charts.iter().flat_map(|chart| &chart.columns).map(|&(method, _)| method)) {
        root.draw(&PathElement::new([(x, y), (x + 22, y)], colour(method).stroke_width(3)))?;
        root.draw_text(method.name(), &font(16), (x + 28, y))?;
        x += 52 + 7 * method.name().len() as i32;
    }
    let mut readings = charts.iter().flat_map(|chart| &chart.panels).flat_map(|panel| &panel.readings);
    if readings.any(|reading| matches!(reading, Reading::Unfinished { .. })) {
        root.draw(&Cross::new((x + 8, y), 4, BLACK.stroke_width(2)))?;
        root.draw_text("no result: a run stalled or was capped", &font(16), (x + 20, y))?;
    }
    Ok(())
}

fn draw_panel(area: &Area, chart: &Chart, panel: &Panel) -> Drawn {
    let mean = |reading: &Reading| if let Reading::Mean(value) = *reading { Some(value) } else { None };
    let values: Vec<_> = panel.readings.iter().filter_map(mean).collect();
    let scale = Scale::new(&values, chart.measure.is_logarithmic());
    let mut y_axis = scale.axis();
    let (top, strip) = (y_axis.range.end, STRIP * (y_axis.range.end - y_axis.range.start));
    if values.len() < panel.readings.len() {
        y_axis.range.end += strip;
        y_axis.ticks.push((top + strip / 2.0, "none".into()));
    }
    let (left, right) = (-0.4, chart.x_labels.len() as f64 - 0.6);
    let x_axis =
        Axis { range: left..right, ticks: (0..).map(f64::from).zip(chart.x_labels.clone()).collect() };

    let mut plot = ChartBuilder::on(area)
        .caption(&panel.title, ("sans-serif", 15))
        .margin(8)
        .x_label_area_size(36)
        .y_label_area_size(52)
        .build_cartesian_2d(x_axis.clone(), y_axis.clone())?;
    let strip_area = Rectangle::new([(left, top), (right, top + strip)], BLACK.mix(0.06).filled());
    plot.draw_series((values.len() < panel.readings.len()).then_some(strip_area))?;
    plot.configure_mesh()
        .disable_x_mesh()
        .bold_line_style(BLACK.mix(0.12))
        .label_style(("sans-serif", 14))
        .x_desc(chart.against.title())
        .x_label_formatter(&|&x| x_axis.label(x))
        .y_label_formatter(&|&y| y_axis.label(y))
        .draw()?;

    let methods = distinct(chart.columns.iter().map(|&(method, _)| method));
    for (index, &method) in methods.iter().enumerate() {
        let line = colour(method).stroke_width(2);
        // Crosses stand side by side, and dots shrink, so that none hides another.
        let aside = 0.04 * (right - left) * (index as f64 - (methods.len() - 1) as f64 / 2.0);
        let radius = 2 + (methods.len() - index).min(3) as u32;
        let mut previous = None;
        for (&(_, x), reading) in chart.columns.iter().zip(&panel.readings).filter(|(own, _)| own.0 == method)
        {
            let (x, y) = (x.map(|x| x as f64), mean(reading).map(|value| scale.place(value)));
            match (x, y) {
                (Some(x), Some(y)) => {
                    plot.draw_series(previous.map(|from| PathElement::new([from, (x, y)], line)))?;
                    plot.draw_series([Circle::new((x, y), radius, colour(method).filled())])?
                }
                (None, Some(y)) => {
                    plot.draw_series(DashedLineSeries::new([(left, y), (right, y)], 7, 4, line))?
                }
                (Some(x), None) => plot.draw_series([Cross::new((x + aside, top + strip / 2.0), 4, line)])?,
                (None, None) => {
                    let places = x_axis.ticks.iter().map(|(x, _)| (x + aside, top + strip / 2.0));
                    plot.draw_series(places.map(|place| Cross::new(place, 4, line)))?
                }
            };
            previous = x.zip(y);
        }
    }
    Ok(())
}

/// Where a panel's values go on its vertical axis.
struct Scale {
    is_logarithmic: bool,
    has_zero: bool,
    least: f64,
    most: f64,
}

impl Scale {
    fn new(values: &[f64], is_logarithmic: bool) -> Self {
        let has_zero = values.contains(&0.0);
        let usable = || values.iter().copied().filter(|&value| value > 0.0 || !is_logarithmic);
        let least = usable().reduce(f64::min).unwrap_or(1.0);
        let most = usable().fold(least, f64::max);
        if !is_logarithmic {
            let room = if least == most { 1.0 } else { 0.0 };
            return Self { is_logarithmic, has_zero, least: (least - room).max(0.0), most: most + room };
        }
        // Zero gets a line of its own, a decade below the rest.
        let least = least.log10().floor();
        let most = most.log10().ceil().max(least + 1.0);
        Self { is_logarithmic, has_zero, least: if has_zero { least - 1.0 } else { least }, most }
    }

    fn place(&self, value: f64) -> f64 {
        if self.is_logarithmic { value.log10().max(self.least) } else { value }
    }

    fn axis(&self) -> Axis {
        let margin = 0.08 * (self.most - self.least);
        let range = self.least - margin..self.most + margin;
        let ticks = if self.is_logarithmic {
            let is_zero = |power| self.has_zero && f64::from(power) == self.least;
            let label = |power| if is_zero(power) { 0.0 } else { 10f64.powi(power) }.to_string();
            (self.least as i32..=self.most as i32).map(|power| (power.into(), label(power))).collect()
        } else {
            let points = RangedCoordf64::from(range.start.max(0.0)..range.end).key_points(6);
            points.into_iter().map(|point| (point, number(point))).collect()
        };
        Axis { range, ticks }
    }
}

/// A linear axis with ticks and labels of our choice.
#[derive(Clone)]
struct Axis {
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    fn label(&self, place: f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == place).map(|tick| tick.1.clone()).unwrap_or_default()
    }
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
