"""The server of `play` and `watch --web`, as a process, and plain requests to it."""

import json
from http.client import HTTPConnection
from urllib.parse import urlsplit

from processes import wait_for


class Site:
    def __init__(self, processes, *arguments):
        self.running = processes.start("walsh-lab", *arguments, "--no-browser", "--seconds", 600)
        self.url = self.running.process.stdout.readline().strip()
        assert self.url, self.running.stderr
        self.address = urlsplit(self.url).netloc

    def request(self, path, body=None, **headers):
        connection = HTTPConnection(self.address, timeout=120)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def act(self, name, value=""):
        return self.request(f"/act/{name}", str(value).encode())

    def picture(self, until=lambda picture: True):
        def wanted():
            picture = json.loads(self.request("/picture")[1])
            return until(picture) and picture

        return wait_for(wanted)
