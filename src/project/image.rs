//! What goes into the image of a site that has a container of its own.

use camino::{Utf8Path, Utf8PathBuf};
use globset::{GlobBuilder, GlobMatcher};
use walkdir::WalkDir;

use super::Checkout;
use crate::base::{Code, Digest, Problem, Result};
use crate::format::manifest::Container;
use crate::format::text;
use crate::host::files;

const CONTAINERFILE: &str = "Containerfile.lerd";
/// Folders too large to walk for each plan, with the files that tell when their content changes.
const SUMMARISED: [(&str, &[&str]); 3] = [
    ("vendor", &["composer/installed.json", "modules.txt"]),
    ("node_modules", &[".package-lock.json", ".modules.yaml", ".yarn-integrity", ".yarn-state.yml"]),
    (".git", &[]),
];

#[derive(Clone, Debug)]
pub struct ImageInputs {
    /// The Containerfile's path in the project.
    pub name: String,
    pub containerfile: String,
    pub context: Utf8PathBuf,
    pub target: Option<String>,
    /// The text of the file that says what the build must not see.
    pub ignore_file: String,
    /// Of the files that the build copies. `None` until they have been read.
    pub files: Option<Digest>,
    /// The patterns of what it copies.
    sources: Vec<Pattern>,
    /// The last that matches decides.
    ignored: Vec<Pattern>,
}

#[derive(Clone, Debug)]
struct Pattern {
    text: String,
    glob: GlobMatcher,
    is_negated: bool,
}

impl Pattern {
    fn parse(text: &str) -> Option<Self> {
        let (is_negated, text) = text.strip_prefix('!').map_or((false, text), |rest| (true, rest.trim()));
        let parts: Vec<&str> = text.split('/').filter(|part| !["", "."].contains(part)).collect();
        let text = if parts.is_empty() { "*".into() } else { parts.join("/") };
        let glob =
            GlobBuilder::new(&text.replace('{', "[{]").replace('}', "[}]")).literal_separator(true).build().ok()?;
        Some(Self { glob: glob.compile_matcher(), text, is_negated })
    }

    fn covers(&self, path: &Utf8Path) -> bool {
        path.ancestors().any(|above| !above.as_str().is_empty() && self.glob.is_match(above))
    }

    /// Whether something inside `folder` could match.
    fn reaches_into(&self, folder: &Utf8Path) -> bool {
        let mut pairs = self.text.split('/').zip(folder);
        let is_open = |(part, name): (&str, &str)| part == name || part.contains(['*', '?', '[', '\\']);
        self.text.contains("**") || (self.text.split('/').count() > folder.iter().count() && pairs.all(is_open))
    }
}

impl ImageInputs {
    pub(super) fn read(root: &Utf8Path, checkout: &dyn Checkout, container: &Container) -> Result<Self> {
        let name = container.containerfile.as_deref().unwrap_or(CONTAINERFILE);
        let containerfile = checkout.read(name)?.map(|bytes| text::decode(&bytes)).ok_or_else(|| {
            Problem::error(Code::NoContainerfile, format!("`container` is set, but there is no {name}"))
                .help("add it, or name another file in `container.containerfile`")
        })?;
        let context = container.build_context.as_deref().unwrap_or(".");
        let candidates = [
            format!("{name}.containerignore"),
            format!("{name}.dockerignore"),
            format!("{context}/.containerignore"),
            format!("{context}/.dockerignore"),
        ];
        let found = candidates.iter().find_map(|path| checkout.read(path).transpose()).transpose()?;
        let ignore_file = text::decode(&found.unwrap_or_default());
        let lines = ignore_file.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        Ok(Self {
            name: name.into(),
            sources: copied(&containerfile).iter().filter_map(|source| Pattern::parse(source)).collect(),
            ignored: lines.filter(|line| *line != ".").filter_map(Pattern::parse).collect(),
            containerfile,
            ignore_file,
            context: root.join(context).components().collect(),
            target: container.target.clone(),
            files: None,
        })
    }

    /// Reads the disk. `written` is the env file: apply writes it, so it must not call for a build.
    pub fn fingerprint(&mut self, root: &Utf8Path, written: &Utf8Path) -> Result<()> {
        for path in [self.context.clone(), root.join(&self.name)] {
            let real = path.canonicalize_utf8().map_err(|error| files::failure("open", &path, &error))?;
            if !real.starts_with(root) {
                let problem = Problem::error(Code::InvalidPath, format!("{path} leads out of the project"));
                return Err(problem.help("a build can use only the project's own files").into());
            }
        }
        let mut parts = Vec::new();
        for path in self.walk(|folder| summary_files(folder).is_none())? {
            let whole = self.context.join(&path);
            if whole != written && !path.file_name().is_some_and(|name| name.starts_with(".lerd")) {
                let summaries = summary_files(&path).into_iter().flatten().map(|name| whole.join(name));
                let states = summaries.chain([whole.clone()]).filter_map(|file| files::state_of(&file).ok());
                parts.extend(states.chain([path.into_string()]));
            }
        }
        self.files = Some(Digest::of_parts(parts));
        Ok(())
    }

    /// All that the engine must be sent, relative to the context.
    pub fn paths(&self) -> Result<Vec<Utf8PathBuf>> {
        self.walk(|_| true)
    }

