"""What lerd depends on in Meilisearch, Selenium, phpMyAdmin, pgAdmin and Stripe's programs. /imitated names one."""

import argparse
import json
import os
import shutil
import signal
import ssl
import sys
import urllib.request
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

PROGRAM, VERSION = Path("/imitated").read_text().strip().split(":")
# Takes a request's path and body, and gives a status and a body.
Answer = Callable[[str, bytes], tuple[int, str]]


def serve(port: int, answer: Answer) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            status, body = answer(self.path, self.rfile.read(int(self.headers.get("Content-Length", 0))))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        do_POST = do_GET

    ThreadingHTTPServer(("", port), Handler).serve_forever()


def numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def meilisearch() -> None:
    own, marker = VERSION, Path("/meili_data/data.ms/VERSION")
    stored = marker.read_text() if marker.exists() else own
    switch = "MEILI_UPGRADE_DB" if numbers(own) >= [1, 50] else "MEILI_EXPERIMENTAL_DUMPLESS_UPGRADE"
    if numbers(stored) > numbers(own) or (stored != own and os.environ.get(switch) != "true"):
        sys.exit(f"version {own} cannot open data of version {stored}")
    marker.parent.mkdir(parents=True, exist_ok=True)
    marker.write_text(own)
    serve(7700, lambda *_: (200, json.dumps({"status": "available", "pkgVersion": own})))


def selenium() -> None:
    flags = " ".join(value for name, value in os.environ.items() if name.startswith("SE_BROWSER_ARGS_")).split()
    trust = ssl.create_default_context()
    if "--ignore-certificate-errors" in flags:
        trust.check_hostname, trust.verify_mode = False, ssl.CERT_NONE

    def answer(path: str, body: bytes) -> tuple[int, str]:
        if not path.endswith("/url"):
            return 200, json.dumps({"value": {"ready": True, "sessionId": "1"}})
        if shutil.disk_usage("/dev/shm").total < 2 << 30:
            return 500, "tab crashed"
        try:
            urllib.request.urlopen(json.loads(body)["url"], context=trust).close()
        except OSError as error:
            return 500, str(error)
        return 200, json.dumps({"value": None})

    serve(4444, answer)


def phpmyadmin() -> None:
    host = os.environ.get("PMA_HOSTS", "db").split(",")[0]
    login = f"{os.environ.get('PMA_USER')}:{os.environ.get('PMA_PASSWORD', '')}@{host}"
    serve(80, lambda *_: (200, login if "PMA_USER" in os.environ else '<form name="login_form">'))


def pgadmin() -> None:
    # The files are read as pgAdmin's own user, and only at the first start.
    home, listed = Path("/var/lib/pgadmin"), Path("/pgadmin4/servers.json")
    home.mkdir(exist_ok=True)
    os.chown(home, 5050, 0)
    os.seteuid(5050)
    if not (home / "pgadmin4.db").exists():
        servers = json.loads(listed.read_text())["Servers"] if listed.is_file() else {}
        required = ("Name", "Group", "Host", "Port", "Username", "MaintenanceDB")
        (home / "pgadmin4.db").write_text(json.dumps([[server[key] for key in required] for server in servers.values()]))
        if "PGPASS_FILE" in os.environ:
            shutil.copyfile(os.environ["PGPASS_FILE"], home / ".pgpass")
    os.seteuid(0)
    serve(80, lambda *_: (200, (home / "pgadmin4.db").read_text()))


def stripe_mock() -> None:
    serve(12111, lambda *_: (401, json.dumps({"error": {"type": "invalid_request_error"}})))


def stripe() -> None:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("command", choices=["listen"])
    parser.add_argument("--api-key", default=os.environ.get("STRIPE_API_KEY", ""))
    parser.add_argument("-f", "--forward-to", required=True)
    parser.add_argument("-s", "--skip-update", action="store_true")
    parser.add_argument("--skip-verify", action="store_true")
    flags = parser.parse_args()
    if not flags.api_key.startswith(("sk_test_", "rk_test_")):
        sys.exit("there is no test key to log in with")
    trust = ssl.create_default_context()
    if flags.skip_verify:
        trust.check_hostname, trust.verify_mode = False, ssl.CERT_NONE

    # A request to this port stands for an event from Stripe.
    def forward(_: str, event: bytes) -> tuple[int, str]:
        with urllib.request.urlopen(flags.forward_to, event, context=trust) as reply:
            return 200, reply.read().decode()

    print("listening; the signing secret is whsec_imitated", flush=True)
    serve(4242, forward)


PROGRAMS = {each.__name__: each for each in (meilisearch, selenium, phpmyadmin, pgadmin, stripe_mock, stripe)}

# A container's first process ignores signals that it has no handler for.
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
PROGRAMS[PROGRAM]()
