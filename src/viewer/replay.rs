//! A recorded run as one HTML file, with the live view's own drawing code inside.

use std::io::{self, Write};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use serde_json::json;
use serde_json::ser::{Formatter, Serializer};

use super::assets::{ICON, PAGE, REPLAY_SCRIPTS, SHARED_SCRIPTS, STYLE};
use super::frame::{Look, TickCost, millis};
use super::layout::LayoutData;
use crate::fleet::Condition;
use crate::layout::{Layout, VehicleId, VertexId};
use crate::sim::Compass;
use crate::sim::recording::{Recording, Sample, Time, Track};

/// A pair of them encloses the page's links to its other files.
const MARKER: &str = "<!-- assets -->";

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ReplayData<'a> {
    title: &'a str,
    layout: LayoutData<'a>,
    closed_lanes: Vec<[usize; 2]>,
    end: Time,
    tracks: Vec<TrackData<'a>>,
    samples: Vec<SampleData>,
}

#[derive(Serialize)]
struct TrackData<'a> {
    number: usize,
    since: Time,
    until: Option<Time>,
    #[serde(serialize_with = "vertex_differences")]
    path: &'a [VertexId],
    #[serde(serialize_with = "time_differences")]
    times: &'a [Time],
    #[serde(serialize_with = "quarter_turns", skip_serializing_if = "<[_]>::is_empty")]
    headings: &'a [Compass],
    #[serde(skip_serializing_if = "Option::is_none")]
    vehicle: Option<VehicleId>,
    #[serde(serialize_with = "motion_differences", skip_serializing_if = "<[_]>::is_empty")]
    motion: &'a [(Time, [f64; 3])],
    goals: Vec<(Time, Option<usize>)>,
    troubles: Vec<(Time, Option<(u8, &'static str)>)>,
}

#[derive(Serialize)]
struct SampleData {
    clock: Time,
    goals: u64,
    #[serde(flatten)]
    cost: TickCost,
}

/// `budget` is that of each tick, if it was one of time.
pub(crate) fn write(
    file: &mut impl Write,
    title: &str,
    layout: &Layout,
    recording: &Recording,
    budget: Option<Duration>,
) -> io::Result<()> {
    let sample = |&Sample { time, goals, elapsed_ms, horizon, horizon_s }| SampleData {
        clock: time,
        goals,
        cost: TickCost { elapsed_ms, budget_ms: budget.map(millis), horizon, horizon_s },
    };
    let data = ReplayData {
        title,
        layout: LayoutData::new(layout, &recording.vehicle_types),
        closed_lanes: layout.locked_lanes().iter().map(|(from, to)| [from.index(), to.index()]).collect(),
        end: recording.end,
        tracks: recording.tracks.iter().enumerate().map(track).collect(),
        samples: recording.samples.iter().map(sample).collect(),
    };
    let mut parts = PAGE.split(MARKER);
    write!(file, "{}{}", parts.next().unwrap_or_default(), inlined_assets())?;
    write!(file, "<script type=\"application/json\" id=\"recording\">")?;
    data.serialize(&mut Serializer::with_formatter(&mut *file, InsideScript))?;
    write!(file, "</script>{}", parts.nth(1).unwrap_or_default())?;
    file.flush()
}

fn track((number, track): (usize, &Track)) -> TrackData<'_> {
    let trouble = |condition: Condition| (Look::of(condition, false) as u8, condition.detail());
    TrackData {
        number,
        since: track.since,
        until: track.until,
        path: &track.path,
        times: &track.times,
        headings: &track.headings,
        vehicle: track.vehicle,
        motion: &track.motion,
        goals: track.goals.iter().map(|&(time, goal)| (time, goal.map(VertexId::index))).collect(),
        troubles: track.troubles.iter().map(|&(time, condition)| (time, condition.map(trouble))).collect(),
    }
}

fn vertex_differences<S: serde::Serializer>(path: &[VertexId], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(differences(path.iter().map(|vertex| vertex.index() as i64)))
}

fn time_differences<S: serde::Serializer>(times: &[Time], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(differences(times.iter().map(|&time| time as i64)))
}

/// A digit for each: its quarter turns anticlockwise from east.
fn quarter_turns<S: serde::Serializer>(headings: &[Compass], serializer: S) -> Result<S::Ok, S::Error> {
    serializer
        .serialize_str(&String::from_iter(headings.iter().map(|&heading| char::from(b'0' + heading as u8))))
}

/// Four lists: the times, and the x, y and heading in hundredths of a metre and of a radian.
fn motion_differences<S: serde::Serializer>(
    motion: &[(Time, [f64; 3])],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let rows =
        motion.iter().map(|&(time, pose)| (time as i64, pose.map(|value| (100.0 * value).round() as i64)));
    let columns = (0..3).map(|at| Vec::from_iter(differences(rows.clone().map(|(_, pose)| pose[at]))));
    serializer
        .collect_seq([differences(rows.clone().map(|(time, _)| time)).collect()].into_iter().chain(columns))
}

/// They take about half the digits.
fn differences(values: impl Iterator<Item = i64>) -> impl Iterator<Item = i64> {
    values.scan(0, |last, value| Some(value - std::mem::replace(last, value)))
}

/// The scripts stay modules: an import map gives each of them a `data:` address.
fn inlined_assets() -> String {
    let address =
        |kind, text: &str| format!("data:{kind};charset=utf-8;base64,{}", BASE64_STANDARD.encode(text));
    let modules = SHARED_SCRIPTS.iter().chain(REPLAY_SCRIPTS).map(|(name, text)| {
        let text = text.replace("from \"./", "from \"accbs/");
        (format!("accbs/{name}"), address("text/javascript", &text).into())
    });
    let imports = json!({ "imports": serde_json::Map::from_iter(modules) });
    let (nonce, icon) = (format!("{:032x}", fastrand::u128(..)), address("image/svg+xml", ICON));
    format!(
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; script-src 'nonce-{nonce}'; \
         style-src 'nonce-{nonce}'; img-src data:; base-uri 'none'; form-action 'none'\" />\n\
         <link rel=\"icon\" href=\"{icon}\" />\n\
         <style nonce=\"{nonce}\">{STYLE}</style>\n\
         <script type=\"importmap\" nonce=\"{nonce}\">{imports}</script>\n\
         <script type=\"module\" nonce=\"{nonce}\">import \"accbs/replay.js\";</script>\n"
    )
}

/// JSON without `<`, so that no name can end its `<script>` element or open a comment in it.
struct InsideScript;

impl Formatter for InsideScript {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, writer: &mut W, fragment: &str) -> io::Result<()> {
        writer.write_all(fragment.replace('<', "\\u003c").as_bytes())
    }
}
