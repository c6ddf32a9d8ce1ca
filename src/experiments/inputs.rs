//! Reads and checks every map and scenario before the first run.

use std::collections::{BTreeSet, HashMap};
use std::hash::BuildHasher;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::trial::Instance;
use super::{FileError, SimError};
use crate::layout::{Layout, LayoutFile, VertexId};
use crate::sim::{lower_bound, read_scenario};

/// The most missing files that an error names.
const MOST_NAMED: usize = 8;

/// An instance as its files give it.
pub(super) struct Input {
    pub layout: Arc<Layout>,
    pub starts: Vec<VertexId>,
    pub goals: Vec<VertexId>,
    /// The sum of the shortest distances, and the longest of them.
    pub lower_bound: u64,
    pub longest_trip: u64,
    /// Of the map's bytes and the agents' trips.
    pub fingerprint: u64,
}

pub(super) struct Inputs(HashMap<Instance, Input>);

impl Inputs {
    pub fn load<'i>(
        folder: &Path,
        instances: impl Iterator<Item = &'i Instance> + Clone,
    ) -> Result<Self, SimError> {
        check_presence(folder, instances.clone())?;
        let (mut maps, mut inputs) = (HashMap::new(), HashMap::new());
        for instance in instances {
            if !maps.contains_key(&instance.map) {
                maps.insert(&instance.map, read_map(&folder.join(instance.map_file()))?);
            }
            if !inputs.contains_key(instance) {
                let path = folder.join(instance.scenario_file());
                inputs.insert(instance.clone(), read_trips(&path, &maps[&instance.map], instance.agents)?);
            }
        }
        Ok(Self(inputs))
    }

    /// `instance` must be one of those that were loaded.
    pub fn get(&self, instance: &Instance) -> &Input {
        &self.0[instance]
    }
}

fn check_presence<'i>(folder: &Path, instances: impl Iterator<Item = &'i Instance>) -> Result<(), FileError> {
    folder.read_dir().map_err(|error| FileError::new(folder, None, error))?;
    let names: BTreeSet<_> = instances.flat_map(|one| [one.map_file(), one.scenario_file()]).collect();
    let mut missing: Vec<_> = names.into_iter().filter(|name| !folder.join(name).is_file()).collect();
    if missing.is_empty() {
        return Ok(());
    }
    missing.sort_by_key(|name| !name.ends_with(".map"));
    let more = missing.split_off(MOST_NAMED.min(missing.len())).len();
    let more = if more > 0 { format!(" and {more} more") } else { String::new() };
    let cause = format!(
        "the folder lacks {}{more}. The maps and their random scenarios are at \
         https://movingai.com/benchmarks/mapf. To run on fewer files, see --experiments, --map and --scenarios",
        missing.join(", ")
    );
    Err(FileError::new(folder, None, cause))
}

fn read_map(path: &Path) -> Result<(Arc<Layout>, u64), FileError> {
    let bytes = std::fs::read(path).map_err(|error| FileError::new(path, None, error))?;
    let fingerprint = FxBuildHasher.hash_one(&bytes);
    let import = LayoutFile::new(bytes).read().map_err(|error| FileError::of_layout(path, &error))?;
    Ok((import.layout.into(), fingerprint))
}

fn read_trips(path: &Path, (layout, map): &(Arc<Layout>, u64), agents: usize) -> Result<Input, FileError> {
    let (starts, goals) = read_scenario(path, layout, Some(agents))?;
    let graph = layout.open_graph();
    let distance = |(&start, &goal)| {
        lower_bound(&graph, std::iter::once((start, goal))).ok_or_else(|| {
            let cause =
                format!("no route leads from {} to {}", layout.location(start), layout.location(goal));
            FileError::new(path, None, cause)
        })
    };
    let distances: Vec<_> = starts.iter().zip(&goals).map(distance).collect::<Result<_, _>>()?;
    Ok(Input {
        layout: Arc::clone(layout),
        lower_bound: distances.iter().sum(),
        longest_trip: distances.into_iter().max().unwrap_or(0),
        fingerprint: FxBuildHasher.hash_one((map, &starts, &goals)),
        starts,
        goals,
    })
}
