//! Tells a command that starts Vite's dev server.

use super::{JavaScript, PackageManager};

#[derive(Debug, PartialEq, Eq)]
pub struct Vite {
    /// The project's settings file.
    pub settings: Option<String>,
    /// Whether Vite reads that as an ES module.
    pub is_module: bool,
    /// What goes between the command and further flags for Vite.
    pub separator: &'static str,
}

impl JavaScript {
    /// `Some` where flags after `command` reach Vite: it starts that directly, or through one script.
    pub fn vite_in(&self, command: &str) -> Option<Vite> {
        let words = shlex::split(command)?;
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let (line, separator) = match words[..] {
            [program, "run", name, ref rest @ ..] | [program @ ("pnpm" | "yarn" | "bun"), name, ref rest @ ..]
                if self.scripts.contains_key(name) =>
            {
                let needs_dashes = PackageManager::named(program)? == PackageManager::Npm && !rest.contains(&"--");
                (format!("{} {}", self.script(name)?, rest.join(" ")), if needs_dashes { " -- " } else { " " })
            }
            _ => (command.into(), " "),
        };
        // Flags go to the last of several commands.
        let last =
            line.rsplit("&&").next().filter(|last| !last.contains(['|', ';', '&', '>']) && !line.contains("cd "))?;
        let words = shlex::split(last)?;
        let is_prelude =
            |word: &&str| ["npx", "bunx", "cross-env", "exec", "pnpm", "yarn"].contains(word) || word.contains('=');
        let mut words = words.iter().map(String::as_str).skip_while(is_prelude);
        words.next().filter(|program| program.rsplit('/').next() == Some("vite"))?;
        let arguments: Vec<&str> = words.collect();
        if arguments.first().is_some_and(|first| !first.starts_with('-') && !["dev", "serve"].contains(first)) {
            return None;
        }

        let after_flag = arguments.iter().skip_while(|word| !["-c", "--config"].contains(word)).nth(1).copied();
        let named = after_flag.or_else(|| arguments.iter().find_map(|word| word.strip_prefix("--config=")));
        let settings = named.or(self.vite_settings);
        let is_module = match settings.and_then(|file| file.rsplit('.').next()) {
            Some("cjs" | "cts") => false,
            Some("js" | "ts") => self.is_module,
            _ => true,
        };
        Some(Vite { settings: settings.map(Into::into), is_module, separator })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn only_a_command_that_passes_flags_to_the_dev_server_counts() {
        for (command, script, expected) in [
            ("npm run dev", "vite", Some((" -- ", "vite.config.js"))),
            ("npm run dev -- --open", "vite dev", Some((" ", "vite.config.js"))),
            ("pnpm run dev", "tsc && DEBUG=1 vite --host", Some((" ", "vite.config.js"))),
            ("yarn dev", "vite -c admin.mts", Some((" ", "admin.mts"))),
            ("npx vite --config=admin.mts", "", Some((" ", "admin.mts"))),
            ("npm run dev", "vite build --watch", None),
            ("npm run dev", "vite & tsc -w", None),
            ("npm run dev", "cd front && vite", None),
            ("npm run dev", "concurrently vite 'tsc -w'", None),
            ("npm run dev", "vitest", None),
        ] {
            let package = serde_json::json!({"scripts": {"dev": script}}).to_string();
            let files = BTreeMap::from([("package.json".into(), package), ("vite.config.js".into(), String::new())]);
            let found = JavaScript::read(&files, None).unwrap().unwrap().vite_in(command);
            let found = found.as_ref().map(|vite| (vite.separator, vite.settings.as_deref().unwrap()));
            assert_eq!(found, expected, "{command}: {script}");
        }
    }
}
