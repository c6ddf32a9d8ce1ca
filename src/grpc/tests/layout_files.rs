//! Fleets on a site's own file.

use super::harness::*;
use crate::layout::LayoutFile;

/// Where an agent on `a` first goes on its way to `c`: there directly, or by `b` in two edges of 1 m.
async fn first_move(direct_path: &str) -> Option<pb::Location> {
    let model = format!(
        "<model>
           <point name='a' positionX='0' positionY='0'/>
           <point name='b' positionX='1000' positionY='0'/>
           <point name='c' positionX='1000' positionY='1000'/>
           <path name='ab' sourcePoint='a' destinationPoint='b' maxVelocity='1000'/>
           <path name='bc' sourcePoint='b' destinationPoint='c' maxVelocity='1000'/>
           <path name='ac' sourcePoint='a' destinationPoint='c' maxVelocity='1000' {direct_path}/>
         </model>"
    );
    let server = Server::real().await;
    let agent = pb::Agent { position: named("a"), goal: named("c"), ..idler("a", (0, 0)) };
    let layout = Some(LayoutFile::new(model).into());
    let settings = Some(pb::FleetSettings { policy: pb::Policy::Auto.into(), ..Default::default() });
    let request = pb::CreateFleetRequest { layout, settings, ..fleet(&[], &[agent]) };
    server.try_create(request).await.unwrap();
    eventually(async || server.get().await.prepared).await;
    server.step(&[]).await.moves.remove(0).target
}

#[tokio::test]
async fn a_locked_path_is_not_driven() {
    assert_eq!(first_move("length='1500' locked='false'").await, named("c"));
    assert_eq!(first_move("length='1500' locked='true'").await, named("b"));
}

#[tokio::test]
async fn two_short_edges_beat_a_long_one() {
    assert_eq!(first_move("length='30000'").await, named("b"));
}
