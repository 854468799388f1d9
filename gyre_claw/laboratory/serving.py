"""The lab's web server, which only this machine can reach."""

import asyncio
import logging
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bokeh.io import curdoc
from panel.io.server import get_server
from tornado.ioloop import IOLoop

from ..errors import InputError, require_count

_LOOPBACK = "127.0.0.1"
_LAST_PORT = 65535


def serve(new_page: Callable[[], Any], port: int | None, browser: bool) -> None:
    """Give each visit a new page, until Ctrl-C."""
    if _is_in_event_loop():
        raise InputError("in a notebook, end the cell with gc.lab(model), and leave out serve()")
    port = _free_port() if port is None else port
    require_count("the port", port)
    if port > _LAST_PORT:
        raise InputError(f"the port must be at most {_LAST_PORT}, not {port}")

    def titled_page() -> Any:
        curdoc().title = "The gyre lab"
        return new_page()

    origins = [f"{host}:{port}" for host in (_LOOPBACK, "localhost")]
    loop, on_interrupt = IOLoop(make_current=False), signal.getsignal(signal.SIGINT)
    try:
        server = get_server(titled_page, port, _LOOPBACK, origins, loop)
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
    # A tab that closes while it runs always misses some frames.
    logging.getLogger("bokeh.server.views.ws").addFilter(
        lambda record: "connection was closed" not in record.getMessage()
    )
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


def _is_in_event_loop() -> bool:
    with suppress(RuntimeError):
        return asyncio.get_running_loop().is_running()
    return False


def _free_port() -> int:
    """The server must know its port beforehand, to refuse the pages of other sites."""
    with socket.create_server((_LOOPBACK, 0)) as trial:
        return int(trial.getsockname()[1])
