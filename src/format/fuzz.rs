//! Seeded properties of the editors, and mutated input for the parsers. `PROPTEST_CASES` makes a run longer.

use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::Document;
use super::calendar::Calendar;
use super::config::Config;
use super::dotenv::{Dotenv, Syntax};
use super::env_value::EnvValue;
use super::manifest::Manifest;
use super::sites_file::Registry;
use super::yaml::{Value, edit};
use crate::base::secret;

use proptest::prelude::*;

const SAMPLES: [&str; 7] = [
    include_str!("../../tests/fixtures/every-key.lerd.yaml"),
    include_str!("../../tests/fixtures/every-key.config.yaml"),
    include_str!("../../tests/fixtures/every-key.sites.yaml"),
    "a: &x {b: [1, 'two'], password: \"é\"} # c\nd:\n  <<: *x\n  e: |\n    f\n",
    "export A=\"b\\\"c ${D}\" # e\r\n# F=g\nDB_PASSWORD='x'\nURL=mysql://u:p@h/d\n",
    "<?php // a\n/* b */ define( 'A', \"c\\\"\" ); if (!defined('B')) { define('B', f(1, ')')); } $x = <<<E\ny\nE;\n?>",
    "Mon..Fri,Sun 2026-1/2~03 1..5/2:0,30:10 Europe/Berlin",
];
const PIECES: [&[u8]; 24] = [
    b"",
    b"\n",
    b"\r",
    b"\t",
    b" ",
    b"\"",
    b"'",
    b"\\",
    b"#",
    b":",
    b"- ",
    b"[",
    b"{",
    b"&x ",
    b"*x",
    b"=",
    b"/*",
    b"(",
    b"<<<",
    b"\xff\xfe",
    b"\xe9",
    "é".as_bytes(),
    b"99999999999",
    b"..",
];

fn mutated() -> impl Strategy<Value = Vec<u8>> {
    (select(&SAMPLES[..]), prop::collection::vec((any::<Index>(), 0..6usize, select(&PIECES[..])), 1..5)).prop_map(
        |(sample, mutations)| {
            let mut bytes = sample.as_bytes().to_vec();
            for (at, length, piece) in mutations {
                let start = at.index(bytes.len() + 1);
                bytes.splice(start..(start + length).min(bytes.len()), piece.iter().copied());
            }
            bytes
        },
    )
}

/// Top-level keys in the layouts that people write, each under a comment.
fn manifest() -> impl Strategy<Value = String> {
    let layouts = [
        ": x",
        ": 'x' # kept",
        ": [x, y]",
        ": [] # kept",
        ":\n  - x # first\n  - y",
        ":\n- x",
        ":",
        ":\n    k: v\n    l: [1]",
        ": {k: v}",
    ];
    (prop::collection::vec(select(layouts.to_vec()), 0..4), select(vec!["", "---\n"]), select(vec!["\n", "\r\n"]))
        .prop_map(|(values, start, newline)| {
            let keys = values.iter().zip("abcd".chars()).map(|(value, key)| format!("# about {key}\n{key}{value}\n"));
            format!("{start}{}", keys.collect::<String>()).replace('\n', newline)
        })
}

fn value() -> impl Strategy<Value = Value> {
    let text = prop_oneof![
        "[a-z]{1,3}",
        "[ -~é]{1,6}",
        select(vec!["8.0", "yes", "null", "~", "a: b", "a\nb"]).prop_map(String::from)
    ];
    prop_oneof![
        text.clone().prop_map(Value::from),
        any::<bool>().prop_map(Value::from),
        prop::collection::vec(text, 0..3).prop_map(Value::from)
    ]
}

proptest! {
#![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_input_makes_a_parser_panic(bytes in mutated()) {
        for problem in Manifest::read("file", &bytes).problems() {
            let handler = miette::GraphicalReportHandler::new();
            prop_assert!(handler.render_report(&mut String::new(), &problem.diagnostic()).is_ok());
        }
        let _ = (Config::read("file", &bytes), Registry::read("file", &bytes));
        let text = String::from_utf8_lossy(&bytes);
        let _ = (edit::set("file", &text, &["d", "b"], "new"), secret::mask_text(&text));
        prop_assert_eq!(secret::blank_out(&text).len(), text.len());
        if let Ok(calendar) = text.parse::<Calendar>() {
            let now = jiff::Timestamp::UNIX_EPOCH;
            prop_assert!(calendar.next_after(now, &jiff::tz::TimeZone::UTC).is_none_or(|next| next > now));
        }
    }

    #[test]
    fn an_env_file_keeps_its_bytes_and_its_other_keys(bytes in mutated(), syntax in select(vec![Syntax::Dotenv, Syntax::PhpConstants])) {
        let Ok(before) = Dotenv::parse_as(syntax, "file", &bytes) else { return Ok(()) };
        prop_assert_eq!(before.bytes(), bytes);
        let (mut after, value) = (before.clone(), EnvValue::Text("né w'".into()));
        if after.set("NEW", &value).is_ok() {
            prop_assert_eq!(after.get("NEW"), Some(&value));
            prop_assert!(after.pairs().filter(|(key, _)| *key != "NEW").eq(before.pairs()));
        }
    }

    #[test]
    fn a_yaml_edit_sets_one_key_and_keeps_the_rest(text in manifest(), key in "[a-e]", value in value()) {
        let edited = edit::set("file", &text, &[&key], value.clone()).unwrap();
        let read = |text: &str| Document::parse::<serde_json::Value>("file", text.as_bytes()).value().clone();
        let mut expected = read(&text);
        expected[&key] = value;
        prop_assert_eq!(read(&edited), expected);
        let blocks = text.split("# about ").skip(1).filter(|block| !block.starts_with(&key));
        prop_assert!(blocks.into_iter().all(|block| edited.contains(&format!("# about {block}"))), "{}", edited);
    }
}
