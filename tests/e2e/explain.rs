//! `lerd graph` and `lerd why`.

use crate::support::*;

#[test]
fn why_names_the_file_and_line_of_each_setting() {
    let home = Home::without_engine();
    let site = home.laravel("code/shop");
    site.write(".lerd.yaml", "services:\n  - redis\n  - postgres\ndb:\n  database: store\nenv:\n  MINE: 1\n");
    site.write(".lerd.local.yaml", "\ndomains: [local]\n");
    site.write(".env.lerd_override", "# mine\nREDIS_PORT=7000\n");
    home.config().write("config.yaml", "services:\n  redis:\n    port: 6400\n");
    let why = |address: &str| site.lerd(&format!("why {address}")).exits(0).stdout;
    insta::assert_snapshot!([why("container.lerd-redis"), why("env.shop"), why("vhost.local.test")].join("\n"));
    site.lerd("why env.shpo").exits(1).says("did you mean `env.shop`?");
}

#[test]
fn the_graph_is_the_same_in_every_format() {
    let home = Home::without_engine();
    let site = home.hello("code/shop");
    site.manifest("services: [postgres]\ndb: {database: 'a\"b'}");
    let graph = site.lerd("graph --format json").exits(0).json();
    let edges: usize =
        graph["nodes"].as_array().unwrap().iter().map(|node| node["depends_on"].as_array().unwrap().len()).sum();
    let dot = site.lerd("graph").exits(0).says(r#""container.lerd-postgres" -> "database.postgres.a\"b";"#);
    let mermaid = site.lerd("graph --format mermaid").exits(0).says(r#"["database.postgres.a#34;b"]"#);
    assert_eq!([dot.stdout.matches(" -> ").count(), mermaid.stdout.matches(" --> ").count()], [edges; 2]);
}
