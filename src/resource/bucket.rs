//! A bucket on an S3 service.

use async_trait::async_trait;

use super::{
    Action, Address, Comparison, Context, Difference, Field, Findings, Kind, Observer, Outcome, Reason, Settings, Spec,
    Step,
};
use crate::base::{Result, ServiceName};
use crate::database::s3::{self, BucketAnswer};
use crate::format::service::S3;

#[derive(Clone, Debug)]
pub struct BucketSpec {
    pub service: ServiceName,
    pub name: String,
    pub s3: S3,
    /// In the container, and on the host.
    pub ports: (u16, u16),
}

/// What the service says of a bucket.
#[derive(Clone, Copy)]
pub enum BucketState {
    Present,
    Absent,
}

#[async_trait(?Send)]
impl Spec for BucketSpec {
    fn address(&self) -> Address {
        Kind::Bucket.named(format!("{}.{}", self.service, self.name))
    }

    fn settings(&self) -> Settings {
        super::settings([("name", self.name.clone())])
    }

    async fn ask_servers(&self, findings: &mut Findings, observer: &Observer<'_>) {
        if observer.servers.is_empty(&self.service) {
            return findings.set(BucketState::Absent);
        }
        let answer = observer.servers.bucket(&self.service, self.ports.0, &self.s3, &self.name).await;
        if let Some(Ok(exists)) = answer.map(|answer| answer.and_then(BucketAnswer::exists)) {
            findings.set(if exists { BucketState::Present } else { BucketState::Absent });
        }
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let reason = match with.found() {
            Some(BucketState::Present) => return Ok(None),
            Some(BucketState::Absent) => with.reason_for_absence(),
            None => Reason::Unobserved,
        };
        let create = Difference::new(Action::Create, reason, "an empty bucket", self.clone());
        Ok(Some(create.with_fields(Field::created(&self.settings()))))
    }
}

#[async_trait(?Send)]
impl Step for BucketSpec {
    async fn run(&self, _: &Context<'_>) -> Result<Outcome> {
        s3::ensure_bucket(&self.s3, self.ports.1, &self.name).await?;
        Ok(Outcome::default())
    }
}
