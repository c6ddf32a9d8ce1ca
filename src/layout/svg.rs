//! A picture of a layout.

use std::collections::BTreeMap;

use quick_xml::escape::escape;

use super::{Edge, Grid, Layout, VertexId};

/// The length in the picture of a cell, or of a median edge.
const STEP: f64 = 40.0;

const STYLE: &str = "<style>text{font:8px sans-serif;fill:#222}.level{font-size:16px}\
    .wall{fill:#444}line,polyline{fill:none;stroke:#789;stroke-width:1.5}.one-way{marker-end:url(#arrow)}\
    .locked{stroke:#c22;stroke-dasharray:4 3}.vertex{fill:#345}.station{fill:#2a7}.zone{fill:#f90;opacity:.5}\
    .zone-lane{stroke:#f90;stroke-width:10;opacity:.3}\
    </style>\n<marker id=\"arrow\" viewBox=\"0 0 6 6\" refX=\"10\" refY=\"3\" markerWidth=\"5\" markerHeight=\"5\" \
    orient=\"auto\"><path d=\"M0 0L6 3L0 6z\" fill=\"#789\"/></marker>\n";

impl Layout {
    /// An SVG picture: stations in green, zones in orange, locked lanes dashed in red,
    /// and arrows on one-way lanes. Levels stand one below the other.
    pub fn to_svg(&self) -> String {
        let Canvas { mut body, points, scale, size: [width, height] } = match self.grid() {
            Some(grid) => grid_canvas(self, grid),
            None => graph_canvas(self),
        };
        let circle = |class: &str, radius: u32, vertex: VertexId, title: &str| {
            let ([x, y], title) = (points[vertex.index()], text(title));
            format!(
                "<circle class=\"{class}\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\"><title>{title}</title></circle>\n"
            )
        };
        let line = |class, (source, target)| line(self, class, [source, target], &points, scale);
        body.extend(self.zones().iter().flat_map(|zone| &zone.lanes).map(|&lane| line("zone-lane", lane)));
        let lanes = self.graph().edges().iter().map(|edge| (edge.source, edge.target));
        body.extend(lanes.filter_map(|lane| Some(line(class(self, lane)?, lane))));
        for (class, radius, regions) in [("zone", 14, self.zones()), ("station", 8, self.stations())] {
            for region in regions {
                body.extend(
                    region.vertices.iter().map(|&vertex| circle(class, radius, vertex, &region.name)),
                );
            }
        }
        for vertex in self.graph().vertices().filter(|_| self.grid().is_none()) {
            let ([x, y], name) = (points[vertex.index()], self.label(vertex));
            body += &circle("vertex", 4, vertex, &name);
            body += &format!("<text x=\"{:.1}\" y=\"{:.1}\">{}</text>\n", x + 6.0, y - 6.0, text(&name));
        }
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width:.0} {height:.0}\">\n{STYLE}\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n"
        )
    }
}

/// The background, and where each vertex goes on it.
struct Canvas {
    body: String,
    points: Vec<[f64; 2]>,
    /// The length in the picture of a unit of the layout.
    scale: f64,
    size: [f64; 2],
}

fn grid_canvas(layout: &Layout, grid: &Grid) -> Canvas {
    let mut body = format!("<path class=\"wall\" transform=\"scale({STEP})\" d=\"");
    for (y, row) in grid.rows().enumerate() {
        let mut x = 0;
        for run in row.as_bytes().chunk_by(u8::eq) {
            if run[0] == b'@' {
                body += &format!("M{x} {y}h{0}v1h-{0}z", run.len());
            }
            x += run.len();
        }
    }
    let centre = |vertex| [grid.cell(vertex).x, grid.cell(vertex).y].map(|at| (f64::from(at) + 0.5) * STEP);
    let points = layout.graph().vertices().map(centre).collect();
    Canvas {
        body: body + "\"/>\n",
        points,
        scale: STEP,
        size: [grid.width(), grid.height()].map(|cells| f64::from(cells) * STEP),
    }
}

