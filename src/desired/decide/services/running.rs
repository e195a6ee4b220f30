//! Which services should run on this machine, and which of them a plan is about.

use std::collections::BTreeMap;

use crate::base::{Code, Problem, Result, ServiceName};
use crate::catalog::ServiceDefinition;

pub type Definitions = BTreeMap<ServiceName, ServiceDefinition>;

#[derive(Default)]
pub struct RunningServices {
    /// On the whole machine.
    pub running: Definitions,
    /// What each service depends on, for all that are known.
    pub needs: BTreeMap<ServiceName, Vec<ServiceName>>,
    /// The services that the plan covers. Some run only while it is applied.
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
                Problem::error(Code::Cycle, format!("these services depend on each other: {}", chain.join(" -> ")));
            return Err(problem.help("remove one of the `depends_on` entries").into());
        }
        for name in
            service.preset.service.depends_on.iter().filter(|_| !found.contains_key(&service.name)).collect::<Vec<_>>()
        {
            let needed = find(name).map_err(|cause| {
                let problem = Problem::error(
                    Code::MissingDependency,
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

impl RunningServices {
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
