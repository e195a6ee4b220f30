//! A file that lerd generates whole.

use async_trait::async_trait;
use camino::Utf8PathBuf;

use crate::base::Result;
use crate::host::files::{self, Access};
use crate::resource::model::ownership;
use crate::resource::{
    self, Action, Address, Comparison, Context, Difference, Field, Kind, Outcome, Settings, Spec, Step,
};

#[derive(Clone, Debug)]
pub struct FileSpec {
    /// In its address.
    pub name: String,
    pub path: Utf8PathBuf,
    pub content: String,
    pub summary: String,
}

impl Spec for FileSpec {
    fn address(&self) -> Address {
        Kind::File.named(&self.name)
    }

    fn settings(&self) -> Settings {
        resource::settings([("path", self.path.to_string())])
    }

    fn content(&self) -> Option<&str> {
        Some(&self.content)
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        vec![self.path.clone()]
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        self.compare_content(with, &self.settings(), self.clone())
    }
}

#[async_trait(?Send)]
impl Step for FileSpec {
    async fn run(&self, _: &Context<'_>) -> Result<Outcome> {
        self.write()
    }
}

impl FileSpec {
    pub fn compare_content(
        &self,
        with: &Comparison<'_>,
        settings: &Settings,
        step: impl Step,
    ) -> Result<Option<Difference>> {
        let summary = &self.summary;
        let Some(current) = with.observed.files.get(&self.path) else {
            let difference = Difference::new(Action::Create, with.reason_for_absence(), summary, step);
            return Ok(Some(difference.with_fields(Field::created(settings)).with_diff(&self.name, "", &self.content)));
        };
        let current = String::from_utf8_lossy(current);
        if current == self.content {
            return Ok(None);
        }
        // A preset's file may be in a syntax that has no room for the marker.
        let is_ours =
            self.name.starts_with("generated/") || current.contains(ownership::FILE_MARKER.trim_start_matches('#'));
        if !is_ours && with.recorded().is_none() {
            let help = "move it away; your own nginx rules go in custom.d/ and http.d/, beside conf.d/";
            return Err(ownership::foreign(self.path.as_str(), help));
        }
        let [before, after] = [&*current, &self.content].map(crate::base::Digest::of);
        let difference = Difference::new(Action::Update, with.reason_for_change(), summary, step)
            .with_fields(vec![Field::changed("content", before.prefix(12), after.prefix(12))]);
        Ok(Some(difference.with_diff(&self.name, &current, &self.content)))
    }

    pub fn write(&self) -> Result<Outcome> {
        files::write(&self.path, self.content.as_bytes(), Access::Shared).map(|()| Outcome::default())
    }
}
