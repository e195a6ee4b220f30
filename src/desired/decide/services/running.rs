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
    /// The variables of the service's container, which may name other services.
    pub fn environment_of(&self, service: &ServiceDefinition) -> BTreeMap<String, String> {
        let own = &service.preset.service;
        let mut variables = own.environment.clone();
        for (named, provider) in own.depends_on.iter().zip(self.needs.get(&service.name).into_iter().flatten()) {
            let (named, provider) = (ServiceName::new(named).container(), provider.container());
            variables.values_mut().for_each(|value| *value = with_host(value, &named, &provider));
        }
        variables.extend(own.dynamic_env.iter().map(|(key, directive)| (key.clone(), self.expand(directive))));
        for (key, (families, template)) in
            own.expand_env.iter().filter_map(|(key, rule)| Some((key, rule.split_once('=')?)))
        {
            variables.remove(key);
            variables.extend(self.members(families).enumerate().map(|(index, member)| {
                let value = template.replace("{host}", &member.name.container()).replace("{name}", &member.name);
                (format!("{key}_{}", index + 1), value)
            }));
        }
        variables
    }

    /// `families` has commas between them.
    fn members<'a>(&'a self, families: &'a str) -> impl Iterator<Item = &'a ServiceDefinition> {
        self.running.values().filter(move |service| families.split(',').any(|family| family.trim() == service.family()))
    }

    /// The value of a `dynamic_env` directive.
    fn expand(&self, directive: &str) -> String {
        let (verb, rest) = directive.split_once(':').unwrap_or_default();
        let (families, repeated) = rest
            .split_once('=')
            .filter(|_| verb == "repeat_family")
            .map_or((rest, None), |(names, value)| (names, Some(value)));
        self.members(families)
            .map(|service| repeated.map_or_else(|| service.name.container().to_string(), Into::into))
            .collect::<Vec<_>>()
            .join(",")
    }
}

/// `text` with each mention of the host `old` changed, but no longer name that starts like it.
fn with_host(text: &str, old: &str, new: &str) -> String {
    let mut pieces = text.split(old);
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |done, rest| {
        let goes_on = rest.starts_with(|c: char| c == '-' || c.is_alphanumeric());
        format!("{done}{}{rest}", if goes_on { old } else { new })
    })
}
