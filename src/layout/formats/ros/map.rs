//! The YAML file of a map or a mask, and what it makes of the shades of its image.

use super::image::{self, Image, UNKNOWN_GREY};
use crate::layout::LayoutError;
use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;
use crate::layout::grid::Frame;

/// The cost of a wall, in percent.
pub(super) const LETHAL: u8 = 100;

/// The cells of its frame are its pixels.
pub(super) struct Map {
    pub(super) image: Image,
    pub(super) frame: Frame,
    negate: bool,
    mode: Mode,
    free_up_to: f64,
    occupied_from: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// A shade between the thresholds is unknown.
    Trinary,
    /// It is a cost.
    Scale,
    /// A pixel's value is its occupancy in percent.
    Raw,
}

impl Map {
    /// `what` names it in warnings.
    pub(super) fn read(
        root: Value<'_>,
        image: &[u8],
        what: &str,
        notes: &mut Notes,
    ) -> Result<Self, LayoutError> {
        let named = root.require("image")?;
        let origin = root.require("origin")?;
        let [x, y, yaw] = origin.items()?.collect::<Vec<_>>()[..] else {
            return Err(origin.error("`origin` must be [x, y, yaw]"));
        };
        if is_nan(yaw) {
            notes.warn(format!("the yaw of the {what}'s `origin` is not a number, and is taken as 0"));
        } else if yaw.number()? != 0.0 {
            notes.warn(format!(
                "the yaw of the {what}'s `origin` is left out, as Nav2's costmaps and AMCL leave it out; positions are off \
                 for robots that turn the map by it"
            ));
        }
        let resolution = root.require("resolution")?.positive()?;
        let frame = origin.read(|_| Frame::new(resolution, [x.number()?, y.number()?, 0.0]))?;
        let share = |value: Value<'_>| value.number_that("from 0 to 1", |share| (0.0..=1.0).contains(&share));
        let free_up_to = share(root.require("free_thresh")?)?;
        let occupied_from = root.optional("occupied_thresh", share)?.unwrap_or(1.0);
        let negate = root.require("negate")?.flag()?;
        let mode = match root.optional("mode", |mode| mode.keyword(&["trinary", "scale", "raw"]))? {
            Some("raw") => Mode::Raw,
            Some("scale") => Mode::Scale,
            _ => Mode::Trinary,
        };
        if image.is_empty() {
            return Err(
                named.error("the image that this names is empty, or its bytes were not sent with the file")
            );
        }
        let image = named.read(|_| image::decode(image))?;
        Ok(Self { image, frame, negate, mode, free_up_to, occupied_from })
    }

    fn occupancy(&self, shade: u8) -> f64 {
        match (self.mode, self.negate) {
            (Mode::Raw, _) => f64::from(shade) / 100.0,
            (_, true) => f64::from(shade) / 255.0,
            (_, false) => f64::from(255 - shade) / 255.0,
        }
    }

    pub(super) fn is_free(&self, shade: Option<u8>) -> bool {
        let occupancy = shade.map(|shade| self.occupancy(shade));
        occupancy.is_some_and(|occupancy| occupancy <= self.free_up_to && occupancy < self.occupied_from)
    }

    /// Whether it is what ROS tools write for space that was never seen.
    pub(super) fn is_unknown(&self, shade: Option<u8>) -> bool {
        shade.is_none_or(|shade| match self.mode {
            Mode::Raw => shade > LETHAL,
            _ => !self.negate && shade == UNKNOWN_GREY,
        })
    }

    /// As a mask: in percent, unless it is unknown.
    pub(super) fn cost(&self, shade: Option<u8>) -> Option<u8> {
        let occupancy = self.occupancy(shade?);
        match self.mode {
            Mode::Raw => shade.filter(|&percent| percent <= LETHAL),
            _ if self.is_free(shade) => Some(0),
            _ if occupancy >= self.occupied_from => Some(LETHAL),
            Mode::Trinary => None,
            Mode::Scale => {
                Some((100.0 * (occupancy - self.free_up_to) / (self.occupied_from - self.free_up_to)).round()
                    as u8)
            }
        }
    }
}

/// As C, YAML or Windows spell it. Some map savers write it for a yaw of 0.
fn is_nan(value: Value<'_>) -> bool {
    let word = value.raw_text().unwrap_or_default().trim_start_matches(['-', '+', '.']);
    ["nan", "nan(ind)"].iter().any(|spelling| spelling.eq_ignore_ascii_case(word))
}
