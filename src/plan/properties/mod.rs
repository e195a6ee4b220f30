//! Laws of the planner, over generated manifests and machine states.
//!
//! They run against a model of the machine, which makes thousands of plans affordable.
//! `tests/e2e/random.rs` checks convergence on a real engine.

mod examples;
mod model;
mod removals;
mod revisions;

use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;

use crate::resource::Reason;
use model::{Mishap, Model};

use proptest::prelude::*;

const SERVICES: [&str; 9] =
    ["mysql", "mariadb", "postgres", "postgres-17", "sqlite", "redis", "mailpit", "rustfs", "meilisearch"];
const FOLDERS: [&str; 3] = ["/home/u/code/my-app", "/home/u/code/my_app", "/home/u/other/my-app"];

/// A manifest's top-level lines, and the same in another order.
fn manifest() -> impl Strategy<Value = (String, String)> {
    let optional = subsequence(
        vec![
            "domains: [shared, www.shared]",
            "db: {database: shared}",
            "env: {B: 2, A: 1}",
            "migrations: manual",
            "public_dir: web",
        ],
        0..=5,
    );
    (select(vec!["8.2", "8.4", ""]), proptest::option::weighted(0.9, subsequence(SERVICES.to_vec(), 0..=4)), optional)
        .prop_flat_map(|(php, services, rest)| {
            let lines = move |services: Option<Vec<&str>>| {
                let services = services.map(|names| format!("services: [{}]", names.join(", ")));
                rest.iter()
                    .map(|line| (*line).to_owned())
                    .chain([format!("php_version: {php}")])
                    .chain(services)
                    .collect::<Vec<_>>()
            };
            let (as_written, is_listed) = (lines(services.clone()).join("\n"), services.is_some());
            let reordered = Just(services.unwrap_or_default()).prop_shuffle();
            let reordered =
                reordered.prop_flat_map(move |names| Just(lines(is_listed.then_some(names))).prop_shuffle());
            (Just(as_written), reordered.prop_map(|lines| lines.join("\n").replace("B: 2, A: 1", "A: 1, B: 2")))
        })
}

/// A machine that has been through some applies and some accidents.
fn machine() -> impl Strategy<Value = Model> {
    let applies = proptest::collection::vec((select(FOLDERS.to_vec()), manifest()), 0..4);
    let mishaps = proptest::collection::vec((select(Mishap::ALL.to_vec()), any::<usize>()), 0..4);
    (subsequence(vec![80, 3306, 3307, 5432, 6379, 8080], 0..4), applies, mishaps).prop_map(
        |(taken_ports, applies, mishaps)| {
            let mut model = Model::new(&taken_ports);
            for (folder, (manifest, _)) in applies {
                model.declare(folder, &manifest);
                model.apply(&[folder]);
            }
            mishaps.into_iter().for_each(|(mishap, pick)| model.suffer(mishap, pick));
            model
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_order_respects_every_edge(mut model in machine(), folder in select(FOLDERS.to_vec()), (manifest, _) in manifest()) {
        model.declare(folder, &manifest);
        let (plan, desired) = model.plan(&[folder]);
        for (index, change) in plan.changes.iter().enumerate() {
            let awaited = plan.prerequisites(&change.address);
            let mut needs = change.depends_on.clone();
            while let Some(needed) = needs.pop() {
                let position = plan.changes.iter().position(|other| other.address == needed);
                prop_assert!(position.is_none_or(|position| position < index && awaited.contains(&position)), "{} before {needed}", change.address);
                needs.extend(desired.graph.needs(&needed));
            }
        }
    }

    #[test]
    fn applying_leaves_nothing_to_do(mut model in machine(), folders in subsequence(FOLDERS.to_vec(), 1..=3), manifests in [manifest(), manifest(), manifest()]) {
        folders.iter().zip(&manifests).for_each(|(folder, (manifest, _))| model.declare(folder, manifest));
        model.apply(&folders);
        prop_assert_eq!(model.plan(&folders).0.report().changes, []);
    }

    #[test]
    fn an_accident_never_reads_as_a_declared_change(mut model in machine(), (manifest, _) in manifest(), mishap in select(Mishap::ALL.to_vec()), pick: usize) {
        model.declare(FOLDERS[0], &manifest);
        model.apply(&FOLDERS[..1]);
        model.suffer(mishap, pick);
        for change in model.plan(&FOLDERS[..1]).0.report().changes {
            prop_assert!(!matches!(change.reason, Reason::Declared | Reason::Missing), "{change:?}");
        }
    }

    #[test]
    fn the_order_of_the_input_does_not_matter(mut model in machine(), folder in select(FOLDERS.to_vec()), (manifest, reordered) in manifest()) {
        model.declare(folder, &manifest);
        let first = serde_json::to_string(&model.plan(&[folder]).0.report()).unwrap();
        model.declare(folder, &reordered);
        model.reverse_registry();
        prop_assert_eq!(serde_json::to_string(&model.plan(&[folder]).0.report()).unwrap(), first);
    }
}
