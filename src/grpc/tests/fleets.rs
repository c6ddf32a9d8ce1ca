//! Fleets, layouts and locations.

use tonic::Code;
use tonic_types::StatusExt;

use super::harness::*;
use pb::layout::Form;

fn with_layout(form: Form, lane_costs: Vec<pb::LaneCost>, agent: pb::Agent) -> pb::CreateFleetRequest {
    pb::CreateFleetRequest {
        layout: Some(pb::Layout { form: Some(form), lane_costs, ..Default::default() }),
        ..fleet(&[], &[agent])
    }
}

#[tokio::test]
async fn fleets_are_independent_and_can_be_listed_and_deleted() {
    let server = Server::real().await;
    for id in ["g", FLEET, "h"] {
        server.create_runner(id).await;
    }
    assert_refused(server.try_create(fleet(&["."], &[])).await, Code::AlreadyExists, "FLEET_EXISTS");
    server.step(&[("a", (2, 0))]).await;

    let list = async |page_token| {
        let page = server
            .client()
            .list_fleets(pb::ListFleetsRequest { page_size: 2, page_token })
            .await
            .unwrap()
            .into_inner();
        (
            page.fleets.into_iter().map(|fleet| (fleet.fleet_id, fleet.tick)).collect::<Vec<_>>(),
            page.next_page_token,
        )
    };
    let (first, token) = list(String::new()).await;
    assert_eq!(first, [(FLEET.into(), 1), ("g".into(), 0)]);
    assert_eq!(list(token).await, (vec![("h".into(), 0)], String::new()));

    server.client().delete_fleet(pb::DeleteFleetRequest { fleet_id: FLEET.into() }).await.unwrap();
    assert_refused(server.call(step(&[])).await, Code::NotFound, "UNKNOWN_FLEET");
    let other = server.call(pb::StepRequest { fleet_id: "g".into(), ..step(&[]) }).await.unwrap();
    assert_eq!(targets(&other), [("a", (1, 0))]);
}

#[tokio::test]
async fn x_is_the_column_in_a_movingai_map() {
    let server = Server::real().await;
    let map = Form::MovingaiMap("type octile\nheight 2\nwidth 3\nmap\n@@.\n...\n".into());
    assert_eq!(
        server.try_create(with_layout(map, vec![], visitor("a", (2, 0), (0, 1)))).await.unwrap().vertex_count,
        4
    );
    assert_eq!(targets(&server.step(&[]).await), [("a", (2, 1))]);
}

#[tokio::test]
async fn a_graph_is_directed_and_its_costs_reach_the_planner() {
    let server = Server::scripted(|problem, _| {
        let edges = problem.graph.edges().iter();
        let edges: Vec<_> = edges
            .map(|edge| (edge.source.index(), edge.target.index(), edge.travel_time, edge.lane_cost))
            .collect();
        assert_eq!(edges, [(0, 1, 7.0, 1.0), (1, 2, 2.0, 1.0), (2, 1, 2.0, 5.0)]);
        rightward(problem)
    })
    .await;
    let vertex = |(name, x): (&str, f64)| pb::Vertex { name: name.into(), x, ..Default::default() };
    let edge = |source: &str, target: &str, two_way, travel_time| pb::Edge {
        source: source.into(),
        target: target.into(),
        two_way,
        travel_time,
        via: Vec::new(),
    };
    let graph = pb::Graph {
        vertices: [("dock", 0.0), ("aisle", 1.0), ("lift", 3.0)].map(vertex).into(),
        edges: vec![edge("dock", "aisle", false, Some(7.0)), edge("aisle", "lift", true, None)],
    };
    let lanes = vec![pb::LaneCost { source: named("lift"), target: named("aisle"), cost: 5.0 }];
    let agent = pb::Agent { position: named("dock"), goal: named("lift"), ..idler("a", (0, 0)) };
    let request = with_layout(Form::Graph(graph), lanes, agent);

    // The simulator's client sends the same layout back.
    let (layout, _) = crate::grpc::convert::layout::read(request.layout.clone().unwrap(), &[]).unwrap();
    let layout = Some(crate::layout::LayoutFile::new(layout.to_json()).into());
    server.try_create(pb::CreateFleetRequest { layout, ..request }).await.unwrap();
    assert_eq!(server.step(&[]).await.moves[0].target, named("aisle"));
}

