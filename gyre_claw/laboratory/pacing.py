"""The loop that makes frames, only while a browser is there to show them."""

import asyncio
import time
from collections.abc import Callable

import panel as pn
from bokeh.models import CustomJS, Plot, Range1d
from panel.io.notebook import block_comm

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