fn graph_canvas(layout: &Layout) -> Canvas {
    let graph = layout.graph();
    let length = |edge: &Edge| {
        let ([x0, y0], [x1, y1]) = (layout.position(edge.source), layout.position(edge.target));
        (x1 - x0).hypot(y1 - y0)
    };
    let mut lengths: Vec<_> = graph.edges().iter().map(length).filter(|&length| length > 1e-3).collect();
    lengths.sort_unstable_by(f64::total_cmp);
    let scale = 2.0 * STEP / lengths.get(lengths.len() / 2).unwrap_or(&1.0);
    let mut levels: BTreeMap<_, Vec<_>> = BTreeMap::new();
    graph.vertices().for_each(|vertex| levels.entry(layout.level(vertex)).or_default().push(vertex));
    let mut canvas =
        Canvas { body: String::new(), points: vec![[0.0; 2]; graph.vertex_count()], scale, size: [0.0; 2] };
    for (level, vertices) in levels {
        let top = canvas.size[1];
        canvas.body +=
            &format!("<text class=\"level\" x=\"8\" y=\"{:.1}\">{}</text>\n", top + 20.0, text(level));
        let bends =
            |&vertex| graph.successors(vertex).iter().flat_map(move |&next| layout.curve(vertex, next));
        let positions = || {
            vertices
                .iter()
                .map(|&vertex| layout.position(vertex))
                .chain(vertices.iter().flat_map(bends).copied())
        };
        let west = positions().map(|[x, _]| x).fold(f64::INFINITY, f64::min);
        let north = positions().map(|[_, y]| y).fold(f64::NEG_INFINITY, f64::max);
        for (index, [x, y]) in positions().enumerate() {
            let point = [STEP + (x - west) * scale, top + STEP + (north - y) * scale];
            if let Some(vertex) = vertices.get(index) {
                canvas.points[vertex.index()] = point;
            }
            canvas.size = [canvas.size[0].max(point[0] + 2.0 * STEP), canvas.size[1].max(point[1] + STEP)];
        }
    }
    canvas
}

/// How to draw an edge. An open two-way lane is drawn once, and not at all on a grid.
fn class(layout: &Layout, (source, target): (VertexId, VertexId)) -> Option<&'static str> {
    let comes_back = layout.is_two_way(source, target) && !layout.is_locked(target, source);
    if layout.is_locked(source, target) {
        Some("locked")
    } else if comes_back {
        (source < target && layout.grid().is_none()).then_some("two-way")
    } else {
        Some("one-way")
    }
}

fn line(layout: &Layout, class: &str, ends: [VertexId; 2], points: &[[f64; 2]], scale: f64) -> String {
    let [[x1, y1], [x2, y2]] = ends.map(|end| points[end.index()]);
    let (start, via) = (layout.position(ends[0]), layout.curve(ends[0], ends[1]));
    if via.is_empty() {
        return format!(
            "<line class=\"{class}\" x1=\"{x1:.1}\" y1=\"{y1:.1}\" x2=\"{x2:.1}\" y2=\"{y2:.1}\"/>\n"
        );
    }
    let bend =
        |[x, y]: &[f64; 2]| format!("{:.1},{:.1} ", x1 + (x - start[0]) * scale, y1 - (y - start[1]) * scale);
    let via: String = via.iter().map(bend).collect();
    format!("<polyline class=\"{class}\" points=\"{x1:.1},{y1:.1} {via}{x2:.1},{y2:.1}\"/>\n")
}

/// A name as XML text, which cannot hold control characters even when escaped.
fn text(name: &str) -> String {
    escape(name.replace(|symbol: char| symbol.is_control() || matches!(symbol, '\u{FFFE}' | '\u{FFFF}'), " "))
        .into_owned()
}
