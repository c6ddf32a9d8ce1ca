//! A fleet's layout, as a controller reads it for its vehicles.

use prost::Message;
use serde_json::json;
use tempfile::TempDir;

use super::harness::*;
use super::vehicles::assert_names;
use crate::grpc::convert::actions::write_value;
use crate::grpc::convert::{layout, roadmap};
use crate::layout::LayoutFile;
use pb::roadmap_edge::Facing;

const DOCK: &str = include_str!("../../store/tests/dock.lif.json");

fn request(vehicle_type: &str, page_size: u32) -> pb::GetRoadmapRequest {
    pb::GetRoadmapRequest {
        fleet_id: FLEET.into(),
        vehicle_type: vehicle_type.into(),
        page_size,
        ..Default::default()
    }
}

async fn pages(server: &Server, mut request: pb::GetRoadmapRequest) -> Vec<pb::GetRoadmapResponse> {
    let mut pages = Vec::new();
    loop {
        let page = server.client().get_roadmap(request.clone()).await.unwrap().into_inner();
        request.page_token = page.next_page_token.clone();
        pages.push(page);
        if request.page_token.is_empty() {
            return pages;
        }
    }
}

fn of_file(file: &str, vehicle_type: &str) -> (pb::GetRoadmapResponse, Vec<String>) {
    let (layout, notes) = layout::read(LayoutFile::new(file).into(), &[]).unwrap();
    (roadmap::page(&layout, &request(vehicle_type, 0)).unwrap(), notes.unwrap().warnings)
}

fn ids(edges: &[pb::RoadmapEdge]) -> Vec<(&str, bool, bool)> {
    edges.iter().map(|edge| (edge.id.as_str(), edge.spare, edge.closed)).collect()
}

#[tokio::test]
async fn a_lif_file_comes_back_unchanged_after_a_restart() {
    let directory = TempDir::new().unwrap();
    let server = Server::stored(directory.path()).await;
    let layout = Some(LayoutFile::new(DOCK).into());
    server.try_create(pb::CreateFleetRequest { layout, ..fleet(&[], &[]) }).await.unwrap();
    server.runtime.close().await;
    let page = pages(&Server::stored(directory.path()).await, request("disc", 0)).await.remove(0);
    assert_eq!(page, of_file(DOCK, "disc").0);

    let [entry, gate, shelf] = &page.vertices[..] else { panic!("{page:?}") };
    assert_eq!(
        (entry.id.as_str(), &entry.location, entry.allowed_deviation),
        (" Entre\u{301}e", &named("Entrée"), Some(0.25))
    );
    assert_eq!(
        [&gate.map_id, &shelf.map_id, &shelf.level, &shelf.stations[0]],
        ["map 1", "map 2", "ground", "bay"]
    );
    assert_eq!((gate.heading, gate.allowed_heading_deviation, page.in_metres), (Some(1.5), Some(0.1), true));
    let parameters =
        [("times", json!(2)), ("code", json!("007 ")), ("tones", json!([0.5, {"loud": true, "name": null}]))];
    let beep = pb::Action {
        action_type: "beep".into(),
        blocking_type: pb::BlockingType::None.into(),
        parameters: parameters
            .map(|(key, value)| pb::ActionParameter { key: key.into(), value: Some(write_value(value)) })
            .into(),
        description: "Warn".into(),
        ..Default::default()
    };
    assert_eq!(
        (gate.actions[0].action.as_ref(), gate.actions[0].requirement()),
        (Some(&beep), pb::ActionRequirement::Required)
    );
    assert_eq!(gate.actions[1].requirement(), pb::ActionRequirement::Optional);

    let made_up = format!("shelf:{}", entry.id);
    assert_eq!(
        ids(&page.edges),
        [("quick", false, false), ("slow", true, false), ("bend", false, false), (&made_up, false, false)]
    );
    let [quick, slow, bend, back] = &page.edges[..] else { unreachable!() };
    assert_eq!((quick.max_speed, slow.max_speed, &quick.source_id), (Some(0.9), Some(0.2), &entry.id));
    assert_eq!(
        (quick.facing, back.facing, bend.facing),
        (Some(Facing::Orientation(0.0)), Some(Facing::Heading(1.0)), None)
    );
    assert_eq!(
        (quick.rotation_at_source(), quick.rotation_at_target()),
        (pb::Rotation::Clockwise, pb::Rotation::Both)
    );
    assert_eq!(
        (quick.rotation_allowed, bend.rotation_allowed, &quick.trajectory),
        (Some(false), None, &None)
    );
    assert_eq!([quick.max_rotation_speed, quick.min_height, quick.max_height], [0.4, 0.1, 2.5].map(Some));
    assert_eq!(quick.actions[0].action.as_ref().unwrap().blocking_type(), pb::BlockingType::Soft);
    let control_points = [(4.0, 0.0, None), (8.0, 0.0, Some(0.7)), (8.0, 4.0, Some(1.0))];
    let control_points = control_points.map(|(x, y, weight)| pb::ControlPoint { x, y, weight }).into();
    assert_eq!(
        bend.trajectory,
        Some(pb::Trajectory { degree: 2, knots: vec![0.0, 0.0, 0.0, 1.0, 1.0, 1.0], control_points })
    );
    assert!(bend.via.len() > 4 && (6.2..6.3).contains(&bend.length), "{bend:?}");
}

