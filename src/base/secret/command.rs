//! Masks the secrets in a shell command, but nothing that the shell would run.
//!
//! Where the two cannot be told apart, the text is shown.

use std::collections::BTreeSet;
use std::ops::Range;

use super::shell::{self, Simple, Word};
use super::text::{FILLER, fill_text};
use super::{Known, MASK, PASSWORD_FLAGS, is_secret_key, mask_text, mask_value};

/// Programs and keywords that another command follows.
const WRAPPERS: &str = "env exec command sudo doas nohup nice time timeout setsid stdbuf flock watch npx bunx cross-env \
    if then else elif while until do ! { RUN CMD ENTRYPOINT";
const SHELLS: &str = "sh bash dash ash zsh ksh";
/// Their first operand is a program.
const INTERPRETERS: &str = "php node bun deno python python3 perl ruby awk source .";
/// Programs and keywords that run their arguments, or their input.
const EVALUATORS: &str = "eval xargs alias trap case concurrently parallel ssh su";
/// Parts of a name whose value is run, though the rest of the name suggests a secret.
const COMMAND_WORDS: [&str; 6] = ["COMMAND", "CMD", "EXEC", "SCRIPT", "HELPER", "PROGRAM"];
/// Inside a longer argument, text with one of these may be code.
const CODE_MARKS: [char; 9] = ['(', ')', ';', '|', '&', '`', '$', '<', '>'];
/// `sh -c` inside `sh -c`.
const MAX_DEPTH: usize = 4;

pub struct MaskedCommand {
    pub text: String,
    /// What the masks stand for.
    pub hidden: Vec<String>,
    /// The variables whose values it may run.
    run: BTreeSet<String>,
}

impl MaskedCommand {
    /// A variable of the command's environment, as it may be shown.
    pub fn variable(&self, name: &str, value: &str, known: &Known) -> String {
        if self.run.contains(name) || holds_a_command(name) {
            mask_command(value, known).text
        } else {
            known.mask_distinctive(&mask_value(name, value))
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Data,
    Code,
    /// The argument of `sh -c`.
    Script,
}

pub fn mask_command(text: &str, known: &Known) -> MaskedCommand {
    mask_within(text, known, MAX_DEPTH)
}

fn mask_within(text: &str, known: &Known, depth: usize) -> MaskedCommand {
    let shown_whole = || {
        let names = text.split('$').skip(1).map(|rest| rest.trim_start_matches('{'));
        let names = names.filter_map(|rest| rest.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next());
        MaskedCommand { text: text.into(), hidden: Vec::new(), run: names.map(Into::into).collect() }
    };
    let mut masking = Masking { text, known, edits: Vec::new(), hidden: Vec::new(), run: BTreeSet::new() };
    if depth == 0 || masking.mask(depth).is_none() {
        return shown_whole();
    }
    let Masking { mut edits, hidden, run, .. } = masking;
    edits.sort_by_key(|(span, _)| std::cmp::Reverse(span.start));
    let mut text = text.to_owned();
    edits.into_iter().for_each(|(span, mask)| text.replace_range(span, &mask));
    MaskedCommand { text, hidden, run }
}

struct Masking<'a> {
    text: &'a str,
    known: &'a Known,
    edits: Vec<(Range<usize>, String)>,
    hidden: Vec<String>,
    run: BTreeSet<String>,
}

impl<'a> Masking<'a> {
    fn raw(&self, word: &Word) -> &'a str {
        &self.text[word.span.clone()]
    }

    /// `None` where any of it may be run.
    fn mask(&mut self, depth: usize) -> Option<()> {
        let script = shell::parse(self.text)?;
        let roles: Vec<Vec<Role>> = script.commands.iter().map(|command| self.roles(command)).collect::<Option<_>>()?;
        let words = || script.commands.iter().flat_map(|command| &command.words).zip(roles.iter().flatten());
        for (word, role) in words().filter(|(word, role)| **role != Role::Data && !word.is_redirection) {
            self.run.extend(word.variables.iter().cloned());
            if word.has_substitution {
                return None;
            } else if *role == Role::Script && word.is_literal() {
                self.mask_script(word, depth);
            }
        }
        if !self.run.is_empty() {
            // A value can reach a variable that is run by way of the arguments, a substitution or another variable.
            let is_argument = |name: &String| !name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
            if self.run.iter().any(is_argument) || words().any(|(word, _)| word.has_substitution) {
                return None;
            }
            let assignments = words().filter(|(word, _)| assigned_name(self.raw(word)).is_some());
            self.run.extend(assignments.flat_map(|(word, _)| word.variables.clone()).collect::<Vec<_>>());
        }
        for (command, roles) in script.commands.iter().zip(&roles) {
            let data = (0..roles.len()).filter(|at| roles[*at] == Role::Data && !command.words[*at].has_substitution);
            data.for_each(|at| self.mask_word(&command.words[at], &command.words[..at]));
        }
        self.edits.extend(script.comments.into_iter().map(|span| (span.clone(), mask_text(&self.text[span]))));
        Some(())
    }

