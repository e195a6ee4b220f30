//! Checks that imports run downward, in the order that docs/architecture.md gives, and close no circle of files.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::tarjan_scc;
use petgraph::graph::DiGraph;
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree, Visibility};

/// Such as `["ops", "site"]` for a module, or `["super", "Plan"]` for a path as it is written.
type Path = Vec<String>;

/// One file, without its tests.
#[derive(Default)]
struct Module {
    /// What each name that a `use` brings in stands for.
    bindings: BTreeMap<String, Path>,
    /// The paths that its code uses. A re-export alone is no use.
    uses: Vec<Path>,
}

impl Module {
    fn parse(source: &str) -> Self {
        let mut module = Self::default();
        for item in syn::parse_file(source).unwrap().items {
            let tokens = item.to_token_stream();
            match item {
                _ if tokens.to_string().starts_with("# [cfg (test)]") => {}
                Item::Use(import) => module.bind(&import.tree, Vec::new(), &import.vis),
                Item::Mod(_) => {}
                _ => module.scan(tokens),
            }
        }
        module
    }

    fn bind(&mut self, tree: &UseTree, mut path: Path, visibility: &Visibility) {
        let (original, alias) = match tree {
            UseTree::Path(next) => {
                return self.bind(&next.tree, [path, vec![next.ident.to_string()]].concat(), visibility);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.bind(tree, path.clone(), visibility));
            }
            UseTree::Glob(_) => return self.uses.push([path, vec!["*".into()]].concat()),
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        path.extend((original != "self").then(|| original.to_string()));
        self.uses.extend(matches!(visibility, Visibility::Inherited).then(|| path.clone()));
        self.bindings.insert(alias.unwrap_or(path[path.len() - 1].clone()), path);
    }

    /// Reads tokens and not syntax, so that it sees inside macros too.
    fn scan(&mut self, tokens: TokenStream) {
        let (mut paths, mut colons) = (Vec::<Path>::new(), 0);
        for token in tokens {
            match (&token, paths.last_mut()) {
                (TokenTree::Ident(name), Some(path)) if colons == 2 => path.push(name.to_string()),
                (TokenTree::Ident(name), _) => paths.push(vec![name.to_string()]),
                (TokenTree::Group(group), _) => self.scan(group.stream()),
                _ => {}
            }
            colons = if matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':') { colons + 1 } else { 0 };
        }
        // One word in lower case is most often a variable.
        self.uses.extend(paths.into_iter().filter(|path| path.len() > 1 || path[0].starts_with(char::is_uppercase)));
    }
}

struct Crate(BTreeMap<Path, Module>);

impl Crate {
    /// `files` are the sources by their path under `src/`.
    fn parse(files: impl IntoIterator<Item = (String, String)>) -> Self {
        let name = |file: &str| {
            let parts = file.trim_end_matches(".rs").split('/');
            parts.filter(|part| !["mod", "lib"].contains(part)).map(Into::into).collect()
        };
        Self(files.into_iter().map(|(file, source)| (name(&file), Module::parse(&source))).collect())
    }

    /// The module that defines what `path` names, through any re-exports. `None` for a module itself.
    fn definer(&self, module: &Path, path: &[String]) -> Option<Path> {
        let (first, rest) = path.split_first()?;
        let child = [module.clone(), vec![first.clone()]].concat();
        let binding = self.0[module].bindings.get(first);
        match first.as_str() {
            "crate" => self.definer(&Vec::new(), rest),
            "super" => self.definer(&module[..module.len() - 1].to_vec(), rest),
            "self" => self.definer(module, rest),
            _ if self.0.contains_key(&child) && !(rest.is_empty() && binding.is_some()) => self.definer(&child, rest),
            _ => match binding.filter(|bound| bound[0] != *first || self.0.contains_key(&child)) {
                Some(bound) => self.definer(module, &[bound, rest].concat()),
                None => Some(module.clone()),
            },
        }
    }

