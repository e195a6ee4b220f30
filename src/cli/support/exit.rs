//! How a command ends.

/// A usage error also exits with 1, so that a typo in CI never reads as drift.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success,
    Failure,
    ChangesPending,
    /// The exit code of a program that lerd ran for the user.
    Passed(u8),
}

impl Exit {
    pub fn of_program(code: i64) -> Self {
        if code == 0 { Self::Success } else { Self::Passed(code.try_into().unwrap_or(1)) }
    }
}
