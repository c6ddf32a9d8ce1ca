//! Fleets on a site's own file, or on a graph with traffic rules.

use super::harness::*;
use crate::fleet::RequestError;
use crate::layout::{Layout, LayoutFile, Orientation, SectionKind, VertexId};

fn read(message: pb::Layout) -> Result<(Layout, Option<pb::LayoutNotes>), RequestError> {
    crate::grpc::convert::layout::read(message, &[])
}

/// Where an agent on `a` first goes on its way to `c`: there directly, or by `b` in two edges of 1 m.
async fn first_move(direct_path: &str) -> Option<pb::Location> {
    let model = format!(
        "<model>
           <point name='a' positionX='0' positionY='0'/>
           <point name='b' positionX='1000' positionY='0'/>
           <point name='c' positionX='1000' positionY='1000'/>
           <path name='ab' sourcePoint='a' destinationPoint='b' maxVelocity='1000'/>
           <path name='bc' sourcePoint='b' destinationPoint='c' maxVelocity='1000'/>
           <path name='ac' sourcePoint='a' destinationPoint='c' maxVelocity='1000' {direct_path}/>
         </model>"
    );
    let server = Server::real().await;
    let agent = pb::Agent { position: named("a"), goal: named("c"), ..idler("a", (0, 0)) };
    let layout = Some(LayoutFile::new(model).into());
    let settings = Some(pb::FleetSettings { policy: pb::Policy::Auto.into(), ..Default::default() });
    let request = pb::CreateFleetRequest { layout, settings, ..fleet(&[], &[agent]) };
    server.try_create(request).await.unwrap();
    eventually(async || server.get().await.prepared).await;
    server.step(&[]).await.moves.remove(0).target
}

#[tokio::test]
async fn a_locked_path_is_not_driven() {
    assert_eq!(first_move("length='1500' locked='false'").await, named("c"));
    assert_eq!(first_move("length='1500' locked='true'").await, named("b"));
}

#[tokio::test]
async fn two_short_edges_beat_a_long_one() {
    assert_eq!(first_move("length='30000'").await, named("b"));
}

#[test]
fn a_message_picks_the_graph_of_a_building_and_warns_of_what_needs_types() {
    let building = "{coordinate_system: cartesian_meters, levels: {L1: {
        vertices: [[0, 0, 0, a], [1, 0, 0, b], [0, 1, 0, c]],
        lanes: [[0, 1, {graph_idx: [2, 0]}], [0, 2, {graph_idx: [2, 1], orientation: [1, backward]}]]}}}";
    let file = LayoutFile { graph_index: Some(1), ..LayoutFile::new(format!("---\n{building}")) };
    let (layout, notes) = read(file.into()).unwrap();
    assert_eq!(layout.label(VertexId::new(1)), "c");
    assert!(notes.unwrap().warnings.concat().contains("the wrong way round, as at \"a\""));
}

/// The lane from `a` to `b` arches over `c` to `d`, which is on `level`.
fn arch(level: &str, top: f64) -> pb::Layout {
    let vertices = [("a", 0.0, 0.0, ""), ("b", 8.0, 0.0, ""), ("c", 4.0, 1.0, level), ("d", 4.0, 5.0, level)];
    let vertex =
        |(name, x, y, level): (&str, _, _, &str)| pb::Vertex { name: name.into(), x, y, level: level.into() };
    let edge = |source: &str, target: &str, via| pb::Edge {
        source: source.into(),
        target: target.into(),
        two_way: true,
        travel_time: None,
        via,
    };
    let via = [2.0, 6.0].map(|x| pb::Point { x, y: top }).into();
    let graph = pb::Graph {
        vertices: vertices.map(vertex).into(),
        edges: vec![edge("a", "b", via), edge("c", "d", vec![])],
    };
    pb::Layout { form: Some(pb::layout::Form::Graph(graph)), ..Default::default() }
}

fn convoy(source: &str, target: &str) -> Vec<pb::Zone> {
    let lanes = vec![pb::Lane { source: named(source), target: named(target) }];
    vec![pb::Zone { name: "aisle".into(), lanes, same_direction: true, ..Default::default() }]
}

#[test]
fn a_graph_brings_its_curves_levels_and_rules() {
    let no_waiting = Vec::from_iter(named("c"));
    let (layout, notes) =
        read(pb::Layout { exclusive_zones: convoy("a", "b"), no_waiting, ..arch("", 3.0) }).unwrap();
    let kinds = Vec::from_iter(layout.graph().rules().sections.iter().map(|section| section.kind));
    assert_eq!((kinds, notes), (vec![SectionKind::SameDirection, SectionKind::Crossing], None));
    assert_eq!(layout.curve(VertexId::new(1), VertexId::new(0)), [[6.0, 3.0], [2.0, 3.0]]);
    assert_eq!(layout.no_waiting(), [VertexId::new(2)]);
    assert_eq!(read(arch("loft", 3.0)).unwrap().0.graph().rules().sections, []);
}

