"""A throw-away MariaDB server on loopback. Its host keeps London's time, and it knows no zone by name."""

import getpass
import itertools
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pymysql

from tests.support import missing


class MariaDB:
    def __enter__(self):
        program = shutil.which("mariadbd", path=f"{os.environ['PATH']}:/usr/sbin") or missing("MariaDB")
        self._folder = Path(tempfile.mkdtemp(prefix="esp-ops-maria-"))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._numbers = itertools.count()
        options = ["--no-defaults", f"--datadir={self._folder}/data", f"--user={getpass.getuser()}"]
        options += ["--innodb-log-file-size=4M", "--innodb-buffer-pool-size=16M", "--skip-name-resolve"]
        # Without --rpm, the installer would change the owner of the system's PAM plugin.
        install = ["--rpm", "--auth-root-authentication-method=normal", "--skip-test-db"]
        subprocess.run(["mariadb-install-db", *options, *install], check=True, capture_output=True)
        options += ["--bind-address=127.0.0.1", f"--port={self.port}", f"--socket={self._folder}/socket"]
        options += ["--character-set-server=utf8mb4", f"--log-error={self._folder}/log"]
        self._server = subprocess.Popen(
            [program, *options], env=os.environ | {"TZ": "Europe/London"}, stderr=subprocess.DEVNULL
        )
        while not (self._folder / "socket").exists():
            assert self._server.poll() is None, (self._folder / "log").read_text()
            time.sleep(0.02)
        return self

    def __exit__(self, *_):
        self._server.kill()
        self._server.wait()
        shutil.rmtree(self._folder)

    def new_database(self):
        name = f"test{next(self._numbers)}"
        with Session(self.port, None) as root:
            root.sql(f"CREATE DATABASE {name}")
        return Session(self.port, name)


class Session:
    """Root's connection to one database. It commits each statement, unless it is told to BEGIN."""

    def __init__(self, port, name):
        self.port, self.name, self.url = port, name, f"mariadb://root@127.0.0.1:{port}/{name}"
        self._connection = pymysql.connect(
            host="127.0.0.1", port=port, user="root", database=name, autocommit=True
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._connection.close()

    def another(self):
        return Session(self.port, self.name)

    def sql(self, *statements):
        """The rows of the last one."""
        with self._connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return list(cursor.fetchall())

    def count(self, status):
        """One of the server's counters."""
        return int(self.sql(f"SHOW GLOBAL STATUS LIKE '{status}'")[0][1])
