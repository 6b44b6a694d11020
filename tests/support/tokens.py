"""A token service on loopback, over TLS, that speaks OAuth 2's client credentials grant."""

import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl

TOKEN, SECRET = "eyJ." + "t0ken" * 400, "cl1ent~secret&="


class Tokens(HTTPServer):
    """`authority` is the certificate authority of an `Smtp`, so that one `mail.ca_file` trusts both."""

    def __init__(self, authority):
        super().__init__(("127.0.0.1", 0), _Handler)
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self.server_port}"
        self.endpoint = f"{self.url}/ours/token"
        self.requests = []
        self.broken = False
        self.settings = {
            "mail.oauth.authority": self.url,
            "mail.oauth.tenant": "ours",
            "mail.oauth.client_id": "planner",
            "mail.oauth.scope": "api://mail/.default",
        }

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path != "/ours/v2.0/.well-known/openid-configuration":
            self._answer(400, error="invalid_tenant", error_description="No such tenant")
        else:
            endpoint = self.server.endpoint
            self._answer(200, authorization_endpoint=endpoint, token_endpoint=endpoint)

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.requests.append(form)
        if self.server.broken:
            self._answer(503)
        elif form["client_secret"] == SECRET:
            self._answer(200, access_token=TOKEN, token_type="Bearer", expires_in=3600)
        else:
            why = f"The secret {form['client_secret']} has expired.\r\nTrace 7"
            self._answer(401, error="invalid_client", error_description=why)

    def _answer(self, code, **content):
        body = json.dumps(content).encode()
        self.send_response(code)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
