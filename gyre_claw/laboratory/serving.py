"""Getting frames to a browser: a server that only this machine can reach, and the frames' loop."""

import asyncio
import logging
import re
import signal
import socket
import threading
import time
import webbrowser
from collections.abc import Callable
from contextlib import suppress

import panel as pn
from bokeh.io import curdoc
from bokeh.models import CustomJS, Plot, Range1d
from panel.io.notebook import block_comm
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
_FRAME_SECONDS = 1 / 15
_LONGEST_FRAME = 0.1  # In seconds. A slower machine slows the flow, and not the frames.
_MOST_UNSEEN = 4  # Frames on their way to the browser. With no limit, a slow one would fall behind.
_PATIENCE = 1.0  # In seconds.
# The simulation waits in a hidden tab, which gets no animation frames, and in a notebook's output
# that has been taken off the page.
_ACKNOWLEDGE = """
const count = sent.end
sent.element ??= cb_context.index.find_one(plot)?.el
function acknowledge() {
    if (sent.element?.isConnected === false) setTimeout(acknowledge, 500)
    else drawn.end = Math.max(drawn.end, count)
}
requestAnimationFrame(acknowledge)
"""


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


class FrameLoop:
    """Calls `work(seconds)` on a thread and then `show(number)`, for as long as `has_work()`.

    `seconds` is the wall-clock time that the frame stands for. If the work takes long, `on_delay()`
    is called meanwhile. The loop begins when the browser has laid out `plot`, in `layout`.
    """

    def __init__(
        self,
        layout: pn.Column,
        plot: Plot,
        has_work: Callable[[], bool],
        work: Callable[[float], None],
        show: Callable[[int], None],
        on_delay: Callable[[], None],
    ) -> None:
        self._has_work, self._work, self._show = has_work, work, show
        self._on_delay, self._layout, self._document = on_delay, layout, pn.state.curdoc
        self._is_served = bool(self._document and self._document.session_context)
        self._task: asyncio.Task[None] | None = None
        # Two counters of frames, as the ends of ranges. Only the browser moves the second.
        self._sent = Range1d(end=0, syncable=False)
        self._drawn = Range1d(end=-_MOST_UNSEEN, name="drawn")
        models = {"plot": plot, "sent": self._sent, "drawn": self._drawn}
        acknowledge = CustomJS(args=models, code=_ACKNOWLEDGE)
        plot.js_on_change("inner_width", acknowledge)
        self._sent.js_on_change("end", acknowledge)
        self._drawn.on_change("end", lambda attr, old, new: self.wake())

    def wake(self) -> None:
        """Call this whenever there may be new work."""
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:  # From Bokeh 3.10, only a callback that is async runs on the loop.
            return self._on_page(self._wake_on_the_loop)
        if self._task is None or self._task.done():
            self._task = loop.create_task(self._run())

    async def _wake_on_the_loop(self) -> None:
        self.wake()

    async def _run(self) -> None:
        seconds = _FRAME_SECONDS
        while self._has_work() and self._sent.end - self._drawn.end < _MOST_UNSEEN:
            began = time.monotonic()
            work = asyncio.ensure_future(asyncio.to_thread(self._work, seconds))
            if not (await asyncio.wait([work], timeout=_PATIENCE))[0]:
                self._on_page(self._on_delay)
            await work
            await self._send()
            await asyncio.sleep(max(0.0, began + _FRAME_SECONDS - time.monotonic()))
            seconds = min(time.monotonic() - began, _LONGEST_FRAME)

    async def _send(self) -> None:
        sent, loop = asyncio.Event(), asyncio.get_running_loop()

        def send() -> None:
            try:
                self._sent.end += 1
                self._show(int(self._sent.end))
            finally:
                loop.call_soon_threadsafe(sent.set)

        self._on_page(send)
        await sent.wait()

    def _on_page(self, change: Callable[[], object]) -> None:
        """Make a change to the widgets and the charts, and send it."""
        if not self._is_served:
            with block_comm():  # One message for the whole frame.
                change()
            pn.io.push_notebook(self._layout)
        elif self._document.session_context:
            self._document.add_next_tick_callback(change)
        else:
            raise asyncio.CancelledError  # The tab was closed, and Bokeh has destroyed its models.
