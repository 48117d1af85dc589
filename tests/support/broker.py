"""A private Mosquitto broker on a free loopback port."""

import getpass
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from support.programs import free_port, need


def wait_until(condition, timeout_s=60):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout_s} s"
        time.sleep(0.02)
    return result


class Mosquitto:
    """Use as a context manager.

    `settings` are further lines of mosquitto.conf, in which `{folder}` is the broker's own folder.
    `logins` maps user names to passwords and shuts out everybody else; `acl` is the text of an ACL file.
    """

    def __init__(self, *settings, logins=None, acl=None):
        self._program = need("mosquitto")
        self._settings, self._logins, self._acl = list(settings), logins, acl
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="spanwise-mosquitto-"))
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true"]
        if self._logins:
            passwords = self.folder / "passwords"
            passwords.write_text("".join(f"{user}:{word}\n" for user, word in self._logins.items()))
            subprocess.run([need("mosquitto_passwd"), "-U", passwords], check=True)
        lines.append("password_file {folder}/passwords" if self._logins else "allow_anonymous true")
        if self._acl:
            (self.folder / "acl").write_text(self._acl)
            lines.append("acl_file {folder}/acl")
        text = "\n".join([*lines, *self._settings, ""])
        (self.folder / "mosquitto.conf").write_text(text.replace("{folder}", str(self.folder)))
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder)

    def start(self):
        """Start, or start again on the same port."""
        with (self.folder / "log").open("a") as log:
            command = [self._program, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listens)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
