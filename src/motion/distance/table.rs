//! Every pose's distance to one goal.

use super::{Cost, EVEN_STEP, Metric, UNREACHABLE};
use crate::motion::Pose;

/// A smaller table is not worth packing: it stays in the processor's cache.
const FEWEST_VERTICES_TO_PACK: usize = 1 << 14;
const BLOCK: usize = 16;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct DistanceTable {
    distances: Numbers,
    /// What each of them counts for.
    unit: Cost,
    /// The moves of each cheapest route, where some lanes are shorter than a wait.
    pub(super) ticks: Option<Numbers>,
}

impl DistanceTable {
    pub(super) fn new(metric: &Metric, distances: Numbers, ticks: Option<Numbers>) -> Self {
        // Other costs differ too much from one pose to the next to be packed.
        match metric.is_even() {
            true => Self { distances: distances.packed(), unit: EVEN_STEP, ticks },
            false => Self { distances, unit: 1, ticks },
        }
    }

    #[inline]
    pub fn get(&self, pose: Pose) -> Cost {
        (self.distances.get(pose.index()) * self.unit).min(UNREACHABLE)
    }

    /// Its numbers if they have 16 bits, and what each counts for.
    pub(super) fn narrow(&self) -> (&[u16], Cost) {
        (if let Numbers::Narrow(numbers) = &self.distances { numbers } else { &[] }, self.unit)
    }

    pub(super) fn bytes(&self) -> usize {
        self.distances.bytes() + self.ticks.as_ref().map_or(0, Numbers::bytes)
    }
}

/// A number for each pose, in as few bytes as they allow. The greatest stands for [`UNREACHABLE`].
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Numbers {
    Narrow(Box<[u16]>),
    Middling(Box<[u32]>),
    Wide(Box<[Cost]>),
    Packed(Box<Packed>),
}

/// Little over a byte a vertex, since vertices with near numbers mostly have near distances.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Packed {
    /// The least distance in each block of vertices.
    bases: Box<[u16]>,
    /// What each vertex adds to that, or `u8::MAX` if it is an exception.
    offsets: Box<[u8]>,
    /// Sorted by vertex.
    exceptions: Box<[(u32, u16)]>,
}

impl Packed {
    fn new(distances: &[u16]) -> Option<Self> {
        let mut bases = Vec::with_capacity(distances.len().div_ceil(BLOCK));
        let mut offsets = Vec::with_capacity(distances.len());
        let mut exceptions = Vec::new();
        for (first, block) in (0..).step_by(BLOCK).zip(distances.chunks(BLOCK)) {
            let (least, most) =
                block.iter().fold((u16::MAX, 0), |(least, most), &next| (least.min(next), most.max(next)));
            bases.push(least);
            offsets.extend(block.iter().map(|distance| (distance - least).min(u8::MAX.into()) as u8));
            if most - least >= u8::MAX.into() {
                let numbered = (first..).zip(block.iter().copied());
                exceptions.extend(numbered.filter(|(_, distance)| distance - least >= u8::MAX.into()));
            }
        }
        let is_smaller = exceptions.len() < distances.len() / BLOCK;
        is_smaller.then(|| Self {
            bases: bases.into(),
            offsets: offsets.into(),
            exceptions: exceptions.into(),
        })
    }

    fn get(&self, index: usize) -> u16 {
        match self.offsets[index] {
            u8::MAX => {
                self.exceptions[self.exceptions.partition_point(|exception| (exception.0 as usize) < index)].1
            }
            offset => self.bases[index / BLOCK] + u16::from(offset),
        }
    }
}

impl Numbers {
    pub fn compact(numbers: Vec<Cost>) -> Self {
        let bits = numbers.iter().fold(0, |bits, number| bits | ((number % UNREACHABLE) + 1));
        if bits <= u16::MAX.into() {
            Self::Narrow(numbers.iter().map(|&number| number.min(u16::MAX.into()) as u16).collect())
        } else if bits <= u32::MAX.into() {
            Self::Middling(numbers.iter().map(|&number| number.min(u32::MAX.into()) as u32).collect())
        } else {
            Self::Wide(numbers.into())
        }
    }

    /// The same numbers, packed if that saves memory.
    pub fn packed(self) -> Self {
        match &self {
            Self::Narrow(numbers) if numbers.len() >= FEWEST_VERTICES_TO_PACK => {
                Packed::new(numbers).map_or(self, |packed| Self::Packed(packed.into()))
            }
            _ => self,
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Cost {
        let narrow = match self {
            Self::Narrow(numbers) => numbers[index],
            Self::Packed(packed) => packed.get(index),
            Self::Middling(numbers) if numbers[index] == u32::MAX => return UNREACHABLE,
            Self::Middling(numbers) => return numbers[index].into(),
            Self::Wide(numbers) => return numbers[index],
        };
        if narrow == u16::MAX { UNREACHABLE } else { narrow.into() }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Narrow(numbers) => size_of_val(&**numbers),
            Self::Middling(numbers) => size_of_val(&**numbers),
            Self::Wide(numbers) => size_of_val(&**numbers),
            Self::Packed(packed) => {
                size_of_val(&*packed.bases) + packed.offsets.len() + size_of_val(&*packed.exceptions)
            }
        }
    }
}
