"""A monitoring service on loopback that notes each ping."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer


class Monitor(HTTPServer):
    def __init__(self, reply=200):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.pings, self.reply = [], reply
        base = f"http://127.0.0.1:{self.server_port}"
        self.settings = {
            f"monitoring.{e}_url": f"{base}/{{job}}/{e}" for e in ("start", "success", "failure")
        }

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.pings.append(self.path)
        self.send_response(self.server.reply)
        self.end_headers()

    def log_message(self, *_):
        pass
