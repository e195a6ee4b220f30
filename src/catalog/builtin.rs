//! The definitions that are compiled into lerd. Each is parsed when it is first needed, since most commands need few.

use std::cell::OnceCell;

use serde::de::DeserializeOwned;

use crate::format::yaml;

pub(super) struct BuiltIn<T> {
    pub name: &'static str,
    text: &'static str,
    made: OnceCell<Option<T>>,
}

impl<T> BuiltIn<T> {
    pub fn new(text: &'static str) -> Self {
        let name = text.lines().find_map(|line| line.strip_prefix("name: ")).unwrap_or_default();
        Self { name, text, made: OnceCell::new() }
    }

    /// `make` completes what the file says. `None` is for a file that does not parse, which the tests rule out.
    pub fn get<Written: DeserializeOwned>(&self, make: impl FnOnce(Written) -> T) -> Option<&T> {
        self.made.get_or_init(|| yaml::from_str(self.text).ok().map(make)).as_ref()
    }

    /// Parses only these keys of the top level.
    pub fn part<Part: DeserializeOwned>(&self, keys: &[&str]) -> Option<Part> {
        let mut is_wanted = false;
        let lines = self.text.split_inclusive('\n').filter(|line| {
            if line.starts_with(char::is_alphabetic) {
                is_wanted = line.split_once(':').is_some_and(|(key, _)| keys.contains(&key));
            }
            is_wanted
        });
        yaml::from_str(&lines.collect::<String>()).ok()
    }
}
