//! Reads the definitions that are compiled into lerd.

use serde::de::DeserializeOwned;

use crate::base::{Code, Problem, Result};

pub(super) fn builtin<T: DeserializeOwned>(yaml: &str) -> Result<T> {
    serde_yaml::from_str(yaml)
        .map_err(|error| Problem::error(Code::Internal, format!("a built-in definition: {error}")).into())
}