    /// Each as the importing file and the imported one, such as `ops/site` and `plan`.
    fn imports(&self) -> BTreeSet<(String, String)> {
        let uses = self.0.iter().flat_map(|(name, module)| module.uses.iter().map(move |path| (name, path)));
        let imports = uses.filter_map(|(name, path)| Some((name.join("/"), self.definer(name, path)?.join("/"))));
        imports.filter(|(from, to)| from != to).collect()
    }

    fn circles(&self) -> Vec<Vec<String>> {
        let mut graph = DiGraph::<String, ()>::new();
        let nodes: BTreeMap<_, _> =
            self.0.keys().map(|name| (name.join("/"), graph.add_node(name.join("/")))).collect();
        graph.extend_with_edges(self.imports().iter().map(|(from, to)| (nodes[from], nodes[to])));
        let circles = tarjan_scc(&graph).into_iter().filter(|files| files.len() > 1);
        circles.map(|files| files.iter().map(|file| graph[*file].clone()).collect()).collect()
    }

    /// `rows` are folders, from the top down. An import may stay in its folder, or go to a lower row.
    fn upward_imports(&self, rows: &[Vec<&str>]) -> Vec<(String, String)> {
        let place = |file: &str| {
            let folders =
                rows.iter().enumerate().flat_map(|(row, folders)| folders.iter().map(move |folder| (row, *folder)));
            folders.into_iter().find(|(_, folder)| format!("{file}/").starts_with(&format!("{folder}/")))
        };
        let runs_upward = |(from, to): &(String, String)| match (place(from), place(to)) {
            (Some(from), Some(to)) => from != to && from.0 >= to.0,
            _ => false,
        };
        self.imports().into_iter().filter(runs_upward).collect()
    }
}

fn this_crate() -> Crate {
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/src/");
    let entries = walkdir::WalkDir::new(root).into_iter().filter_entry(|entry| entry.file_name() != "node_modules");
    let files = entries.map(|entry| entry.unwrap().path().to_str().unwrap().replace(root, ""));
    let is_module = |file: &String| {
        file.ends_with(".rs") && !file.ends_with("tests.rs") && !["main.rs", "web/build.rs"].contains(&file.as_str())
    };
    Crate::parse(
        files.filter(is_module).map(|file| (file.clone(), std::fs::read_to_string(root.to_owned() + &file).unwrap())),
    )
}

#[test]
fn imports_run_downward_and_close_no_circle() {
    let table =
        include_str!("../docs/architecture.md").split("\n## ").find(|part| part.starts_with("Modules")).unwrap();
    let first_cells = table.lines().filter(|line| line.starts_with("| `")).filter_map(|line| line.split('|').nth(1));
    let rows: Vec<Vec<&str>> = first_cells.map(|cell| cell.split('`').skip(1).step_by(2).collect()).collect();
    let source = this_crate();
    let folders =
        source.0.keys().filter(|name| name.len() == 1 && name[0] != "import_rules").map(|name| name[0].as_str());
    assert_eq!(folders.collect::<BTreeSet<_>>(), rows.concat().into_iter().collect(), "the table lists every module");

    assert_eq!(source.upward_imports(&rows), []);
    assert_eq!(source.upward_imports(&[vec!["desired/build"], vec!["desired/decide"]]), []);
    assert_eq!(source.circles(), Vec::<Vec<String>>::new());
}

#[test]
fn an_import_is_followed_through_re_exports_and_into_macros() {
    let with_low = |low: &str| {
        let files = [
            ("lib.rs", "mod high; mod low;"),
            ("high/mod.rs", "mod page; pub use page::title;"),
            ("high/page.rs", "use crate::low::Text; pub fn title() -> Text { Text }"),
            ("low.rs", low),
        ];
        Crate::parse(files.map(|(file, source)| (file.into(), source.into())))
    };
    let rows = [vec!["high"], vec!["low"]];
    let sound = with_low("pub struct Text; #[cfg(test)] use crate::high::title;");
    assert_eq!((sound.upward_imports(&rows).len(), sound.circles().len()), (0, 0));
    let broken = with_low("use crate::high; pub struct Text; fn show() { dbg!(high::title()); }");
    assert_eq!(broken.upward_imports(&rows), [("low".into(), "high/page".into())]);
    assert_eq!(broken.circles().concat().len(), 2);
}
