//! The layouts and motion models of a shard's fleets, built before they are needed.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use crate::fleet::{Fleet, Record};
use crate::runtime::Role;
use crate::store::{Design, Fault, FleetKey, Listing, Place, Reader, Shard};

const REFRESH_EVERY: Duration = Duration::from_millis(500);

struct Model {
    stamp: i64,
    design: Design,
    empty: Fleet,
}

/// A fleet that is ready to start.
pub(super) struct Resumed {
    pub id: Arc<str>,
    pub fleet: Fleet,
    pub place: Place,
    pub record: Record,
}

pub(super) struct Models {
    pub reader: Reader,
    shard: Arc<str>,
    built: HashMap<FleetKey, Model>,
}

impl Models {
    pub fn new(shard: &Shard) -> Self {
        Self { reader: Reader::new(shard), shard: Arc::clone(&shard.name), built: HashMap::new() }
    }

    pub fn is_own(&self, listing: &Listing) -> bool {
        listing.shard == self.shard
    }

    /// Also drops the models that are out of date.
    pub async fn list(&mut self) -> Result<Vec<Listing>, Fault> {
        let listed = self.reader.list().await?;
        if !self.built.is_empty() {
            let stamps: HashMap<_, _> =
                listed.iter().filter(|it| self.is_own(it)).map(|it| (it.key, it.stamp)).collect();
            self.built.retain(|key, model| stamps.get(key) == Some(&model.stamp));
        }
        Ok(listed)
    }

    /// Safe to cancel.
    pub async fn keep_warm(&mut self, role: &Role) -> Infallible {
        let mut has_complained = false;
        loop {
            let refreshed = self.refresh().await;
            role.change(|seat| seat.is_warm = refreshed.is_ok());
            // The election reports a database that is away.
            let lasting = refreshed.err().filter(|fault| matches!(fault, Fault::Damaged(_)));
            if let Some(cause) = lasting.as_ref().filter(|_| !has_complained) {
                tracing::error!(shard = &*self.shard, %cause, "this server could not take over");
            }
            has_complained = lasting.is_some();
            tokio::time::sleep(REFRESH_EVERY).await;
        }
    }

    async fn refresh(&mut self) -> Result<(), Fault> {
        for listing in self.list().await? {
            if self.is_own(&listing) && !self.built.contains_key(&listing.key) {
                let model = self.build(&listing).await?;
                self.built.insert(listing.key, model);
            }
        }
        Ok(())
    }

    /// For a fleet of the latest list.
    pub async fn resume(&mut self, listing: &Listing) -> Result<Resumed, Fault> {
        let Model { design, empty, .. } = match self.built.remove(&listing.key) {
            Some(model) => model,
            None => self.build(listing).await?,
        };
        let (place, stored) = self.reader.fill(listing.key, design).await?;
        let resume = move || Resumed {
            id: stored.id,
            fleet: empty.resume(&stored.record),
            place,
            record: stored.record,
        };
        tokio::task::spawn_blocking(resume).await.map_err(|error| Fault::of_fleet(&listing.id, error))
    }

    async fn build(&mut self, listing: &Listing) -> Result<Model, Fault> {
        let design = self.reader.design(listing).await?;
        let (layout, settings) = (Arc::clone(&design.layout), design.settings.clone());
        let built = tokio::task::spawn_blocking(move || Fleet::empty(layout, settings)).await;
        let built = built.map_err(|error| Fault::of_fleet(&listing.id, error))?;
        let empty = built.map_err(|error| Fault::of_fleet(&listing.id, error))?;
        Ok(Model { stamp: listing.stamp, design, empty })
    }
}
