"""Servers on the loopback interface."""

import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def http_server(folder, refusal=lambda request: 403 * ("private" in request.path)):
    """Its address, and the paths asked for. It has no ranges. `refusal` gives a status, or 0."""
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def send_head(self):
            requests.append(self.path)
            return self.send_error(status) if (status := refusal(self)) else super().send_head()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.handle_error = lambda *_: None  # a client may hang up once it has enough
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", requests
        server.shutdown()


@contextmanager
def ftp_server(folder):
    from pyftpdlib import authorizers, handlers, servers

    class Handler(handlers.FTPHandler):
        authorizer = authorizers.DummyAuthorizer()

    Handler.authorizer.add_anonymous(str(folder))
    server, is_over = servers.FTPServer(("127.0.0.1", 0), Handler), threading.Event()

    def serve():
        while not is_over.is_set():
            server.serve_forever(0.05, blocking=False, handle_exit=False)
        server.close_all()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    yield f"ftp://127.0.0.1:{server.address[1]}"
    is_over.set()
    thread.join()
