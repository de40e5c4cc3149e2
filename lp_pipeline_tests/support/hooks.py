"""A webhook on 127.0.0.1 that keeps what it is sent, and answers as it is told to."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

TOKEN = "0f9e8d7c-secret-token"


class Hook:
    def __init__(self):
        self.url = None
        self.status = 204
        self.reply = ""
        self.posts = []
        self.paths = []

    def settings(self, more=""):
        return f'[operations]\nwebhook_url = "{self.url}"\n{more}\n'

    def answer(self, status, reply):
        self.status = status
        self.reply = reply

    @property
    def problems(self):
        """Of every post in the plain format."""
        return [problem for post in self.posts for problem in post["problems"]]


@contextmanager
def serving_hook():
    hook = Hook()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            hook.paths.append(self.path)
            hook.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(hook.status)
            self.send_header("Location", "/login")
            self.end_headers()
            self.wfile.write(hook.reply.encode())

        def do_GET(self):
            """Where a redirect leads."""
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        hook.url = f"http://127.0.0.1:{server.server_port}/send?key={TOKEN}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield hook
        finally:
            server.shutdown()
