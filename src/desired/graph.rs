//! Resources and what each needs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use petgraph::Direction::{Incoming, Outgoing};
use petgraph::algo::{astar, tarjan_scc};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::base::{Code, Problem, Result};
use crate::resource::{Address, ImageSource, Resource};

/// Edges run from a resource to those that need it.
#[derive(Default)]
pub struct Graph {
    graph: DiGraph<(Address, Resource), ()>,
    nodes: BTreeMap<Address, NodeIndex>,
    /// The addresses that two different resources were given.
    clashes: BTreeSet<Address>,
}

impl Graph {
    /// Sites share what they both name. All that it `needs` must have been added.
    pub fn add(&mut self, resource: Resource, needs: impl IntoIterator<Item = Address>) -> Address {
        let address = resource.spec().address();
        match self.nodes.get(&address).map(|node| &mut self.graph[*node].1) {
            None => drop(self.nodes.insert(address.clone(), self.graph.add_node((address.clone(), resource)))),
            Some(earlier) if makes(&resource, earlier) => *earlier = resource,
            Some(earlier) if makes(earlier, &resource) || is_same(earlier, &resource) => {}
            Some(_) => drop(self.clashes.insert(address.clone())),
        }
        for needed in needs {
            self.connect(&needed, &address);
        }
        address
    }

    pub fn connect(&mut self, needed: &Address, dependent: &Address) {
        let ends = self.nodes.get(needed).zip(self.nodes.get(dependent));
        // Tests run with assertions on. A user's plan goes on without the edge.
        debug_assert!(ends.is_some(), "{dependent} needs {needed}, and the graph lacks one of them");
        if let Some((from, to)) = ends {
            self.graph.update_edge(*from, *to, ());
        }
    }

    /// For needs that may rightly be missing, such as a service that was stopped by hand.
    pub fn among(&self, addresses: impl IntoIterator<Item = Address>) -> Vec<Address> {
        addresses.into_iter().filter(|address| self.contains(address)).collect()
    }

    pub fn require_no_clash(&self) -> Result<()> {
        let Some(address) = self.clashes.first() else { return Ok(()) };
        let problem = Problem::error(Code::DuplicateName, format!("two different things would both be {address}"));
        Err(problem.help("rename the service, worker or step that gives one of them this name").into())
    }

    pub fn contains(&self, address: &Address) -> bool {
        self.nodes.contains_key(address)
    }

    pub fn get(&self, address: &Address) -> Option<&Resource> {
        Some(&self.graph[*self.nodes.get(address)?].1)
    }

    /// All resources, in the order of their addresses.
    pub fn resources(&self) -> impl Iterator<Item = &Resource> + Clone {
        self.nodes.values().map(|node| &self.graph[*node].1)
    }

    pub fn addresses(&self) -> impl Iterator<Item = &Address> {
        self.nodes.keys()
    }

    pub fn needs(&self, address: &Address) -> Vec<Address> {
        self.neighbours(address, Incoming)
    }

    pub fn needed_by(&self, address: &Address) -> Vec<Address> {
        self.neighbours(address, Outgoing)
    }

    fn neighbours(&self, address: &Address, direction: petgraph::Direction) -> Vec<Address> {
        let neighbours =
            self.nodes.get(address).into_iter().flat_map(|node| self.graph.neighbors_directed(*node, direction));
        let mut addresses: Vec<Address> = neighbours.map(|node| self.graph[node].0.clone()).collect();
        addresses.sort();
        addresses
    }

    /// Each resource after all that it needs, and otherwise by address, so the order is stable.
    pub fn ordered(&self) -> Result<Vec<(&Address, &Resource)>> {
        let graph = &self.graph;
        let mut waiting: Vec<usize> =
            graph.node_indices().map(|node| graph.neighbors_directed(node, Incoming).count()).collect();
        let entry = |node: NodeIndex| Reverse((&graph[node].0, node));
        let mut ready: BinaryHeap<_> =
            graph.node_indices().filter(|node| waiting[node.index()] == 0).map(entry).collect();
        let mut ordered = Vec::new();
        while let Some(Reverse((address, node))) = ready.pop() {
            ordered.push((address, &graph[node].1));
            for dependent in graph.neighbors_directed(node, Outgoing) {
                waiting[dependent.index()] -= 1;
                ready.extend((waiting[dependent.index()] == 0).then(|| entry(dependent)));
            }
        }
        if ordered.len() == graph.node_count() {
            return Ok(ordered);
        }
        let problem =
            Problem::error(Code::Cycle, format!("these resources need each other: {}", self.cycle().join(" -> ")));
        Err(problem.help("remove one of the dependencies").into())
    }

    fn cycle(&self) -> Vec<String> {
        let graph = &self.graph;
        let path = tarjan_scc(graph).into_iter().find_map(|group| {
            let start = *group.iter().min()?;
            let next = graph.neighbors(start).find(|node| group.contains(node))?;
            let (_, back) = astar(graph, next, |node| node == start, |_| 1, |_| 0)?;
            Some([vec![start], back].concat())
        });
        path.into_iter().flatten().rev().map(|node| graph[node].0.to_string()).collect()
    }
}

/// Whether `maker` says how something comes to be that `user` only asks for.
fn makes(maker: &Resource, user: &Resource) -> bool {
    match (maker, user) {
        (Resource::DatabaseCopy(_) | Resource::WorktreeDatabase(_), Resource::Database(_)) => true,
        (Resource::Image(maker), Resource::Image(user)) => {
            matches!((&maker.source, &user.source), (ImageSource::Recipe { .. }, ImageSource::Registry))
        }
        _ => false,
    }
}

fn is_same(first: &Resource, second: &Resource) -> bool {
    let (first, second) = (first.spec(), second.spec());
    first.digest() == second.digest() && first.commands() == second.commands()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resource::{FileSpec, Kind};

    fn file(name: &str) -> Resource {
        Resource::File(FileSpec {
            name: name.into(),
            summary: String::new(),
            path: name.into(),
            content: String::new(),
        })
    }

    #[test]
    #[should_panic = "file.a needs file.b"]
    fn an_edge_to_a_missing_resource_fails_a_test() {
        Graph::default().add(file("a"), [Kind::File.named("b")]);
    }

    #[test]
    fn a_cycle_is_printed() {
        let mut graph = Graph::default();
        graph.add(file("a"), None);
        for (name, needs) in [("b", "a"), ("c", "b"), ("d", "c"), ("a", "c")] {
            graph.add(file(name), [Kind::File.named(needs)]);
        }
        let error = graph.ordered().unwrap_err().to_string();
        assert_eq!(error, "these resources need each other: file.a -> file.c -> file.b -> file.a");
    }
}
