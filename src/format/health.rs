//! The manifest's `health`: what apply asks of a site once it is up.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Deserialize;

use super::Document;
use super::yaml::{self, Value};
use crate::base::{Code, Problem};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "Value")]
pub enum Health {
    /// The front page of a site with a known framework. A failure is a warning.
    #[default]
    Auto,
    Off,
    Required(Page),
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(deny_unknown_fields)]
pub struct Page {
    /// `/` unless set.
    pub path: Option<String>,
    /// Unless set, any below 400 will do, after the redirects that stay on the site.
    #[schemars(range(min = 100, max = 599))]
    pub status: Option<u16>,
}

impl TryFrom<Value> for Health {
    type Error = yaml::Error;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        match value {
            Value::Bool(false) => Ok(Self::Off),
            Value::Bool(true) => Ok(Self::Required(Page::default())),
            page => yaml::from_value(page).map(Self::Required),
        }
    }
}

impl JsonSchema for Health {
    fn schema_name() -> Cow<'static, str> {
        "Health".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = generator.subschema_for::<Page>();
        schema.insert("type".into(), ["boolean", "object"].into());
        schema
    }
}

pub(super) fn check(document: &mut Document) {
    document.check("/health/path", |path| {
        let problem = Problem::error(Code::InvalidValue, "this is not a path on the site");
        let is_path = path.starts_with('/') && path.bytes().all(|byte| byte.is_ascii_graphic());
        (!is_path).then(|| problem.help("write it like `/up`, with `%20` for a space"))
    });
    if document.get("/health/status").and_then(Value::as_u64).is_some_and(|status| !(100..600).contains(&status)) {
        let problem = Problem::error(Code::InvalidValue, "this is not an HTTP status").help("write it like `200`");
        document.report(problem.at(document.place("/health/status")));
    }
}
