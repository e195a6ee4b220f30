#!/usr/bin/python3
"""An SMTP sink with Mailpit's ports, health checks and message list."""

import asyncio
import email
import email.policy
import email.utils
import json
import signal
import sys
import threading
import urllib.request
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.smtp import SMTP, Envelope, Session

messages: list[dict[str, object]] = []


def addresses(message: Message, header: str) -> list[dict[str, str]]:
    pairs = email.utils.getaddresses(message.get_all(header, []))
    return [{"Name": name, "Address": address} for name, address in pairs]


class Sink:
    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        message = email.message_from_bytes(envelope.original_content or b"", policy=email.policy.default)
        summary: dict[str, object] = {
            "ID": str(len(messages) + 1),
            "From": next(iter(addresses(message, "From")), None),
            "To": addresses(message, "To"),
            "Subject": message.get("Subject", ""),
        }
        messages.insert(0, summary)
        return "250 OK"


class Api(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/api/v1/messages":
            body = json.dumps({"total": len(messages), "messages": messages}).encode()
        elif path in ("/", "/livez", "/readyz"):
            body = b""
        else:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


async def serve() -> None:
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    # SMTP listens first, so that /readyz vouches for both ports.
    await loop.create_server(lambda: SMTP(Sink(), hostname="mailpit"), "0.0.0.0", 1025)
    threading.Thread(target=ThreadingHTTPServer(("", 8025), Api).serve_forever, daemon=True).start()
    await stop.wait()


if sys.argv[1:] == ["readyz"]:
    urllib.request.urlopen("http://127.0.0.1:8025/readyz", timeout=5)
else:
    asyncio.run(serve())
