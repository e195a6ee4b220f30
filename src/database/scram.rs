//! Answers PostgreSQL's password challenge, SCRAM-SHA-256 of RFC 7677, in place of tokio-postgres.
//!
//! That library hashes the password thousands of times for each connection, which took over half of a plan's instructions.
//! ring does it sooner, and the result serves every later login. The library then sees a server that asks for no password.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::num::NonZeroU32;

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::{digest, hmac, pbkdf2};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::net::TcpStream;

use crate::base::Digest;

const MECHANISM: &str = "SCRAM-SHA-256";
/// The numbers of PostgreSQL's authentication requests.
const OFFER: u32 = 10;
const CHALLENGE: u32 = 11;
const SIGNATURE: u32 = 12;
const MAX_MESSAGE_BYTES: u32 = 1 << 16;

/// Passes the library's first message on, and logs in. Whatever else the server says is left to the library.
pub(super) async fn log_in(library: &mut DuplexStream, server: &mut TcpStream, password: &str) -> io::Result<()> {
    server.write_all(&with_length(&read_body(library).await?)).await?;
    match converse(server, password).await? {
        Some(Message { kind, body }) => library.write_all(&[&[kind], &*with_length(&body)].concat()).await,
        None => Ok(()),
    }
}

/// Returns the message at which it gave up, such as a refusal, or a request for another kind of login.
async fn converse(server: &mut TcpStream, password: &str) -> io::Result<Option<Message>> {
    let message = Message::read(server).await?;
    let is_offered = message.request(OFFER).is_some_and(|names| names.split('\0').any(|name| name == MECHANISM));
    // Other passwords must be normalised first, which the library does.
    if !(is_offered && password.is_ascii()) {
        return Ok(Some(message));
    }
    let greeting = format!("n=,r={}", Digest::random().map_err(|error| io::Error::other(error.to_string()))?);
    let first = format!("n,,{greeting}");
    send(server, &[MECHANISM.as_bytes(), b"\0", &(first.len() as u32).to_be_bytes(), first.as_bytes()].concat())
        .await?;

    let message = Message::read(server).await?;
    let Some(challenge) = message.request(CHALLENGE) else { return Ok(Some(message)) };
    let answer = Answer::to(challenge, &greeting, password).ok_or_else(|| unusable("challenge"))?;
    send(server, answer.proof.as_bytes()).await?;

    let message = Message::read(server).await?;
    match message.request(SIGNATURE) {
        Some(signature) if signature == answer.expected_signature => Ok(None),
        // A server that lets us in without it has not shown that it knows the password.
        _ if message.kind == b'R' => Err(unusable("signature")),
        _ => Ok(Some(message)),
    }
}

fn unusable(part: &str) -> io::Error {
    io::Error::other(format!("the server's login {part} is not valid"))
}

struct Answer {
    proof: String,
    expected_signature: String,
}

impl Answer {
    fn to(challenge: &str, greeting: &str, password: &str) -> Option<Self> {
        let field = |text: &str, name| text.split(',').find_map(|field| Some(field.strip_prefix(name)?.to_owned()));
        let own_nonce = field(greeting, "r=")?;
        let nonce = field(challenge, "r=").filter(|nonce| nonce.starts_with(&own_nonce))?;
        let salt = BASE64_STANDARD.decode(field(challenge, "s=")?).ok()?;
        let salted = salted(password, salt, field(challenge, "i=")?.parse().ok()?);

        // `biws` is the start of the first message, `n,,`, in Base64.
        let without_proof = format!("c=biws,r={nonce}");
        let conversation = format!("{greeting},{challenge},{without_proof}");
        let client_key = sign(&salted, "Client Key");
        let mask = sign(digest::digest(&digest::SHA256, &client_key).as_ref(), &conversation);
        let proof: Vec<u8> = client_key.iter().zip(mask).map(|(key, mask)| key ^ mask).collect();
        let signature = sign(&sign(&salted, "Server Key"), &conversation);
        Some(Self {
            proof: format!("{without_proof},p={}", BASE64_STANDARD.encode(proof)),
            expected_signature: format!("v={}", BASE64_STANDARD.encode(signature)),
        })
    }
}

