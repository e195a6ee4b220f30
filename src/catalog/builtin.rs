//! Reads the definitions that are compiled into lerd.

use serde::de::DeserializeOwned;

use crate::base::{Code, Problem, Result};
use crate::format::yaml;

pub(super) fn builtin<T: DeserializeOwned>(yaml: &str) -> Result<T> {
    yaml::from_str(yaml)
        .map_err(|error| Problem::error(Code::Internal, format!("a built-in definition: {error}")).into())
}
