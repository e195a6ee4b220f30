#!/usr/bin/python3
"""moto's in-memory S3 with RustFS's arguments, credentials and health check."""

import argparse
import hashlib
import io
import os
import re
import signal
import sys
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote
from wsgiref.types import StartResponse, WSGIEnvironment

from botocore.auth import SIGV4_TIMESTAMP, UNSIGNED_PAYLOAD, S3SigV4Auth  # type: ignore[import-untyped]
from botocore.awsrequest import AWSRequest  # type: ignore[import-untyped]
from botocore.credentials import Credentials  # type: ignore[import-untyped]
from moto import settings as moto_settings
from moto.moto_server.werkzeug_app import MotoRequestHandler, create_backend_app
from werkzeug import Request, Response, run_simple

ACCESS_KEY = os.environ.get("RUSTFS_ACCESS_KEY", "rustfsadmin")
SECRET_KEY = os.environ.get("RUSTFS_SECRET_KEY", "rustfsadmin")
ALGORITHM = "AWS4-HMAC-SHA256"
CLOCK_SKEW = 15 * 60
# RustFS reports good health for about this many seconds before its storage is up.
STORAGE_DELAY = 1

# RustFS takes a bucket from the host name only under its RUSTFS_SERVER_DOMAINS, and moto under any name with a dot.
moto_settings.S3_IGNORE_SUBDOMAIN_BUCKETNAME = True
s3 = create_backend_app("s3")
started = time.monotonic()


class Signer(S3SigV4Auth):  # type: ignore[misc]
    def headers_to_sign(self, request: AWSRequest) -> object:
        # The client chose them, and may sign some that botocore would skip.
        return request.headers


def error(status: int, code: str) -> Response:
    return Response(f"<Error><Code>{code}</Code><Message>{code}</Message></Error>", status, mimetype="application/xml")


def check_signature(request: Request, fields: dict[str, str], payload: str) -> Response | None:
    access_key, day, region, service, _ = fields["Credential"].split("/")
    if access_key != ACCESS_KEY:
        return error(403, "InvalidAccessKeyId")
    if fields["Algorithm"] != ALGORITHM or service != "s3" or day != fields["Date"][:8]:
        return error(400, "AuthorizationHeaderMalformed")

    unsigned = AWSRequest(
        request.method,
        "http://host" + quote(request.path),
        headers={name: request.headers[name] for name in fields["SignedHeaders"].split(";")},
        params=[pair for pair in request.args.items(multi=True) if pair[0] != "X-Amz-Signature"],
    )
    unsigned.context["timestamp"] = fields["Date"]
    signer = Signer(Credentials(ACCESS_KEY, SECRET_KEY), "s3", region)
    # The last line is the payload's hash, which botocore would take from the body.
    canonical = signer.canonical_request(unsigned).rpartition("\n")[0] + "\n" + payload
    if fields["Signature"] != signer.signature(signer.string_to_sign(unsigned, canonical), unsigned):
        return error(403, "SignatureDoesNotMatch")

    age = (datetime.now(UTC) - datetime.strptime(fields["Date"], SIGV4_TIMESTAMP).replace(tzinfo=UTC)).total_seconds()
    if not -CLOCK_SKEW <= age <= int(fields.get("Expires", CLOCK_SKEW)):
        return error(403, "AccessDenied" if "Expires" in fields else "RequestTimeTooSkewed")
    if re.fullmatch("[0-9a-f]{64}", payload) and payload != hashlib.sha256(request.get_data()).hexdigest():
        return error(400, "XAmzContentSHA256Mismatch")
    return None


def refusal(request: Request) -> Response | None:
    if "Authorization" in request.headers:
        algorithm, _, rest = request.headers["Authorization"].partition(" ")
        fields = dict(re.findall(r"(\w+)=([^,\s]+)", rest), Algorithm=algorithm, Date=request.headers["X-Amz-Date"])
        return check_signature(request, fields, request.headers["X-Amz-Content-SHA256"])
    if "X-Amz-Signature" in request.args:
        names = ("Algorithm", "Credential", "Date", "Expires", "SignedHeaders", "Signature")
        return check_signature(request, {name: request.args[f"X-Amz-{name}"] for name in names}, UNSIGNED_PAYLOAD)
    # moto applies the bucket's policy to a plain read of an object, but lets anyone do the rest.
    if request.method in ("GET", "HEAD") and "/" in request.path.strip("/") and not request.args:
        return None
    return error(403, "AccessDenied")


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    request = Request(environ)
    if request.path in ("/health", "/health/ready"):
        return Response('{"status":"ok"}', mimetype="application/json")(environ, start_response)
    if time.monotonic() - started < STORAGE_DELAY:
        return error(503, "ServiceUnavailable")(environ, start_response)
    environ["wsgi.input"] = io.BytesIO(request.get_data())
    try:
        refused = refusal(request)
    except (KeyError, ValueError):
        refused = error(400, "AuthorizationHeaderMalformed")
    return (refused or s3)(environ, start_response)


def main() -> None:
    parser = argparse.ArgumentParser(prog="rustfs")
    parser.add_argument("--console-enable", action="store_true")
    parser.add_argument("volume", type=Path, nargs="?", default="/data")
    volume = parser.parse_args().volume
    try:
        (volume / ".rustfs.sys").write_text("stand-in\n")
    except OSError as cause:
        sys.exit(f"[FATAL] cannot write to {volume}: {cause}")
    # A container's first process ignores signals that it has no handler for.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    run_simple("0.0.0.0", 9000, application, threaded=True, request_handler=MotoRequestHandler)


main()
