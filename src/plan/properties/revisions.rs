//! `plan --base`: the changes from one revision of a manifest to another.

use super::model::Model;
use crate::plan::{self, Change};

const SHOP: &str = "/home/u/code/shop";
const BASE: &str = "php_version: '8.4'
services: [postgres, redis]
env: {KEPT: 1, DROPPED: 1}
workers: [queue]
setup: [{name: seed, command: first}]
";

fn changes(manifest: &str, targets: &[&str]) -> Vec<String> {
    let mut model = Model::new(&[]);
    model.declare(SHOP, BASE);
    let (_, before) = model.plan(&[SHOP]);
    model.register(&before);
    model.declare(SHOP, manifest);
    let targets: Vec<String> = targets.iter().map(ToString::to_string).collect();
    let plan = plan::since_revision(&before, &model.plan(&[SHOP]).1, &targets).unwrap();
    let line = |change: &Change| {
        let mark = if change.difference.destructive { "!" } else { "" };
        format!("{}{mark} {}", change.difference.action, change.address)
    };
    plan.changes.iter().map(line).collect()
}

#[test]
fn each_edit_shows_as_apply_would_make_it() {
    let rows = [
        ("workers", "# a comment\nworkers"),
        (", DROPPED: 1", ""),
        ("KEPT: 1", "KEPT: 2"),
        ("command: first", "command: second"),
        ("workers: [queue]", "workers: []"),
        ("postgres,", "{postgres: {image: 'postgres:17'}},"),
        ("postgres,", "{postgres: {image: 'postgres:15'}},"),
        ("postgres,", "postgres-17,"),
        ("setup:", "domains: [store]\nsetup:"),
    ];
    let row = |(old, new): (&str, &str)| {
        format!(
            "{old} => {new:?}\n{}",
            changes(&BASE.replace(old, new), &[]).iter().map(|line| format!("  {line}\n")).collect::<String>()
        )
    };
    insta::assert_snapshot!(rows.map(row).concat());
}

#[test]
fn a_target_keeps_the_changes_that_it_needs_and_may_be_of_either_revision() {
    let edited = BASE.replace("KEPT: 1", "KEPT: 2").replace("workers: [queue]", "workers: []");
    assert_eq!(changes(&edited, &["env.shop"]), ["update site.shop", "update env.shop"]);
    assert_eq!(changes(&edited, &["container.lerd-queue-shop"]), ["delete container.lerd-queue-shop"]);
    assert_eq!(changes(&edited, &["network.lerd"]), [""; 0]);
}
