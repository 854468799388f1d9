"""The lab's web server, which only this machine can reach."""

import asyncio
import logging
import re
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress

from bokeh.io import curdoc
from bokeh.models import CustomJS
from panel.io.server import get_server
from tornado.ioloop import IOLoop
from tornado.web import ErrorHandler

from ..errors import InputError, require_count

_LOOPBACK = "127.0.0.1"
_LAST_PORT = 65535
_OTHER_NAMES = r"(?!(127\.0\.0\.1|localhost)$).*"
_TEMPLATE = """
{% block preamble %}<meta name="viewport" content="width=device-width">{% endblock %}
{% block contents %}{{ super() }}<dialog>The lab has stopped. Start it again to go on.</dialog>
{% endblock %}"""
_SAY_STOPPED = "document.querySelector('dialog').showModal()"


def serve(new_page: Callable[[], object], port: int | None, browser: bool) -> None:
    """Give each visit a new page, until Ctrl-C."""
    with suppress(RuntimeError):  # Only a notebook has a loop already.
        asyncio.get_running_loop()
        raise InputError("in a notebook, end the cell with gc.lab(model), and leave out serve()")
    if port is None:  # The server must know it beforehand, to refuse the pages of other sites.
        with socket.create_server((_LOOPBACK, 0)) as trial:
            port = trial.getsockname()[1]
    require_count("the port", port)
    if port > _LAST_PORT:
        raise InputError(f"the port must be at most {_LAST_PORT}, not {port}")

    def whole_page() -> object:
        document = curdoc()
        document.template, document.config.reconnect_session = _TEMPLATE, False
        document.js_on_event("connection_lost", CustomJS(code=_SAY_STOPPED))
        return new_page()

    origins = [f"{host}:{port}" for host in (_LOOPBACK, "localhost")]
    loop, on_interrupt = IOLoop(make_current=False), signal.getsignal(signal.SIGINT)
    try:
        server = get_server(whole_page, port, _LOOPBACK, origins, loop, title="The gyre lab")
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
    # Another site can point its own name at this machine, and Tornado would then trust its page.
    server._tornado.add_handlers(_OTHER_NAMES, [(".*", ErrorHandler, {"status_code": 403})])
    # A tab that closes while it runs always misses some frames.
    for log in map(logging.getLogger, ("bokeh.server.views.ws", "asyncio")):
        log.addFilter(lambda record: not re.search("was closed|SocketClosed", record.getMessage()))
    # Only some releases of Panel do this themselves.
    signal.signal(signal.SIGINT, lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))
    server.start()
    url = f"http://{origins[0]}"
    print(f"The lab is at {url} until you press Ctrl-C.", flush=True)
    if browser:  # Some browsers keep `open` waiting until they close.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    loop.start()
    signal.signal(signal.SIGINT, on_interrupt)
    server.unlisten()  # `stop` would hand the last messages to sessions that it has destroyed.
