//! Which services should run on this machine, and which of them a plan is about.

use std::collections::{BTreeMap, BTreeSet};

use super::sites::Outline;
use super::{Inputs, Scope, ServiceGoal, Target};
use crate::base::{Problem, Result, ServiceName};
use crate::catalog::{ServiceDefinition, ServiceKind};
use crate::format::service_list::List;
use crate::resource::Machine;

pub type Definitions = BTreeMap<ServiceName, ServiceDefinition>;

#[derive(Default)]
pub(super) struct Roster {
    /// On the whole machine.
    pub running: Definitions,
    /// What each service depends on, for all that are known.
    pub needs: BTreeMap<ServiceName, Vec<ServiceName>>,
    /// Those that the plan covers. Some run only while it is applied.
    pub in_plan: Definitions,
}

/// `service` and all that it depends on, or an error that shows the chain.
pub fn with_dependencies(
    service: &ServiceDefinition,
    find: &dyn Fn(&str) -> Result<ServiceDefinition>,
) -> Result<Definitions> {
    fn visit(
        service: &ServiceDefinition,
        chain: &mut Vec<String>,
        found: &mut Definitions,
        find: &dyn Fn(&str) -> Result<ServiceDefinition>,
    ) -> Result<()> {
        let is_cycle = chain.iter().any(|earlier| **earlier == *service.name);
        chain.push(service.name.to_string());
        if is_cycle {
            let problem =
                Problem::error("cycle", format!("these services depend on each other: {}", chain.join(" -> ")));
            return Err(problem.help("remove one of the `depends_on` entries").into());
        }
        for name in
            service.preset.service.depends_on.iter().filter(|_| !found.contains_key(&service.name)).collect::<Vec<_>>()
        {
            let needed = find(name).map_err(|cause| {
                let problem = Problem::error(
                    "missing_dependency",
                    format!("a dependency is missing: {} -> {name}", chain.join(" -> ")),
                );
                crate::base::Error::from(problem).and(cause)
            })?;
            visit(&needed, chain, found, find)?;
        }
        chain.pop();
        found.insert(service.name.clone(), service.clone());
        Ok(())
    }
    let mut found = Definitions::new();
    visit(service, &mut Vec::new(), &mut found, find).map(|()| found)
}

impl Roster {
    pub fn settle(outline: &Outline<'_>, inputs: &Inputs, machine: &Machine) -> Result<Self> {
        let find = |name: &str| outline.definition(name, inputs);
        let closure = |name: &ServiceName| with_dependencies(&find(name)?, &find);
        let (paused, suspended) = (inputs.list(List::Paused), inputs.list(List::Suspended));
        let goal = |wanted: &[ServiceGoal], name: &ServiceName| {
            inputs
                .targets
                .iter()
                .any(|target| matches!(target, Target::Service(named, goal) if named == name && wanted.contains(goal)))
        };
        let is_held_back =
            |name: &ServiceName| paused.contains(name) || goal(&[ServiceGoal::Removed, ServiceGoal::Purged], name);
        // One that cannot be read, or whose dependency is stopped, does not run and blocks no other.
        let runnable = |name: &ServiceName| closure(name).ok().filter(|all| !all.keys().any(is_held_back));

        let standing = || {
            inputs
                .list(List::Pinned)
                .into_iter()
                .chain(inputs.list(List::Started))
                .filter(|name| !suspended.contains(name))
        };
        let of_sites =
            outline.entries.iter().filter(|entry| entry.is_active()).flat_map(|entry| entry.services.clone());
        let mut roster = Self {
            running: of_sites.chain(standing()).filter_map(|name| runnable(&name)).flatten().collect(),
            ..Self::default()
        };

        let mut asked: BTreeSet<ServiceName> = outline.running().flat_map(|site| site.entry.services.clone()).collect();
        asked.extend(standing().filter(|_| inputs.scope == Scope::Machine));
        for target in &inputs.targets {
            match target {
                Target::Service(_, ServiceGoal::Removed | ServiceGoal::Purged | ServiceGoal::Stopped) => {}
                Target::Service(name, _) | Target::Database(name, _) => {
                    closure(name)?;
                    asked.insert(name.clone());
                }
                _ => {}
            }
        }
        asked.retain(|name| roster.running.contains_key(name));
        roster.in_plan = asked.iter().filter_map(runnable).flatten().collect();

        // A service such as an admin page follows what it depends on, once it has been started.
        let own_files = inputs.catalog.services.files.keys().filter_map(|name| find(name).ok());
        for follower in own_files.filter(|service| service.kind == ServiceKind::Custom) {
            let Some(mut needed) = runnable(&follower.name) else { continue };
            let whole = needed.clone();
            needed.remove(&follower.name);
            let is_invited = machine.containers.contains_key(&follower.name.container())
                || needed.keys().any(|name| goal(&[ServiceGoal::Started], name));
            let rests_on_running = |(name, service): (&ServiceName, &ServiceDefinition)| {
                roster.running.contains_key(name)
                    || (service.kind == ServiceKind::Custom && !service.preset.service.depends_on.is_empty())
            };
            if is_invited && !needed.is_empty() && needed.iter().all(rests_on_running) {
                if needed.keys().any(|name| roster.in_plan.contains_key(name)) {
                    roster.in_plan.extend(whole.clone());
                }
                roster.running.extend(whole);
            }
        }

        // These run for a dump or a move, even if they are otherwise stopped.
        let moves = outline
            .running()
            .filter_map(|site| site.declared.as_ref())
            .filter(|declared| declared.copied_from.is_some());
        let sources = moves.flat_map(|declared| declared.copied_from.iter().chain(&declared.database));
        let changed = inputs.targets.iter().filter_map(|target| match target {
            Target::Service(name, ServiceGoal::Current | ServiceGoal::Reinstalled | ServiceGoal::Reset) => Some(name),
            _ => None,
        });
        let passing = outline
            .purged()
            .map(|(_, database)| database)
            .chain(sources)
            .map(|database| &database.service)
            .chain(changed);
        roster
            .in_plan
            .extend(passing.filter_map(|name| find(name).ok()).map(|service| (service.name.clone(), service)));

        let known = machine.containers.keys().filter_map(|name| find(name.strip_prefix("lerd-")?).ok());
        for service in known.chain(roster.in_plan.values().cloned()).collect::<Vec<_>>() {
            let needs =
                service.preset.service.depends_on.iter().filter_map(|name| find(name).ok()).map(|needed| needed.name);
            roster.needs.insert(service.name.clone(), needs.collect());
        }
        Ok(roster)
    }

    /// The value of a `dynamic_env` directive.
    pub fn expand(&self, directive: &str) -> String {
        let (verb, rest) = directive.split_once(':').unwrap_or_default();
        let (families, repeated) = rest
            .split_once('=')
            .filter(|_| verb == "repeat_family")
            .map_or((rest, None), |(names, value)| (names, Some(value)));
        let members =
            self.running.values().filter(|service| families.split(',').any(|family| family.trim() == service.family()));
        members
            .map(|service| repeated.map_or_else(|| service.name.container().to_string(), Into::into))
            .collect::<Vec<_>>()
            .join(",")
    }
}