#[tokio::test]
async fn a_fleet_shows_its_own_settings_over_the_servers() {
    let server = Server::real().await;
    let settings =
        pb::FleetSettings { policy: pb::Policy::Paper.into(), max_horizon: Some(2), ..Default::default() };
    let request = pb::CreateFleetRequest {
        settings: Some(settings),
        ..fleet(&["....."], &[keeper("a", (0, 0), (4, 0))])
    };
    let shown = server.try_create(request).await.unwrap().settings.unwrap();
    assert_eq!((shown.policy(), shown.motion_rule()), (pb::Policy::Paper, pb::MotionRule::Following));
    let report = server.step(&[]).await.report.unwrap();
    assert_eq!((report.source(), report.horizon, report.prefix_cost), (pb::MoveSource::Accbs, 2, 4));
}

#[tokio::test]
async fn a_malformed_fleet_is_refused_with_its_field() {
    let server = Server::real().await;
    let with_agents = |agents: &[pb::Agent]| fleet(&["..."], agents);
    let with_settings = |settings| pb::CreateFleetRequest { settings: Some(settings), ..with_agents(&[]) };
    let with_lane = |target, cost| {
        let lane = pb::LaneCost { source: cell((0, 0)), target: cell(target), cost };
        with_layout(Form::Grid(pb::Grid { rows: vec!["...".into()] }), vec![lane], idler("a", (0, 0)))
    };
    let no_y = Some(pb::Location { kind: Some(pb::location::Kind::Cell(pb::Cell { x: Some(0), y: None })) });
    let cases = [
        (pb::CreateFleetRequest { fleet_id: String::new(), ..with_agents(&[]) }, "fleet_id"),
        (pb::CreateFleetRequest { layout: None, ..with_agents(&[]) }, "layout"),
        (fleet(&["...", ".."], &[]), "layout.grid.rows"),
        (with_layout(Form::File(Default::default()), vec![], idler("a", (0, 0))), "layout.file"),
        (with_lane((2, 0), 2.0), "layout.lane_costs"),
        (with_lane((1, 0), f64::NAN), "layout.lane_costs"),
        (with_lane((9, 0), 2.0), "layout.lane_costs[0].target"),
        (with_agents(&[pb::Agent { position: None, ..idler("a", (0, 0)) }]), "agents[0].position"),
        (with_agents(&[pb::Agent { position: no_y, ..idler("a", (0, 0)) }]), "agents[0].position.cell.y"),
        (with_agents(&[pb::Agent { goal: None, ..keeper("a", (0, 0), (0, 0)) }]), "agents[0].goal"),
        (with_agents(&[idler(&"é".repeat(100_000), (0, 0))]), "agents[0].id"),
        (with_agents(&[idler("a", (0, 0)), idler("a", (1, 0))]), "agents[1].id"),
        (with_agents(&[idler("a", (0, 0)), idler("b", (0, 0))]), "agents[1].position"),
        (with_agents(&[keeper("a", (0, 0), (2, 0)), keeper("b", (1, 0), (2, 0))]), "agents[1].goal"),
        (with_settings(pb::FleetSettings { policy: 99, ..Default::default() }), "settings.policy"),
        (
            with_settings(pb::FleetSettings { max_horizon: Some(0), ..Default::default() }),
            "settings.max_horizon",
        ),
        (
            with_settings(pb::FleetSettings { tree_memory_mib: Some(257), ..Default::default() }),
            "settings.tree_memory_mib",
        ),
    ];
    for (request, field) in cases {
        let status = server.try_create(request).await.unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument, "{status}");
        assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, field);
    }
    assert!(server.runtime.sessions_after("").is_empty());
}

#[tokio::test]
async fn a_request_may_pass_four_mebibytes() {
    let padded = format!("height 1\nwidth 2\nmap\n..{}", " ".repeat(5 << 20));
    let request = with_layout(Form::MovingaiMap(padded), vec![], idler("a", (0, 0)));
    assert_eq!(Server::real().await.try_create(request).await.unwrap().vertex_count, 2);
}

#[tokio::test]
async fn both_versions_of_reflection_list_the_service() {
    let server = Server::real().await;
    macro_rules! listed {
        ($version:ident) => {{
            use tonic_reflection::pb::$version::{
                server_reflection_client::*, server_reflection_request::*, *,
            };
            let ask = Some(MessageRequest::ListServices(String::new()));
            let request =
                tokio_stream::once(ServerReflectionRequest { host: String::new(), message_request: ask });
            let replies =
                ServerReflectionClient::new(server.channel.clone()).server_reflection_info(request).await;
            format!("{:?}", replies.unwrap().into_inner().message().await.unwrap())
        }};
    }
    assert!(listed!(v1).contains("accbs.v1.FleetService"));
    assert!(listed!(v1alpha).contains("accbs.v1.FleetService"));
}
