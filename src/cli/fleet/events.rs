//! The commands that tell agents something: a goal, a pause, its end or a cancel.

use clap::Args;

use crate::fleet::{Change, Event, Intervention};
use crate::grpc::client::Client;
use crate::grpc::convert::actions::write_value;
use crate::grpc::pb;
use crate::layout::Location;

#[derive(Args)]
pub(super) struct Choice {
    /// The fleet's id
    pub id: String,
    /// The agents' ids
    #[arg(value_name = "AGENT", required_unless_present = "all", conflicts_with = "all")]
    agents: Vec<String>,
    /// Every agent of the fleet
    #[arg(long)]
    all: bool,
}

#[derive(Args)]
pub(super) struct Goal {
    /// The fleet's id
    pub id: String,
    /// The agent's id
    agent: String,
    /// The name of a vertex or a station, or a cell as X,Y
    place: String,
    /// What to do there, such as pick or drop
    #[arg(long, value_name = "TYPE")]
    action: Option<String>,
    /// A parameter of the action. A value that is not JSON is a string
    #[arg(long = "parameter", value_name = "KEY=VALUE", requires = "action", value_parser = parameter)]
    parameters: Vec<(String, serde_json::Value)>,
    /// Queue it behind the agent's other goals, which it otherwise replaces
    #[arg(long)]
    append: bool,
}

fn parameter(text: &str) -> Result<(String, serde_json::Value), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write it as KEY=VALUE")?;
    Ok((key.to_owned(), value.parse().unwrap_or_else(|_| value.into())))
}

pub(super) async fn intervene(
    client: &mut Client,
    Choice { id, agents, all }: Choice,
    intervention: Intervention,
) -> Result<String, String> {
    let done = match intervention {
        Intervention::Pause => "paused",
        Intervention::Unpause => "resumed",
        Intervention::Cancel => "cancelled",
    };
    let chosen: Vec<_> = if all { vec![None] } else { agents.into_iter().map(Some).collect() };
    let line = |agent: &Option<String>| match agent {
        Some(agent) => format!("{done} agent {agent:?}\n"),
        None => format!("{done} all agents of fleet {id:?}\n"),
    };
    let text = chosen.iter().map(line).collect();
    let events =
        chosen.into_iter().map(|agent| Event::from(Change::Intervene { agent, intervention }).into());
    apply(client, id, events.collect()).await.map(|()| text)
}

pub(super) async fn set_goal(client: &mut Client, goal: Goal) -> Result<String, String> {
    let cell =
        goal.place.split_once(',').and_then(|(x, y)| Some((x.trim().parse().ok()?, y.trim().parse().ok()?)));
    let place = cell.map_or_else(|| Location::name(&goal.place), |(x, y)| Location::cell(x, y));
    let text = format!("gave agent {:?} the goal {place}\n", goal.agent);
    let parameter = |(key, value)| pb::ActionParameter { key, value: Some(write_value(value)) };
    let parameters = goal.parameters.into_iter().map(parameter).collect();
    let action = goal.action.map(|action_type| pb::Action { action_type, parameters, ..Default::default() });
    let event = pb::event::Kind::SetGoal(pb::SetGoal {
        agent_id: goal.agent,
        goal: Some(place.into()),
        append: goal.append,
        actions: action.into_iter().collect(),
        ..Default::default()
    });
    apply(client, goal.id, vec![pb::Event { kind: Some(event), ..Default::default() }]).await.map(|()| text)
}

/// It is done only once every event is applied and stored.
async fn apply(client: &mut Client, fleet_id: String, events: Vec<pb::Event>) -> Result<(), String> {
    let reply = client.apply_events(pb::ApplyEventsRequest { fleet_id, events }).await;
    let reply = reply.map_err(|status| crate::grpc::client::describe(&status))?.into_inner();
    if let Some(refused) =
        reply.event_results.iter().find(|result| result.outcome() == pb::EventOutcome::Refused)
    {
        return Err(format!("refused: {}", refused.detail));
    }
    if reply.event_results.iter().any(|result| result.unacknowledged) {
        let cause = if reply.store_error.is_empty() { "the store is slow" } else { &reply.store_error };
        return Err(format!("it is in force, but a crash of the server would undo it: {cause}"));
    }
    Ok(())
}