#[test]
fn each_type_gets_its_own_edges_and_properties() {
    let (page, _) = of_file(DOCK, "cart");
    assert_eq!(ids(&page.edges[..3]), [("slow", false, false), ("quick", true, true), ("bend", false, true)]);
    assert_eq!(
        (page.edges[0].max_speed, page.vertices[1].actions.len(), page.vertices[2].closed),
        (Some(0.3), 0, true)
    );
    let (untyped, _) = of_file(DOCK, "");
    assert_eq!(untyped, of_file(DOCK, "disc").0);
}

#[test]
fn what_is_faulty_in_a_lif_file_gets_a_warning_and_the_rest_is_passed_on() {
    let deep = format!("{}0{}", "[".repeat(17), "]".repeat(17));
    for (from, to) in [("\"NONE\"", "\"LOUD\""), ("\"actionType\": \"beep\",", ""), ("\"007 \"", &deep)] {
        let (page, warnings) = of_file(&DOCK.replace(from, to), "disc");
        assert_eq!(page.vertices[1].actions[0].action.as_ref().unwrap().action_type, "pick");
        assert!(
            warnings.iter().any(|line| line.contains("faulty action") && line.contains("gate")),
            "{warnings:?}"
        );
    }
    // The fleet keeps room along the control points of a faulty curve, so a vehicle must drive there.
    let (page, _) = of_file(&DOCK.replace("0, 1, 1, 1]", "1]"), "disc");
    let curve = page.edges[2].trajectory.as_ref().unwrap();
    assert_eq!(
        (curve.degree, &curve.knots[..], curve.control_points.len()),
        (1, &[0.0, 0.0, 0.5, 1.0, 1.0][..], 3)
    );
}

#[tokio::test]
async fn pages_add_up_to_the_whole_and_keep_parallel_edges_together() {
    let server = Server::real().await;
    let layout = Some(LayoutFile::new(DOCK).into());
    server.try_create(pb::CreateFleetRequest { layout, ..fleet(&[], &[]) }).await.unwrap();
    let whole = of_file(DOCK, "").0;
    for (size, lengths) in [(1, &[1, 1, 1, 2, 1, 1][..]), (4, &[3, 4]), (7, &[7])] {
        let pages = pages(&server, request("", size)).await;
        assert_eq!(Vec::from_iter(pages.iter().map(|page| page.vertices.len() + page.edges.len())), lengths);
        assert!(pages.iter().flat_map(|page| &page.vertices).eq(&whole.vertices));
        assert!(pages.iter().flat_map(|page| &page.edges).eq(&whole.edges));
    }
    for token in ["6", "-1", "x"] {
        let request = pb::GetRoadmapRequest { page_token: token.into(), ..request("", 0) };
        assert_names(server.client().get_roadmap(request).await, "page_token");
    }
}

#[tokio::test]
async fn a_large_grid_comes_in_pages_of_a_mebibyte_with_made_up_ids() {
    let server = Server::real().await;
    server.create(&[&*".".repeat(90); 90], &[]).await;
    let pages = pages(&server, request("", 0)).await;
    assert!(
        pages.len() > 1
            && pages.iter().all(|page| page.encoded_len() < (1 << 20) * 11 / 10 && !page.in_metres)
    );
    assert_eq!(pages.iter().map(|page| page.edges.len()).sum::<usize>(), 4 * 90 * 89);
    assert_eq!((pages[0].vertices[91].id.as_str(), pages[0].edges[0].id.as_str()), ("1_1", "0_0:1_0"));
}
