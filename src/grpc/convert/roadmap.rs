//! A page of a layout, as one vehicle type is to drive it.

use prost::Message;
use rustc_hash::FxHashMap;

use super::actions::write_spec;
use super::layout::write_vertex;
use crate::fleet::RequestError;
use crate::grpc::pb;
use crate::grpc::pb::roadmap_edge::Facing;
use crate::layout::roadmap::{ListedAction, Roadmap, RoadmapEdge, Trajectory};
use crate::layout::{Edge, Layout, Orientation, Point, VertexId};

/// The API states this number.
const PAGE_BYTES: usize = 1 << 20;

/// A page's token counts the vertices and the lanes before it.
pub(crate) fn page(
    layout: &Layout,
    request: &pb::GetRoadmapRequest,
) -> Result<pb::GetRoadmapResponse, RequestError> {
    let (roadmap, graph) = (layout.roadmap(&request.vehicle_type), layout.graph());
    let (vertices, all) = (graph.vertex_count(), graph.vertex_count() + graph.edges().len());
    let mut next = match request.page_token.as_str() {
        "" => 0,
        token => token.parse().ok().filter(|&next| next < all).ok_or_else(|| {
            RequestError::invalid("page_token", "is not the next_page_token of a page of this fleet")
                .with_value(token)
        })?,
    };
    let most = if request.page_size == 0 { usize::MAX } else { request.page_size as usize };
    let (mut page, mut bytes, mut stations) = (pb::GetRoadmapResponse::default(), 0, None);
    while next < all && bytes < PAGE_BYTES {
        let count = page.vertices.len() + page.edges.len();
        if next < vertices && count < most {
            let at = VertexId::new(next as u32);
            let stations = stations.get_or_insert_with(|| stations_by_vertex(layout)).remove(&at);
            let vertex =
                pb::RoadmapVertex { stations: stations.unwrap_or_default(), ..vertex(layout, &roadmap, at) };
            bytes += vertex.encoded_len();
            page.vertices.push(vertex);
        } else if let Some(edges) =
            next.checked_sub(vertices).map(|lane| edges(&roadmap, &graph.edges()[lane]))
            && (count == 0 || count + edges.len() <= most)
        {
            bytes += edges.iter().map(Message::encoded_len).sum::<usize>();
            page.edges.extend(edges);
        } else {
            break;
        }
        next += 1;
    }
    page.next_page_token = if next < all { next.to_string() } else { String::new() };
    page.in_metres = layout.grid().is_none_or(|grid| grid.frame().is_some());
    Ok(page)
}

fn stations_by_vertex(layout: &Layout) -> FxHashMap<VertexId, Vec<String>> {
    let mut names = FxHashMap::<_, Vec<_>>::default();
    for station in layout.stations() {
        station
            .vertices
            .iter()
            .for_each(|&vertex| names.entry(vertex).or_default().push(station.name.clone()));
    }
    names
}

/// All but its stations.
fn vertex(layout: &Layout, roadmap: &Roadmap, vertex: VertexId) -> pb::RoadmapVertex {
    let told = roadmap.vertex(vertex);
    pb::RoadmapVertex {
        location: write_vertex(layout, vertex),
        id: roadmap.id(vertex),
        position: Some(point(layout.position(vertex))),
        map_id: told.map_id.to_owned(),
        level: layout.level(vertex).to_owned(),
        closed: told.is_closed,
        heading: told.properties.heading,
        allowed_deviation: told.properties.allowed_deviation,
        allowed_heading_deviation: told.properties.allowed_heading_deviation,
        actions: told.properties.actions.iter().map(action).collect(),
        stations: Vec::new(),
    }
}

fn edges(roadmap: &Roadmap, lane: &Edge) -> Vec<pb::RoadmapEdge> {
    let rotation = |rotation: Option<_>| rotation.map(pb::Rotation::from).unwrap_or_default().into();
    let edge =
        |RoadmapEdge { id, is_closed, is_spare, via, length, properties }: RoadmapEdge| pb::RoadmapEdge {
            id,
            source_id: roadmap.id(lane.source),
            target_id: roadmap.id(lane.target),
            closed: is_closed,
            spare: is_spare,
            via: via.iter().copied().map(point).collect(),
            length,
            trajectory: properties.trajectory.map(trajectory),
            max_speed: properties.max_speed,
            facing: properties.orientation.map(|orientation| match orientation {
                Orientation::Tangential(angle) => Facing::Orientation(angle),
                Orientation::Global(angle) => Facing::Heading(angle),
            }),
            rotation_allowed: properties.rotation_allowed,
            rotation_at_source: rotation(properties.rotation_at_source),
            rotation_at_target: rotation(properties.rotation_at_target),
            max_rotation_speed: properties.max_rotation_speed,
            min_height: properties.min_height,
            max_height: properties.max_height,
            actions: properties.actions.iter().map(action).collect(),
        };
    roadmap.edges(lane.source, lane.target).into_iter().map(edge).collect()
}

pub(super) fn point([x, y]: Point) -> pb::Point {
    pb::Point { x, y }
}

fn trajectory(Trajectory { degree, knots, control_points }: Trajectory) -> pb::Trajectory {
    let control_points = control_points.into_iter().map(|([x, y], weight)| pb::ControlPoint { x, y, weight });
    pb::Trajectory { degree, knots, control_points: control_points.collect() }
}

fn action(ListedAction { spec, requirement }: &ListedAction) -> pb::RoadmapAction {
    let requirement = requirement.map(pb::ActionRequirement::from).unwrap_or_default();
    pb::RoadmapAction { action: Some(write_spec(spec)), requirement: requirement.into() }
}
