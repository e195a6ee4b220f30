//! Keeps secrets out of plans, logs and errors.

mod command;
mod known;
mod shell;
mod text;

pub use command::mask_command;
pub use known::Known;
pub use text::{blank_out, mask_file, mask_text};

pub const MASK: &str = "(sensitive)";

/// Programs, by the start of their names, with the short flag that takes a password. Elsewhere `-p` is harmless.
const PASSWORD_FLAGS: [(&str, &str); 10] = [
    ("mongo", "-p"),
    ("rabbitmqadmin", "-p"),
    ("cqlsh", "-p"),
    ("cypher-shell", "-p"),
    ("sshpass", "-p"),
    ("redis-", "-a"),
    ("valkey-", "-a"),
    ("sqlcmd", "-P"),
    ("mosquitto_", "-P"),
    ("ldap", "-w"),
];

/// Whether values stored under `key` are secret.
pub fn is_secret_key(key: &str) -> bool {
    let key = key.to_uppercase();
    let words = [
        "PASSWORD",
        "PASSWD",
        "PASSPHRASE",
        "REQUIREPASS",
        "MASTERAUTH",
        "SECRET",
        "TOKEN",
        "CREDENTIAL",
        "PRIVATE",
        "APIKEY",
        "AUTHORIZATION",
        "WEBHOOK_URL",
    ];
    let last_words = ["KEY", "KEYS", "PASS", "PWD", "SALT", "DSN", "AUTH"];
    // A number at the end, as in `DB_PASS_2`, only counts it.
    let last_word = key.rsplit(['_', '-', '.']).find(|word| word.parse::<u32>().is_err()).unwrap_or_default();
    words.iter().any(|word| key.contains(word)) || last_words.contains(&last_word)
}

/// The value as it may be shown.
pub fn mask_value(key: &str, value: &str) -> String {
    if is_secret_key(key) && !value.is_empty() { MASK.into() } else { mask_text(value) }
}
