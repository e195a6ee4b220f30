use std::time::Duration;

use tokio::time::{Instant, sleep};

/// Whether `holds` came true in time.
pub async fn eventually(patience: Duration, holds: impl AsyncFn() -> bool) -> bool {
    let started = Instant::now();
    while !holds().await {
        if started.elapsed() > patience {
            return false;
        }
        sleep(Duration::from_millis(25)).await;
    }
    true
}