#[test]
fn a_hidden_station_gets_one_warning_with_or_without_a_file() {
    let stations = vec![pb::Station { name: "a".into(), vertices: Vec::from_iter(named("b")) }];
    let (layout, notes) = read(pb::Layout { stations, ..arch("", 3.0) }).unwrap();
    let file_notes = read(LayoutFile::new(layout.to_json()).into()).unwrap().1;
    assert_eq!([notes, file_notes].map(|notes| notes.unwrap().warnings.len()), [1, 1]);
}

#[test]
fn a_faulty_rule_is_refused_with_its_field() {
    for (layout, field) in [
        (arch("", f64::NAN), "graph.edges[0]"),
        (pb::Layout { exclusive_zones: convoy("a", "c"), ..arch("", 3.0) }, "exclusive_zones[0].lanes[0]"),
        (pb::Layout { no_waiting: Vec::from_iter(named("e")), ..arch("", 3.0) }, "no_waiting[0]"),
        (pb::Layout { cell_size: Some(1.0), ..arch("", 3.0) }, "cell_size"),
        (lane_rule("a", "c", pb::LaneRule::default()), "lane_rules[0].target"),
        (
            lane_rule("a", "b", pb::LaneRule { max_speed: Some(f64::NAN), ..Default::default() }),
            "lane_rules[0].max_speed",
        ),
        (
            pb::Layout { vertex_rules: vec![pb::VertexRule::default()], ..arch("", 3.0) },
            "vertex_rules[0].vertex",
        ),
    ] {
        let error = read(layout).unwrap_err().to_string();
        assert!(error.contains(field), "{error}");
    }
}

fn lane_rule(source: &str, target: &str, rule: pb::LaneRule) -> pb::Layout {
    let lane_rules = vec![pb::LaneRule { source: named(source), target: named(target), ..rule }];
    pb::Layout { lane_rules, ..arch("", 3.0) }
}

#[test]
fn rules_for_vehicles_add_to_those_of_a_file() {
    let facing = Some(pb::lane_rule::Facing::Heading(1.0));
    let file = read(lane_rule("a", "b", pb::LaneRule { facing, ..Default::default() })).unwrap().0.to_json();
    let slow = pb::LaneRule { vehicle_type: "tug".into(), max_speed: Some(0.5), ..Default::default() };
    let vertex_rules = vec![pb::VertexRule { vertex: named("b"), no_turning: true, ..Default::default() }];
    let form = pb::Layout::from(LayoutFile::new(file)).form;
    let (layout, _) = read(pb::Layout { form, vertex_rules, ..lane_rule("a", "b", slow) }).unwrap();
    let [a, b] = [0, 1].map(VertexId::new);
    let rule = layout.lane_rule(a, b, "tug");
    assert_eq!((rule.orientation, rule.max_speed), (Some(Orientation::Global(1.0)), Some(0.5)));
    assert_eq!(layout.lane_rule(a, b, "cart").max_speed, None);
    assert!(layout.vertex_rule(b, "cart").no_turning);
}

#[test]
fn a_cell_size_puts_a_grid_in_metres_with_y_upwards() {
    let form = Some(pb::layout::Form::Grid(pb::Grid { rows: vec!["..".into(); 2] }));
    let grid =
        |metres| read(pb::Layout { form: form.clone(), cell_size: Some(metres), ..Default::default() });
    assert_eq!(grid(2.0).unwrap().0.position(VertexId::new(0)), [1.0, 3.0]);
    assert!(grid(0.0).unwrap_err().to_string().contains("cell_size"));
}

#[tokio::test]
async fn a_robot_is_told_to_drive_as_its_file_says() {
    let model = "<model>
        <point name='a' positionX='0' positionY='0' vehicleOrientationAngle='720'/>
        <point name='b' positionX='5000' positionY='0'/>
        <path name='ba' sourcePoint='b' destinationPoint='a' maxVelocity='900' maxReverseVelocity='300'/>
      </model>";
    let fork = pb::VehicleType {
        name: "fork".into(),
        radius: Some(0.5),
        max_speed: 1.0,
        acceleration: 1.0,
        turn_rate: 1.0,
        may_reverse: true,
        ..Default::default()
    };
    let agent = pb::Agent { position: named("a"), goal: named("b"), ..idler("a", (0, 0)) };
    let agents = [pb::Agent { vehicle_type: "fork".into(), heading: Some(0.0), ..agent }];
    let layout = Some(LayoutFile::new(model).into());
    let request = pb::CreateFleetRequest { layout, vehicle_types: vec![fork], ..fleet(&[], &agents) };
    let server = Server::real().await;
    let notes = server.client().create_fleet(request).await.unwrap().into_inner().layout_notes.unwrap();
    assert!(notes.ignored.is_empty() && notes.warnings[0].contains("vehicleOrientationAngle"), "{notes:?}");
    let told = server.call(within(5000, step(&[]))).await.unwrap().moves[0].manoeuvre.unwrap();
    assert!(
        told.reverse && told.start_heading.cos() < -0.99 && (told.max_speed - 0.3).abs() < 1e-6,
        "{told:?}"
    );
}
