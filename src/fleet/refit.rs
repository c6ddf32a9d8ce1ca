//! Gives a running fleet further vehicle types.
//!
//! A model numbers the poses of points first, and then those of each type in turn. So with more types every
//! pose keeps its number, and every release stays what it was. Only the claims differ.

use super::{Fleet, FleetSettings, RequestError};
use crate::layout::{Layout, VehicleType};

impl FleetSettings {
    /// The same settings with those of `types` that they lack, unless they lack none.
    pub fn with_types(&self, types: &[VehicleType], layout: &Layout) -> Result<Option<Self>, RequestError> {
        if types.is_empty() {
            return Err(RequestError::missing("vehicle_types"));
        }
        if self.driving.turning {
            return Err(RequestError::invalid("vehicle_types", "a turning fleet can have none"));
        }
        VehicleType::check_all(types, layout)?;
        let mut all = self.vehicle_types.to_vec();
        for (number, given) in types.iter().enumerate() {
            match self.vehicle_types.iter().find(|known| known.name == given.name) {
                None => all.push(given.clone()),
                Some(known) if known == given => {}
                Some(_) => {
                    let error = RequestError::invalid("name", "the fleet has another type of this name");
                    return Err(error
                        .with_value(&given.name)
                        .within(format_args!("vehicle_types[{number}]")));
                }
            }
        }
        Ok((all.len() > self.vehicle_types.len()).then(|| Self { vehicle_types: all.into(), ..self.clone() }))
    }
}

impl Fleet {
    /// Takes over the model of `empty`, a new fleet with this one's layout, and with settings from
    /// [`FleetSettings::with_types`]. The planner must be a new one too, since the motion rule may have changed.
    pub fn refit(&mut self, empty: Self) {
        let Self { settings, mut floor, drive, safety, .. } = empty;
        floor.restore(self.floor.closed().clone());
        (self.settings, self.floor, self.drive, self.safety) = (settings, floor, drive, safety);
        self.roster.refit(&self.floor);
        self.journal.note_settings(&self.settings);
        self.drive.replan(&mut self.roster);
        self.drive.note_events();
        self.catch_up();
    }
}
