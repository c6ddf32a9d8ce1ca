use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, TAU};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::{Body, VehicleType};
use crate::layout::{Layout, LayoutFile, Location, Point};

fn cart() -> VehicleType {
    VehicleType {
        name: "cart".into(),
        body: Body::Round { radius: 0.4 },
        margin: 0.0,
        max_speed: 1.5,
        acceleration: 0.5,
        turn_rate: 1.0,
        max_bend: VehicleType::DEFAULT_MAX_BEND,
        reverse_speed: None,
    }
}

fn shaped(corners: &[Point]) -> VehicleType {
    VehicleType { body: Body::Outline(corners.to_vec()), ..cart() }
}

fn grid(rows: &[&str]) -> Layout {
    Layout::from_rows(rows).unwrap().with_cell_size(1.0).unwrap()
}

fn cart_json(change: Value) -> Value {
    let mut cart =
        json!({ "name": "cart", "radius": 0.4, "max_speed": 1.5, "acceleration": 0.5, "turn_rate": 1 });
    cart.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
    cart
}

fn read(file: &Value) -> Result<Vec<VehicleType>, String> {
    VehicleType::read_list(format!("{file:#}").as_bytes()).map_err(|error| error.to_string())
}

#[test]
fn a_faulty_type_is_refused_with_its_field() {
    let many: Vec<_> = (0..33).map(|corner| (f64::from(corner) * TAU / 33.0).sin_cos().into()).collect();
    for (vehicle, field, cause) in [
        (VehicleType { name: String::new(), ..cart() }, "name", "has no name"),
        (VehicleType { name: "first".into(), ..cart() }, "name", "used twice"),
        (VehicleType { body: Body::Round { radius: 400.0 }, ..cart() }, "radius", "to 100 m"),
        (VehicleType { margin: -0.1, ..cart() }, "margin", "-0.1"),
        (VehicleType { max_speed: 0.0, ..cart() }, "max_speed", "0.0"),
        (VehicleType { acceleration: f64::NAN, ..cart() }, "acceleration", "NaN"),
        (VehicleType { turn_rate: f64::INFINITY, ..cart() }, "turn_rate", "inf"),
        (VehicleType { max_bend: 30.0, ..cart() }, "max_bend", "rad"),
        (VehicleType { reverse_speed: Some(0.0), ..cart() }, "max_reverse_speed", "m/s"),
        (shaped(&[[0.0, 0.0], [1.0, 0.0]]), "outline", "2 corners"),
        (shaped(&many), "outline", "33 corners"),
        (shaped(&[[0.0, 0.0], [1.0, f64::NAN], [0.0, 1.0]]), "outline", "corner 1"),
        (shaped(&[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]), "outline", "each corner once"),
        (shaped(&[[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]]), "outline", "crosses itself"),
        (shaped(&[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]]), "outline", "crosses itself"),
    ] {
        let types = [VehicleType { name: "first".into(), ..cart() }, vehicle];
        let error = VehicleType::check_all(&types, &grid(&[".."])).unwrap_err();
        assert_eq!(error.field, format!("vehicle_types[1].{field}"));
        assert!(error.cause.contains(cause), "{error}");
    }
}

#[test]
fn a_fleet_has_at_most_sixteen_types() {
    let types: Vec<_> = (0..17).map(|number| VehicleType { name: number.to_string(), ..cart() }).collect();
    assert_eq!(VehicleType::check_all(&types[..16], &grid(&[".."])), Ok(()));
    assert_eq!(VehicleType::check_all(&types, &grid(&[".."])).unwrap_err().field, "vehicle_types");
}

#[test]
fn types_need_a_layout_in_metres() {
    let plain = Layout::from_rows(&[".."]).unwrap();
    assert_eq!(VehicleType::check_all(&[], &plain), Ok(()));
    assert_eq!(VehicleType::check_all(&[cart()], &plain).unwrap_err().field, "layout.cell_size");
    let chain = |at: [(i32, &str); 4]| {
        let vertex = |(name, (x, level)): (u32, (i32, &str))| json!({ "name": name, "x": x, "level": level });
        let vertices: Value = (0..).zip(at).map(vertex).collect();
        let edges: Value = (0..3).map(|source| json!({ "source": source, "target": source + 1 })).collect();
        let file = json!({ "graph": { "vertices": vertices, "edges": edges } }).to_string();
        VehicleType::check_all(&[cart()], &LayoutFile::new(file).read().unwrap().layout)
    };
    assert!(chain([(0, ""); 4]).unwrap_err().cause.contains("3 of its 3 lanes have no length"));
    assert_eq!(chain([(0, ""), (0, ""), (2, ""), (4, "")]), Ok(()));
    assert_eq!(chain([(0, "a"), (0, "b"), (0, "c"), (4, "c")]), Ok(()));
}

