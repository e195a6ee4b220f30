//! Laws of what a plan shows: every command, and no secret.

use miette::{GraphicalReportHandler, GraphicalTheme};
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::planned::Planned;
use super::scratch::Scratch;
use crate::base::Problem;
use crate::desired::Desired;
use crate::format::yaml;
use crate::host::programs::spell;
use crate::plan::render::explain::{Explanation, GraphView};
use crate::plan::render::markdown;
use crate::plan::render::text::{self, Detail};
use crate::plan::{self, Report};

use proptest::prelude::*;

/// Every part of a planted secret starts with this, so that a leak of any part is found.
const MARK: &str = "Zq7";
const KEYS: [&str; 5] = ["API_TOKEN", "DB_PASSWORD", "PRIVATE_KEY", "STRIPE_SECRET", "MAIL_PASS_2"];

fn secret() -> impl Strategy<Value = String> {
    let gaps = [
        "", " ", "\n", "\n\n  ", "'", "\"", "\\", "$", "$(", "#", " # ", ": ", "=", "@", "/", ";", "&", ",", "}", "é",
        "\t", "`",
    ];
    let part = ("[A-Za-z0-9]{0,12}", select(gaps.to_vec()));
    proptest::collection::vec(part, 1..4)
        .prop_map(|parts| parts.iter().map(|(text, gap)| format!("{MARK}{text}{gap}")).collect::<String>() + MARK)
}

fn diagnostics(problems: &[Problem]) -> String {
    let mut text = String::new();
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::none()).with_context_lines(50);
    problems.iter().for_each(|problem| handler.render_report(&mut text, &problem.diagnostic()).unwrap());
    text
}

fn renderings(report: &Report) -> [String; 4] {
    [
        text::render(report, Detail::Brief),
        text::render(report, Detail::Full),
        markdown::render(report),
        json!(report).to_string(),
    ]
}

fn outputs(planned: &Planned, before: &Desired) -> Vec<String> {
    let desired = &planned.desired;
    let on_branch = plan::since_revision(before, desired, &[]).unwrap().report();
    let explained = desired
        .graph
        .addresses()
        .map(|address| json!(Explanation::of(&address.to_string(), desired).unwrap()).to_string());
    let others = [diagnostics(&planned.plan.notices), GraphView::of(desired).unwrap().dot()];
    [renderings(&planned.plan.report()), renderings(&on_branch)]
        .concat()
        .into_iter()
        .chain(explained)
        .chain(others)
        .collect()
}

/// Puts `secret` in every input that can hold one. Block YAML and JSON are both ways to write a manifest.
fn plant(scratch: &Scratch, key: &str, secret: &str, as_json: bool) {
    let (quoted, in_url) = (spell(&[secret.into()]), secret.replace(|c: char| c.is_whitespace() || c == '/', ""));
    let (url, flag) = (format!("mysql://app:{in_url}@db/x"), key.to_lowercase().replace('_', "-"));
    let command =
        format!("{key}={quoted} run --{flag} {quoted} --{flag}={quoted} {}", spell(std::slice::from_ref(&url)));
    let nested = spell(&["sh".into(), "-c".into(), format!("redis-cli -a {quoted} ping")]);
    let manifest = json!({
        "unknown": true,
        "env": {key: secret, "DATABASE_URL_2": url},
        "services": [
            "sqlite",
            {"vault": {"image": "redis", "exec": format!("redis-server --requirepass {quoted}"), "environment": {key: secret},
                "env_vars": [format!("OTHER_{key}={secret}")], "ready": {"exec": nested}, "site_init": {"exec": command}}},
            {"program": {"binary": "serve", "ports": ["7001:7001"], "environment": {key: secret}}},
        ],
        "migrations": {"command": command, "dir": "m", "environment": {key: secret}},
        "setup": [{"command": command}],
        "workers": ["inside", "outside"],
        "custom_workers": {"inside": {"command": nested}, "outside": {"command": command, "host": true}},
    });
    scratch.write(".lerd.yaml", &if as_json { format!("{manifest:#}") } else { yaml::to_string(&manifest).unwrap() });
    let escaped = secret.replace('\\', r"\\").replace('"', "\\\"").replace('$', r"\$");
    scratch.write(".env", &format!("{key}=\"old {escaped}\"\nnot a line\n"));
    scratch.write(".env.lerd_override", &format!("MY_{key}=\"{escaped}\"\n"));
    scratch.write("composer.json", &json!({"scripts": {"post-update-cmd": [command]}}).to_string());
    scratch.write(
        "package.json",
        &json!({"dependencies": {"a": "1"}, "scripts": {"build": command, "postinstall": command}}).to_string(),
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 40, ..ProptestConfig::default() })]

    #[test]
    fn no_output_holds_any_part_of_a_secret(key in select(KEYS.to_vec()), old in secret(), new in secret(), as_json: bool) {
        let scratch = Scratch::new(&[("m/1.sql", "")]);
        plant(&scratch, key, &old, as_json);
        let before = scratch.plan().unwrap();
        // As an apply leaves them, so that the second plan has diffs with both secrets.
        for resource in before.desired.graph.resources() {
            if let crate::resource::Resource::Edit(saved) = resource {
                scratch.write(saved.path.as_str(), saved.after.as_ref().unwrap());
            }
        }
        plant(&scratch, key, &new, as_json);
        for output in [outputs(&before, &Desired::default()), outputs(&scratch.plan().unwrap(), &before.desired)].concat() {
            let leak = output.lines().find(|line| line.to_lowercase().contains(&MARK.to_lowercase()));
            prop_assert!(leak.is_none(), "{leak:?}");
        }
    }
}

