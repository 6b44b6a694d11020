"""Enough of SQL Server's protocol, on loopback, to turn down a real driver's login with a chosen error."""

import socketserver
import struct
import threading

_PRELOGIN, _LOGIN, _REPLY = 0x12, 0x10, 0x04
_VERSION_AND_NO_ENCRYPTION = struct.pack(">BHHBHHB6sB", 0, 11, 6, 1, 17, 1, 0xFF, b"\x10", 2)


class RefusingServer(socketserver.TCPServer):
    def __init__(self, number, severity, message):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port, self.logins = self.server_address[1], 0
        error = (
            struct.pack("<IBBH", number, 1, severity, len(message)) + message.encode("utf-16-le") + bytes(6)
        )
        self.refusal = struct.pack("<BH", 0xAA, len(error)) + error + struct.pack("<BHHQ", 0xFD, 2, 0, 0)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        while header := self.rfile.read(8):
            kind, _, length = struct.unpack(">BBH4x", header)
            self.rfile.read(length - 8)
            if kind not in (_PRELOGIN, _LOGIN):
                return
            self.server.logins += kind == _LOGIN
            reply = self.server.refusal if kind == _LOGIN else _VERSION_AND_NO_ENCRYPTION
            self.wfile.write(struct.pack(">BBH4x", _REPLY, 1, 8 + len(reply)) + reply)
