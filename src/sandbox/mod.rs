//! A local stand-in for Google's IAM API, which the real client reaches over loopback HTTP.
//!
//! It is as strict as Google is known to be, and it has its own idea of a policy: nothing here uses the planner,
//! the wire types or their limits, or it could not catch their mistakes. It shares the catalog, which
//! `scripts/check_wire.py` holds against Google's own client.

mod behavior;
mod control;
mod data;
mod datasets;
mod definitions;
mod events;
mod faults;
mod hierarchy;
mod iam;
mod inventory;
mod model;
mod objects;
mod permissions;
mod refusals;
mod reply;
mod route;
mod server;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

pub use behavior::Behavior;
pub use control::Edit;
pub use data::Error;

use parking_lot::{Mutex, MutexGuard};

use crate::desired::DesiredSet;

/// The API's whole state. Requests take turns, as writes to one policy do at Google.
struct World {
    behavior: Behavior,
    data: data::Data,
    hierarchy: hierarchy::Hierarchy,
    /// What a stale inventory shows.
    seeded_hierarchy: hierarchy::Hierarchy,
    injector: faults::FaultInjector,
    events: events::Queue,
    objects: objects::Objects,
    stats: control::Stats,
}

pub struct Sandbox {
    world: Mutex<World>,
    event_arrived: tokio::sync::Notify,
}

impl Sandbox {
    /// With `saved`, changes are kept in that directory, and other processes that use it see them at once.
    pub fn new(seed: DesiredSet, saved: Option<PathBuf>, behavior: Behavior) -> Arc<Self> {
        let hierarchy = hierarchy::Hierarchy::of(&seed);
        let world = World {
            seeded_hierarchy: hierarchy.clone(),
            hierarchy,
            injector: faults::FaultInjector::new(behavior.seed),
            behavior,
            data: data::Data::new(seed, saved),
            events: events::Queue::default(),
            objects: objects::Objects::default(),
            stats: control::Stats::default(),
        };
        Arc::new(Self { world: Mutex::new(world), event_arrived: tokio::sync::Notify::new() })
    }

    /// Serves in the background until the runtime ends, and returns the address.
    pub async fn serve(self: &Arc<Self>, address: SocketAddr) -> std::io::Result<SocketAddr> {
        server::start(self.clone(), address).await
    }

    /// Answers a request as the server would, without a socket.
    #[cfg(test)]
    pub async fn answer(self: Arc<Self>, request: http::Request<Vec<u8>>) -> axum::response::Response {
        let (parts, body) = request.into_parts();
        axum::response::IntoResponse::into_response(
            server::handle(axum::extract::State(self), parts, body.into()).await,
        )
    }

    fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock()
    }
}
