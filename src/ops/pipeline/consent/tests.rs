use crate::host::programs::Rights;
use crate::ops::Planned;
use crate::ops::pipeline::scratch::Scratch;
use crate::resource::SystemSpec;

use super::*;

const MANUAL: &str = include_str!("../../../../docs/security.md");
const MANIFEST: &str = "services: [sqlite, {cache: {image: redis, exec: redis-server}}]
migrations: {command: sh migrate.sh, dir: m}
setup: [{name: own, command: sh prepare.sh}]
workers: [inside, outside]
custom_workers: {inside: {command: sh inside.sh}, outside: {command: sh outside.sh, host: true}}";
/// In the order of the manual's columns.
const CALLERS: [Caller; 9] = [
    Caller::Apply,
    Caller::Setting,
    Caller::Service,
    Caller::Takeover,
    Caller::Worktree,
    Caller::Background,
    Caller::Watcher,
    Caller::Dashboard,
    Caller::Mcp,
];

enum Seen {
    Before,
    Never,
}

/// A real plan, cut down to one change.
fn plan_of(scratch: &Scratch, address: &str, seen: &Seen, alter: fn(&mut Change)) -> Planned {
    let mut planned = scratch.plan().unwrap();
    let mut change = planned
        .plan
        .changes
        .iter()
        .find(|change| change.address.to_string() == address)
        .unwrap_or_else(|| panic!("no {address}"))
        .clone();
    alter(&mut change);
    if matches!(seen, Seen::Before) {
        change
            .difference
            .approvals()
            .chain(change.files.ways_out())
            .for_each(|approval| planned.observed.record.approve(&approval));
    }
    planned.plan = crate::plan::Plan::empty(Vec::new());
    planned.plan.changes.push(Change { after: BTreeSet::new(), ..change });
    planned
}

fn outcome(planned: Planned, caller: Caller) -> &'static str {
    let planned = planned.for_caller(caller);
    let words =
        [(Verdict::Refuse, "refuses"), (Verdict::Confirm, "confirms"), (Verdict::Ask, "asks"), (Verdict::Go, "goes")];
    words.into_iter().find(|(verdict, _)| planned.has(*verdict, caller)).map_or("leaves", |(_, word)| word)
}

#[test]
fn every_cell_is_as_the_manual_says() {
    let scratch =
        Scratch::new(&[(".lerd.yaml", MANIFEST), ("m/1.sql", ""), ("composer.json", "{}"), ("../elsewhere", "")]);
    scratch.write(".lerd.local.yaml", "env: {A: b}");
    std::os::unix::fs::symlink("../elsewhere", scratch.root.join(".env")).unwrap();
    let as_root: fn(&mut Change) = |change| {
        change.difference.step = std::sync::Arc::new(SystemSpec::new("", "", None, Vec::new(), Rights::Root));
    };
    type Row = (&'static str, &'static str, Seen, fn(&mut Change));
    let rows: [Row; 13] = [
        ("Anything else", "container.lerd-inside-shop", Seen::Before, |_| {}),
        ("Undoes drift", "site.shop", Seen::Never, |change| change.difference.reason = Reason::Drift),
        ("Starts a new service or image", "file.services/cache.yaml", Seen::Never, |_| {}),
        ("Starts a new worker", "container.lerd-inside-shop", Seen::Never, |_| {}),
        ("Runs a known task", "task.shop.setup-own", Seen::Before, |_| {}),
        ("Runs known migrations", "task.shop.migrate", Seen::Before, |_| {}),
        ("Runs a new task", "task.shop.setup-own", Seen::Never, |_| {}),
        ("Runs a new command on the host", "process.lerd-outside-shop", Seen::Never, |_| {}),
        ("Follows a known link out", "env.shop", Seen::Before, |_| {}),
        ("Follows a new link out", "env.shop", Seen::Never, |_| {}),
        ("Moves data", "site.shop", Seen::Never, |change| change.difference.action = Action::Migrate),
        ("Discards data", "site.shop", Seen::Never, |change| change.difference.destructive = true),
        ("Needs root", "site.shop", Seen::Never, as_root),
    ];
    for (title, address, seen, alter) in &rows {
        let cells = CALLERS.map(|caller| outcome(plan_of(&scratch, address, seen, *alter), caller));
        let row = format!("| {title} | {} |\n", cells.join(" | "));
        assert!(MANUAL.contains(&row), "docs/security.md lacks {row}");
    }
}

#[test]
fn an_approval_in_a_container_is_none_on_the_host_or_in_another_project() {
    let setup = "setup: [{name: own, command: sh prepare.sh}]";
    let scratch = Scratch::new(&[(".lerd.yaml", setup)]);
    let record = plan_of(&scratch, "task.shop.setup-own", &Seen::Before, |_| {}).observed.record;
    let outcome_in = |scratch: &Scratch| {
        let mut planned = plan_of(scratch, "task.shop.setup-own", &Seen::Never, |_| {});
        planned.observed.record = record.clone();
        outcome(planned, Caller::Worktree)
    };
    assert_eq!([outcome_in(&scratch), outcome_in(&Scratch::new(&[(".lerd.yaml", setup)]))], ["goes", "leaves"]);
    scratch.write(".lerd.local.yaml", "proxy: {port: 4400}");
    assert_eq!(outcome_in(&scratch), "leaves");
}

#[test]
fn every_kind_of_link_out_of_the_project_is_left_by_the_watcher() {
    let own_file = "framework: own\nframework_def: {name: own, env: {file: .git/config, vars: [A=b]}}";
    for (manifest, link, address) in [
        ("env: {A: b}", ".env", "env.shop"),
        ("framework: laravel", ".env.example", "env.shop"),
        ("services: [sqlite]", "database", "database.sqlite.shop"),
        (own_file, "unused", "env.shop"),
    ] {
        let scratch = Scratch::new(&[(".lerd.yaml", manifest), ("../elsewhere", "A=c")]);
        let target = if link == "database" { "../not/yet/there" } else { "../elsewhere" };
        std::os::unix::fs::symlink(target, scratch.root.join(link)).unwrap();
        assert_eq!(outcome(plan_of(&scratch, address, &Seen::Before, |_| {}), Caller::Watcher), "leaves", "{manifest}");
    }
}
