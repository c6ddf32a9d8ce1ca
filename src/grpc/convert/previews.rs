//! The previews of a reply, whose paths would otherwise grow with both the fleet and its floor.

use prost::Message;

use super::settings::write_duration;
use crate::fleet::Preview;
use crate::grpc::pb;
use crate::layout::Layout;

/// What a gRPC client accepts by default. The API states this number.
const REPLY_BYTES: usize = 4 << 20;
/// A preview's key and length, and its `omitted_vertices`.
const FRAMING_BYTES: usize = 12;

/// Each path gets at most `length` vertices. Without that, paths are cut only as far as the reply must be.
pub(super) fn add(reply: &mut pb::StepResponse, layout: &Layout, previews: &[Preview], length: Option<u32>) {
    if previews.is_empty() {
        return;
    }
    reply.previews = previews.iter().map(without_path).collect();
    let (most, room) = match length {
        Some(length) => (length as usize, usize::MAX),
        None => {
            (usize::MAX, REPLY_BYTES.saturating_sub(reply.encoded_len() + FRAMING_BYTES * previews.len()))
        }
    };
    add_paths(&mut reply.previews, layout, previews, most, room);
    for (written, preview) in reply.previews.iter_mut().zip(previews) {
        written.omitted_vertices = (preview.path.len() - written.path.len()) as u32;
        written.reaches_goal &= written.omitted_vertices == 0;
    }
}

fn without_path(preview: &Preview) -> pb::Preview {
    pb::Preview {
        agent_id: str::to_owned(&preview.agent),
        reaches_goal: preview.reaches_goal,
        travel_time: preview.travel_time,
        arrival_in: preview.arrival_in.and_then(write_duration),
        ..Default::default()
    }
}

/// A vertex for each agent in turn, so that they share the `room`, in bytes, evenly.
fn add_paths(
    written: &mut [pb::Preview],
    layout: &Layout,
    previews: &[Preview],
    most: usize,
    mut room: usize,
) {
    let longest = previews.iter().map(|preview| preview.path.len()).max().unwrap_or(0);
    for index in 0..longest.min(most) {
        for (written, preview) in written.iter_mut().zip(previews) {
            let Some(&vertex) = preview.path.get(index) else { continue };
            let location: pb::Location = layout.location(vertex).into();
            let bytes = location.encoded_len();
            let Some(left) = room.checked_sub(1 + prost::length_delimiter_len(bytes) + bytes) else { return };
            room = left;
            written.path.push(location);
        }
    }
}
