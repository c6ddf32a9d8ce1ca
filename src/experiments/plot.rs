//! Draws an experiment's charts as one SVG picture.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::chart::{Chart, Panel, Reading};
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
        Method::Fixed => RGBColor(86, 180, 233),
        Method::Cbs => RGBColor(204, 121, 167),
        Method::Auto => RGBColor(0, 158, 115),
    }
}

fn draw_legend(root: &Area, charts: &[Chart]) -> Drawn {
    let (mut x, y) = (12, 48);
    let columns = charts.iter().flat_map(|chart| &chart.columns);
    for (method, is_level) in distinct(columns.map(|&(method, x)| (method, x.is_none()))) {
        let dashes: &[_] = if is_level { &[(0, 9), (13, 22)] } else { &[(0, 22)] };
        for (start, end) in dashes {
            root.draw(&PathElement::new([(x + start, y), (x + end, y)], colour(method).stroke_width(3)))?;
        }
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
    let mut y_axis = Axis::around(&values, chart.measure.scale());
    let (top, strip) = (y_axis.range.end, STRIP * (y_axis.range.end - y_axis.range.start));
    if values.len() < panel.readings.len() {
        y_axis.range.end += strip;
        y_axis.ticks.push((top + strip / 2.0, "none".into()));
    }
    let x_axis = Axis::of_labels(&chart.x_labels);
    let (left, right) = (x_axis.range.start, x_axis.range.end);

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
            let (x, y) = (x.map(|x| x as f64), mean(reading).map(|value| y_axis.place(value)));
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
