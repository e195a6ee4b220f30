//! Plans that the dashboard or an agent is shown in one request and applies in another.

pub mod intent;
pub mod proposal;