    fn roles(&self, command: &Simple) -> Option<Vec<Role>> {
        let (mut roles, mut program, mut has_operand) = (Vec::new(), None::<String>, false);
        for (at, word) in command.words.iter().enumerate() {
            let raw = self.raw(word);
            let is_flag = raw.starts_with('-');
            let follows_c = || {
                at > 0
                    && self.raw(&command.words[at - 1]).starts_with('-')
                    && self.raw(&command.words[at - 1]).ends_with('c')
            };
            roles.push(match program.as_deref() {
                _ if word.is_redirection => Role::Code,
                None if assigned_name(raw).is_some() => Role::Data,
                None => {
                    let name = program_name(raw);
                    let is_option = is_flag || raw.starts_with(|c: char| c.is_ascii_digit());
                    program = Some(name).filter(|name| !is_option && !is_among(name, WRAPPERS));
                    Role::Code
                }
                Some(name) if is_among(name, EVALUATORS) => return None,
                Some(name) if is_among(name, SHELLS) && !has_operand && !is_flag && follows_c() => Role::Script,
                Some(name) if (is_among(name, SHELLS) || is_among(name, INTERPRETERS)) && !has_operand => Role::Code,
                Some(_) => Role::Data,
            });
            has_operand |=
                program.as_ref().is_some_and(|name| *name != program_name(raw)) && !is_flag && !word.is_redirection;
        }
        let runs_input = |name: &str| [SHELLS, INTERPRETERS, EVALUATORS].iter().any(|list| is_among(name, list));
        (!(command.is_piped_into && !has_operand && program.as_deref().is_some_and(runs_input))).then_some(roles)
    }

    fn mask_script(&mut self, word: &Word, depth: usize) {
        let inner = mask_within(&unquoted(self.raw(word)), self.known, depth - 1);
        self.run.extend(inner.run);
        if let Some(quoted) = shlex::try_quote(&inner.text).ok().filter(|_| !inner.hidden.is_empty()) {
            self.edits.push((word.span.clone(), quoted.into()));
            self.hidden.extend(inner.hidden);
        }
    }

    /// `earlier` are the command's words before it.
    fn mask_word(&mut self, word: &Word, earlier: &[Word]) {
        let raw = self.raw(word);
        let name = assigned_name(raw);
        if name.is_some_and(|name| self.run.contains(name) || holds_a_command(name)) {
            return;
        }
        let short_flag = earlier.iter().rev().find_map(|word| password_flag(&program_name(self.raw(word))));
        let is_secret_flag = |flag: &str| {
            Some(flag) == short_flag
                || (flag.starts_with("--") && !flag.contains('=') && is_secret_key(flag) && !holds_a_command(flag))
        };
        let value_start = match (name, short_flag) {
            _ if !word.is_literal() => None,
            _ if !raw.starts_with("--") && earlier.last().is_some_and(|flag| is_secret_flag(self.raw(flag))) => Some(0),
            (Some(name), _) if is_secret_key(name) => Some(name.len() + 1),
            (_, Some(flag)) if raw.starts_with(flag) => Some(flag.len()),
            _ => None,
        };
        match value_start {
            Some(start) if start < raw.len() => {
                self.hidden.push(unquoted(&raw[start..]));
                self.edits.push((word.span.start + start..word.span.end, MASK.into()));
            }
            Some(_) => {}
            None => self.mask_parts(word),
        }
    }

    /// Secrets inside a longer argument, such as a URL or a header.
    fn mask_parts(&mut self, word: &Word) {
        let raw = self.raw(word);
        let is_url = word.is_literal() && raw.contains("://") && !raw.contains(char::is_whitespace);
        let mut filled = fill_text(raw);
        for value in
            self.known.distinctive().filter(|value| !value.contains(char::is_whitespace) && raw.contains(value))
        {
            filled = filled.replace(value, &FILLER.to_string().repeat(value.len()));
        }
        let mut at = 0;
        while let Some(start) = filled[at..].find(FILLER).map(|found| at + found) {
            at = start + filled[start..].chars().take_while(|c| *c == FILLER).count();
            // The word's own closing quote stays.
            let part = raw[start..at].trim_end_matches(['"', '\'']);
            if (is_url || !part.contains(CODE_MARKS)) && !raw[..start].ends_with("= ") && !part.is_empty() {
                self.hidden.push(part.trim_start_matches(['"', '\'']).into());
                self.edits.push((word.span.start + start..word.span.start + start + part.len(), MASK.into()));
            }
        }
    }
}