    fn walk(&self, enters: impl Fn(&Utf8Path) -> bool) -> Result<Vec<Utf8PathBuf>> {
        let mut paths = Vec::new();
        let mut entries = WalkDir::new(&self.context).min_depth(1).sort_by_file_name().into_iter();
        while let Some(entry) = entries.next() {
            let entry =
                entry.map_err(|error| Problem::error(Code::Io, format!("cannot read the build context: {error}")))?;
            let inside = entry.path().strip_prefix(&self.context).ok().and_then(Utf8Path::from_path);
            let Some(path) = inside else { continue };
            let is_copied = self.sources.iter().any(|source| source.covers(path));
            let is_ignored = self.ignored.iter().rfind(|rule| rule.covers(path)).is_some_and(|rule| !rule.is_negated);
            let kind = entry.file_type();
            if is_copied && !is_ignored && (kind.is_file() || kind.is_dir() || kind.is_symlink()) {
                paths.push(path.to_owned());
            }
            let may_be_copied = is_copied || self.sources.iter().any(|source| source.reaches_into(path));
            let may_be_kept = !is_ignored || self.ignored.iter().any(|rule| rule.is_negated && rule.reaches_into(path));
            let is_named = self.sources.iter().any(|source| source.text.starts_with(&format!("{path}/")));
            if kind.is_dir() && !(may_be_copied && may_be_kept && (is_named || enters(path))) {
                entries.skip_current_dir();
            }
        }
        Ok(paths)
    }
}

fn summary_files(folder: &Utf8Path) -> Option<&'static [&'static str]> {
    SUMMARISED.iter().find(|(name, _)| folder.file_name() == Some(name)).map(|(_, files)| *files)
}

/// The sources in the build context that a Containerfile names. One with a variable stands for all.
fn copied(containerfile: &str) -> Vec<String> {
    let lines = containerfile.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let joined = lines.collect::<Vec<_>>().join("\n").replace("\\\n", " ");
    let mut sources = Vec::new();
    for (verb, rest) in joined.lines().filter_map(|line| line.split_once(char::is_whitespace)) {
        let flags: Vec<&str> = rest.split_whitespace().take_while(|word| word.starts_with("--")).collect();
        let is_from_stage = |flag: &&str| flag.starts_with("--from=") || flag.contains(",from=");
        match verb.to_uppercase().as_str() {
            "COPY" | "ADD" if !flags.iter().any(is_from_stage) => {
                let operands = flags.iter().fold(rest.trim(), |rest, flag| rest[flag.len()..].trim_start());
                let mut words: Vec<String> =
                    serde_json::from_str(operands).ok().or_else(|| shlex::split(operands)).unwrap_or_default();
                words.pop();
                sources.extend(words);
            }
            "RUN" => {
                let binds = flags.iter().filter(|flag| flag.starts_with("--mount=") && !is_from_stage(flag));
                for flag in binds.filter(|flag| flag.contains("type=bind") || !flag.contains("type=")) {
                    let mut options = flag["--mount=".len()..].split(',').filter_map(|option| option.split_once('='));
                    sources.push(
                        options.find(|(key, _)| ["source", "src"].contains(key)).map_or(".", |(_, path)| path).into(),
                    );
                }
            }
            _ => {}
        }
    }
    sources.into_iter().map(|source| if source.contains('$') { ".".into() } else { source }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::files::Access;
    use crate::project::Folder;

    #[test]
    fn finds_what_a_containerfile_copies() {
        let text = "FROM a\ncopy --chown=1 package*.json \\\n # c\n ./src /app/\nCOPY --from=a /x /y\n\
                    ADD [\"a b\", \"/c\"]\nRUN --mount=type=cache,target=/c --mount=type=bind,src=lib,dst=/l make\nCOPY $X /";
        assert_eq!(copied(text), ["package*.json", "./src", "a b", "lib", "."]);
    }

    #[test]
    fn only_what_the_build_sees_calls_for_another() {
        let folder = tempfile::tempdir().unwrap();
        let root = Utf8Path::from_path(folder.path()).unwrap().canonicalize_utf8().unwrap();
        let write = |path: &str, text: &str| files::write(&root.join(path), text.as_bytes(), Access::Shared).unwrap();
        let read = || {
            let mut inputs = ImageInputs::read(&root, &Folder(&root), &Container::default()).unwrap();
            inputs.fingerprint(&root, &root.join(".env")).unwrap();
            inputs
        };
        write(CONTAINERFILE, "FROM a\nCOPY . /app");
        write(".dockerignore", "src");
        write(".containerignore", "logs\n!logs/keep\n**/*.md");
        let cases = [
            ("src/a.js", true),
            ("src/a.md", false),
            ("logs/today", false),
            ("logs/keep", true),
            ("node_modules/.package-lock.json", true),
            ("node_modules/a/b.js", false),
            (".env", false),
            (".lerd.yaml", false),
        ];
        for (path, counts) in cases {
            let before = read().files;
            write(path, "new");
            assert_eq!(read().files != before, counts, "{path}");
        }
        let sent = read().paths().unwrap();
        let is_sent = |path: &str| sent.iter().any(|found| found == path);
        assert_eq!(["node_modules/a/b.js", "logs/keep", "logs/today"].map(is_sent), [true, true, false]);
    }
}
