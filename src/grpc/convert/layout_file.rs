//! Layout files, and what their readers have to say.

use crate::fleet::RequestError;
use crate::grpc::pb;
use crate::layout::{Import, Layout, LayoutFile, VehicleType};

impl From<LayoutFile> for pb::Layout {
    fn from(file: LayoutFile) -> Self {
        let file = pb::LayoutFile {
            content: file.content,
            vehicle_type: file.vehicle_type,
            image: file.image,
            keepout: file.keepout,
            keepout_image: file.keepout_image,
            cell_size: file.cell_size,
            allow_unknown: file.allow_unknown,
            graph_index: file.graph_index,
        };
        Self { form: Some(pb::layout::Form::File(file)), ..Self::default() }
    }
}

pub(super) fn read(
    message: pb::LayoutFile,
    types: &[VehicleType],
) -> Result<(Layout, pb::LayoutNotes), RequestError> {
    let pb::LayoutFile {
        content,
        vehicle_type,
        image,
        keepout,
        keepout_image,
        cell_size,
        allow_unknown,
        graph_index,
    } = message;
    let file = LayoutFile {
        content,
        vehicle_type,
        image,
        keepout,
        keepout_image,
        cell_size,
        allow_unknown,
        graph_index,
    };
    let Import { layout, format, ignored, warnings, .. } =
        file.read_part().map_err(|error| RequestError::invalid("file", error))?.part_for_vehicles(types);
    Ok((layout, pb::LayoutNotes { format: format.to_string(), ignored, warnings }))
}