/// The name in `NAME=value` or `--name=value`.
fn assigned_name(raw: &str) -> Option<&str> {
    let is_name =
        |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
    raw.split_once('=').map(|(name, _)| name).filter(is_name)
}

fn unquoted(raw: &str) -> String {
    shlex::split(&format!("_{raw}"))
        .and_then(|words| Some(words.first()?.get(1..)?.into()))
        .unwrap_or_else(|| raw.into())
}

fn program_name(raw: &str) -> String {
    unquoted(raw).rsplit('/').next().unwrap_or_default().into()
}

fn is_among(name: &str, list: &str) -> bool {
    list.split_whitespace().any(|listed| listed == name)
}

fn holds_a_command(name: &str) -> bool {
    COMMAND_WORDS.iter().any(|word| name.to_uppercase().split(['_', '-', '.']).any(|part| part == *word))
}

fn password_flag(program: &str) -> Option<&'static str> {
    let of_mysql = [("mysql", "-p"), ("mariadb", "-p")];
    let is_it = |(start, _): &(&str, &str)| program.starts_with(start) && !program.contains([':', '.', '=']);
    PASSWORD_FLAGS.into_iter().chain(of_mysql).find(is_it).map(|(_, flag)| flag)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn known() -> Known {
        Known::among([("A_KEY", "sk_live_123"), ("B_KEY", "touch ran"), ("C_KEY", "./evil.sh")].into_iter())
    }

    #[test]
    fn masks_values() {
        for (text, masked) in [
            ("API_TOKEN='a;b $(c)' run --password \"x y\" 2>&1", "API_TOKEN=* run --password * 2>&1"),
            ("env TOKEN=a;touch ran", "env TOKEN=*;touch ran"),
            ("php artisan x --token=a|sh x", "php artisan x --token=*|sh x"),
            ("sh -c 'mysql -pabc db && touch ran'", "sh -c 'mysql -p* db && touch ran'"),
            ("curl -H 'Authorization: Bearer abc' 'pg://u:a&(b@h/d'", "curl -H 'Authorization: *' 'pg://u:*@h/d'"),
            ("X=$(stripe login sk_live_123) run # it's TOKEN=a", "X=$(stripe login *) run # it's TOKEN=*"),
            ("redis-cli -a 'line\nline' ping", "redis-cli -a * ping"),
        ] {
            assert_eq!(mask_command(text, &known()).text.replace(MASK, "*"), masked);
        }
    }

    #[test]
    fn hides_nothing_that_runs() {
        for text in [
            r#"API_TOKEN="$(touch ran)" sleep 600"#,
            "API_TOKEN=`touch ran` sleep --token \"a$(touch ran)\" x://u:$(ran)@h",
            "TOKEN= ./evil.sh; sudo --password ./evil.sh; php --token ./evil.sh; true --token >./evil.sh",
            "TOKEN='touch ran'; $TOKEN",
            "TOKEN='touch ran'; A=$TOKEN; sh -c \"$A\"",
            "TOKEN='touch ran' sh -c '$TOKEN'",
            "TOKEN='touch ran'; eval echo $TOKEN",
            "echo --token 'touch ran' | sh",
            "set -- --token 'touch ran'; $2",
            "$(echo --token 'touch ran')",
            "cat <<E\n--token '\nE\ntouch ran #'",
            "# --token '\ntouch ran",
            "restic --password-command 'touch ran' touch ran",
            "php artisan tinker --execute='$token=system(\"ran\");'",
        ] {
            let masked = mask_command(text, &known()).text;
            assert!(masked == text || masked == "# --token (sensitive)\ntouch ran", "{masked}");
        }
    }

    #[test]
    fn a_variable_is_shown_only_where_it_is_run() {
        let shown = |text| mask_command(text, &known()).variable("DB_PASSWORD", "a b", &known());
        assert_eq!([shown("sh -c 'mysql -p\"$DB_PASSWORD\"'"), shown("sh -c \"$DB_PASSWORD\"")], [MASK, "a b"]);
    }
}
