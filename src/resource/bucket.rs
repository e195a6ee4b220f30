//! A bucket on an S3 service.

use super::{Action, Address, Comparison, Difference, Field, Kind, Outcome, Reason, Settings, Spec, Step};
use crate::base::{Result, ServiceName};
use crate::database::s3;
use crate::format::service::S3;

#[derive(Clone, Debug)]
pub struct BucketSpec {
    pub service: ServiceName,
    pub name: String,
    pub s3: S3,
    /// In the container, and on the host.
    pub ports: (u16, u16),
}

impl Spec for BucketSpec {
    fn address(&self) -> Address {
        Kind::Bucket.named(format!("{}.{}", self.service, self.name))
    }

    fn settings(&self) -> Settings {
        super::settings([("name", self.name.clone())])
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let reason = match with.machine.buckets.get(with.address) {
            Some(true) => return Ok(None),
            Some(false) => with.reason_for_absence(),
            None => Reason::Unobserved,
        };
        let create = Difference::new(Action::Create, reason, "an empty bucket", Step::Bucket(self.clone()));
        Ok(Some(create.with_fields(Field::created(&self.settings()))))
    }
}

impl BucketSpec {
    pub(super) async fn create(&self) -> Result<Outcome> {
        if !s3::bucket_exists(&self.s3, self.ports.1, &self.name).await? {
            s3::create_bucket(&self.s3, self.ports.1, &self.name).await?;
        }
        Ok(Outcome::default())
    }
}