#[test]
fn every_command_of_a_project_is_in_every_format() {
    let manifest = r#"
services:
  - sqlite
  - cache: {image: redis, exec: "serve ran-exec", ready: {exec: ran-ready}, site_init: {exec: ran-init}, environment: {LD_PRELOAD: ran-env}}
  - program: {binary: ran-binary, ports: ["7001:7001"]}
container: {port: 80}
migrations: {command: ran-migrate, declined: ran-declined, dir: m, environment: {BASH_ENV: ran-variable}}
setup: [{command: "true\nran-setup /run/lerd-resolver.conf", name: own}]
workers: [inside, outside]
custom_workers:
  inside: {command: "ran-worker /run/lerd-resolver.conf"}
  outside: {command: 'API_TOKEN="$(ran-host)" npm run dev', host: true}"#;
    let package = r#"{"dependencies": {"a": "1"}, "scripts": {"dev": "npm run inner", "preinner": "ran-hook", "postinstall": "ran-postinstall"}}"#;
    let scratch = Scratch::new(&[
        (".lerd.yaml", manifest),
        ("m/1", ""),
        ("Containerfile.lerd", "FROM x\nRUN ran-build"),
        ("package.json", package),
    ]);
    let all = "exec ready init env binary migrate declined variable setup worker host hook postinstall build";
    let report = scratch.plan().unwrap().plan.report();
    for (output, name) in renderings(&report).iter().flat_map(|output| all.split(' ').map(move |name| (output, name))) {
        assert!(output.contains(&format!("ran-{name}")), "ran-{name} is not in:\n{output}");
    }
    let host = report.changes.into_iter().filter(|change| change.address == "process.lerd-outside-shop").collect();
    insta::assert_snapshot!(console::strip_ansi_codes(&text::render(&Report::new(host, &[]), Detail::Brief)), @r#"
      + process.lerd-outside-shop  the worker outside, on the host (create: missing)
            ON THE HOST, from .lerd.yaml:12:
              $ API_TOKEN="$(ran-host)" npm run dev
                dev: npm run inner
                preinner: ran-hook

    Plan: 1 to create.
    "#);
}

#[test]
fn two_declarations_do_not_become_one_in_silence() {
    let scratch =
        Scratch::new(&[(".lerd.yaml", "setup: [{label: Seed, command: first}, {label: Seed, command: second}]")]);
    let report = scratch.plan().unwrap().plan.report();
    let commands =
        report.changes.iter().filter(|change| change.address.starts_with("task.")).flat_map(|change| &change.commands);
    assert_eq!(commands.map(|command| command.text.as_str()).collect::<Vec<_>>(), ["first", "second"]);
    assert!(report.notices.iter().any(|notice| notice.code == "lerd::duplicate_name"));

    scratch.write(".lerd.yaml", "container: {port: 80}\nservices: [{custom-shop: {image: redis}}]");
    scratch.write("Containerfile.lerd", "FROM x");
    assert!(scratch.plan().err().unwrap().to_string().contains("would both be container.lerd-custom-shop"));
}