#[test]
fn a_body_hits_a_wall_by_its_heading() {
    let layout = grid(&["@@@@@", ".....", "@@.@@"]);
    let [aisle, junction] = [1, 2].map(|x| layout.resolve(&Location::cell(x, 1)).unwrap());
    let fork = shaped(&[[1.2, -0.5], [1.2, 0.5], [-0.4, 0.5], [-0.4, -0.5]]);
    let hits = |vertex, heading| layout.hits_wall(vertex, &fork, heading);
    assert_eq!([Some(0.0), Some(FRAC_PI_4), None].map(|heading| hits(aisle, heading)), [false, true, true]);
    assert_eq!([-FRAC_PI_2, FRAC_PI_2].map(|heading| hits(junction, Some(heading))), [false, true]);
    let round = |radius| VehicleType { body: Body::Round { radius }, margin: 1.0, ..cart() };
    assert_eq!([0.5, 0.51].map(|radius| layout.hits_wall(aisle, &round(radius), None)), [false, true]);
    assert_eq!([0.5, 0.51].map(|radius| layout.vehicle_warnings(&[round(radius)]).len()), [0, 1]);
}

#[test]
fn a_file_holds_a_list_one_type_or_a_floor() {
    let one = cart_json(json!({}));
    for file in [json!([one]), json!({ "vehicleTypes": [one] }), json!({ "vehicle": one, "dwell_s": 2 }), one]
    {
        assert_eq!(read(&file), Ok(vec![cart()]));
    }
    assert_eq!(read(&cart_json(json!({ "name": null }))).unwrap()[0].name, "robot");
    let outline = json!([{ "x": 1 }, { "y": 1 }, { "x": -1, "y": "-1" }]);
    let full =
        json!({ "radius": null, "outline": outline, "margin": 0.1, "maxBend": 0, "may_reverse": true });
    let body = shaped(&[[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]);
    let expected = VehicleType { margin: 0.1, max_bend: 0.0, reverse_speed: Some(1.5), ..body };
    assert_eq!(read(&cart_json(full)), Ok(vec![expected]));
}

#[test]
fn a_faulty_file_is_refused_with_its_line_and_field() {
    for (change, message) in [
        (json!({ "max_speed": 0 }), "line 11: vehicle_types[1].max_speed: it is 0.0"),
        (json!({ "max_speed": "1,5" }), "line 11: \"max_speed\" must be a number"),
        (json!({ "margn": 0.2 }), "\"margn\" is not a field of a vehicle type"),
        (json!({ "name": null }), "`name` is missing"),
        (json!({ "turn_rate": null }), "`turn_rate` is missing"),
        (json!({ "outline": [{ "x": 1 }] }), "one of `radius` and `outline`"),
        (json!({ "outline": [{ "z": 1 }] }), "not a field of a corner"),
        (json!({ "max_reverse_speed": 1 }), "needs `may_reverse`"),
    ] {
        let error = read(&json!([cart_json(json!({ "name": "first" })), cart_json(change)])).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
    assert!(read(&json!([])).unwrap_err().contains("no vehicle type"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_star_is_an_outline_either_way_round(radii in prop::collection::vec(0.1..3.0_f64, 3..=32)) {
        let corner = |(index, radius): (usize, &f64)| {
            let (sin, cos) = (index as f64 * TAU / radii.len() as f64).sin_cos();
            [radius * cos, radius * sin]
        };
        let mut corners: Vec<_> = radii.iter().enumerate().map(corner).collect();
        let forwards = shaped(&corners);
        corners.reverse();
        for vehicle in [forwards, shaped(&corners)] {
            prop_assert_eq!(VehicleType::check_all(&[vehicle], &grid(&[".."])), Ok(()));
        }
    }
}