fn sign(key: &[u8], text: &str) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes()).as_ref().into()
}

fn salted(password: &str, salt: Vec<u8>, rounds: NonZeroU32) -> [u8; 32] {
    type Ingredients = (String, Vec<u8>, NonZeroU32);
    thread_local!(static MADE: RefCell<BTreeMap<Ingredients, [u8; 32]>> = RefCell::default());
    let make = |(password, salt, rounds): &Ingredients| {
        let mut salted = [0; 32];
        pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, *rounds, salt, password.as_bytes(), &mut salted);
        salted
    };
    MADE.with_borrow_mut(|made| *made.entry((password.into(), salt, rounds)).or_insert_with_key(make))
}

struct Message {
    kind: u8,
    body: Vec<u8>,
}

impl Message {
    async fn read(server: &mut TcpStream) -> io::Result<Self> {
        let read = async { Ok(Self { kind: server.read_u8().await?, body: read_body(server).await? }) };
        read.await.map_err(|error: io::Error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("connection closed"),
            _ => error,
        })
    }

    /// The text of an authentication request with this number.
    fn request(&self, number: u32) -> Option<&str> {
        str::from_utf8(self.body.strip_prefix(&number.to_be_bytes()).filter(|_| self.kind == b'R')?).ok()
    }
}

/// A message's length stands before its body, and counts its own four bytes.
async fn read_body(from: &mut (impl AsyncRead + Unpin)) -> io::Result<Vec<u8>> {
    let length = from.read_u32().await?.checked_sub(4).filter(|length| *length <= MAX_MESSAGE_BYTES);
    let mut body = vec![0; length.ok_or_else(|| unusable("message"))? as usize];
    from.read_exact(&mut body).await.map(|_| body)
}

fn with_length(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

async fn send(server: &mut TcpStream, body: &[u8]) -> io::Result<()> {
    server.write_all(&[b"p", &*with_length(body)].concat()).await
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    /// The values are the example in section 3 of RFC 7677.
    #[test]
    fn the_answer_is_that_of_the_standard() {
        let (greeting, nonce) = ("n=user,r=rOprNGfwEbeRWgbNEkqO", "rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0");
        let challenge = format!("r={nonce},s=W22ZaJ0SNY7soEsUEjb6gQ==,i=4096");
        let answer = Answer::to(&challenge, greeting, "pencil").unwrap();
        assert_eq!(answer.proof, format!("c=biws,r={nonce},p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ="));
        assert_eq!(answer.expected_signature, "v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=");

        assert_ne!(Answer::to(&challenge, greeting, "pen").unwrap().proof, answer.proof);
        for (right, wrong) in [("r=rOpr", "r=xOpr"), ("i=4096", "i=0"), ("s=W22", "s=!22"), (",i=4096", "")] {
            assert!(Answer::to(&challenge.replace(right, wrong), greeting, "pencil").is_none(), "{wrong}");
        }
    }

    #[tokio::test]
    async fn a_server_that_does_not_know_the_password_is_refused() {
        let request = |number: u32, text: &str| {
            [b"R", &*with_length(&[&number.to_be_bytes(), text.as_bytes()].concat())].concat()
        };
        let logged_in = 0;
        for last_word in [request(SIGNATURE, "v=AAAA"), request(logged_in, "")] {
            let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
            let mut server = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
            let pretend = async {
                let mut client = listener.accept().await.unwrap().0;
                client.write_all(&request(OFFER, "SCRAM-SHA-256\0\0")).await.unwrap();
                let first = Message::read(&mut client).await.unwrap().body;
                let nonce = str::from_utf8(&first).unwrap().rsplit_once("r=").unwrap().1;
                client.write_all(&request(CHALLENGE, &format!("r={nonce}more,s=AAAA,i=1"))).await.unwrap();
                Message::read(&mut client).await.unwrap();
                client.write_all(&last_word).await.unwrap();
            };
            let (outcome, ()) = tokio::join!(converse(&mut server, "lerd"), pretend);
            assert_eq!(outcome.err().unwrap().to_string(), "the server's login signature is not valid");
        }
    }
}
