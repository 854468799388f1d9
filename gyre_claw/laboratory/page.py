"""The lab's widgets, and what each does to the simulation."""

import html
import io
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
from bokeh import events
from bokeh.models import RadioButtonGroup
from panel.io.notebook import block_comm

from ..errors import FlowError, GyreClawError, InputError
from ..units import DAY, KM
from . import readouts
from .charts import LOOKS, EnergyChart, FlowMap
from .dials import DIALS
from .pacing import FrameLoop
from .saving import FILE_NAME, settings_file
from .simulation import Point, Simulation

_WIDTH = 300  # Of the controls, in pixels.
_FRAMES_PER_CHART = 3  # The energy changes slowly, and costs a browser as much as the map.
_BRUSHES = _DYE, _LAND, _ERASE = "Drop dye", "Draw land", "Erase land"
_WAY_BACK = "Undo takes back your last change, and Reset starts from rest with these settings."
_WAITING = "Please wait. A new kind of model is compiled once, which takes up to a minute."
_NOTICE = "padding: 8px 12px; border-left: 4px solid #d55e00; background: #fdf0e6; color: #222"


class LabPage:
    """One view of the lab, with a simulation of its own.

    A widget only queues its action. The frame loop carries those out on its thread, so the page
    answers even while the kernels compile.
    """

    def __init__(self, presets: dict[str, Callable[[], Simulation]]) -> None:
        self._presets = presets
        self.simulation = next(iter(presets.values()))()
        self._actions: deque[Callable[[], None]] = deque([self.simulation.compile])
        self._turned: dict[str, float] = {}  # Of a slider's many moves, only the last matters.
        self._is_paused = self._is_broken = self._is_syncing = False
        self._message = ""
        self._shown: tuple[Any, Any] = None, None  # The simulation and the model on the widgets.
        self._pen: Point = 0.0, 0.0
        self._map, self._energy = FlowMap(), EnergyChart()
        self._document = pn.state.curdoc
        self._loop = FrameLoop(
            self._map.plot, self._has_work, self._work, self._show, self._say_wait, self._on_page
        )
        self._make_widgets()
        self._connect_widgets()
        self.layout = self._laid_out()
        self._show()

    def _make_widgets(self) -> None:
        widgets, third = pn.widgets, {"width": (_WIDTH - 20) // 3, "margin": 5}
        self._preset = widgets.Select(label="Preset", options=list(self._presets), width=_WIDTH)
        self._pause = widgets.Button(label="Pause", color="primary", **third)
        self._reset, self._undo = (
            widgets.Button(label=each, **third) for each in ("Reset", "Undo")
        )
        self._sliders = {
            name: widgets.FloatSlider(
                label=dial.label,
                step=dial.step,
                format="0[.][000]",
                width=_WIDTH,
                css_classes=[name],
            )
            for name, dial in DIALS.items()
        }
        self._pace = widgets.IntSlider(
            label="Pace (days a second)", start=5, end=150, step=5, value=75, width=_WIDTH
        )
        titles = {look.title: name for name, look in LOOKS.items()}
        self._field = widgets.Select(label="Field", options=titles, width=_WIDTH)
        self._layer = widgets.Select(label="Layer", width=_WIDTH)
        # Panel delays its own widgets' changes, so a quick click would still get the old brush.
        self._brush = RadioButtonGroup(
            labels=list(_BRUSHES), active=0, width=_WIDTH, margin=(5, 10)
        )
        self._save = widgets.FileDownload(
            callback=self._settings, filename=FILE_NAME, label="Save settings as TOML", width=_WIDTH
        )
        self._day = pn.pane.HTML(width=_WIDTH, height=24, styles={"font-size": "1.3em"})
        self._widths, self._why_not_saved = (pn.pane.HTML(width=_WIDTH) for _ in range(2))
        # It floats over the map, so that no slider moves from under the pointer when it appears.
        floating = {"position": "absolute", "top": "24px", "z-index": "1"}
        self._notice = pn.pane.HTML(width=_WIDTH + 15, visible=False, styles=floating)

    def _connect_widgets(self) -> None:
        self._preset.param.watch(lambda event: self._queue(partial(self._load, event.new)), "value")
        self._pause.on_click(lambda _: self._queue(self._toggle))
        self._reset.on_click(lambda _: self._queue(lambda: self._recover(self.simulation.reset)))
        self._undo.on_click(lambda _: self._queue(lambda: self._recover(self.simulation.undo)))
        for name, slider in self._sliders.items():
            slider.param.watch(partial(self._on_slider, name), "value")
        for choice in (self._field, self._layer):
            choice.param.watch(lambda _: self._queue(lambda: None), "value")
        for kind in (events.Tap, events.PanStart, events.Pan):
            self._map.plot.on_event(kind, self._on_pointer)

    def _laid_out(self) -> Any:
        """Three columns, which wrap in a narrow window."""
        # In a notebook, `autodispatch` drops the widgets' events that arrive with a chart's.
        models = self._map.plot, self._energy.plot, self._brush
        flow, energy, brush = (pn.pane.Bokeh(each, autodispatch=False) for each in models)
        hint = pn.pane.HTML("Click or drag on the map to:", margin=(5, 10, 0, 10))
        buttons = pn.Row(self._pause, self._reset, self._undo, margin=(0, 5))
        choices = self._pace, self._field, self._layer, hint, brush
        beside_the_map = pn.FlexBox(
            pn.Column(buttons, self._preset, *self._sliders.values(), *choices),
            pn.Column(energy, self._widths, self._save, self._why_not_saved),
            styles={"flex": f"1 1 {_WIDTH + 30}px"},
        )
        return pn.FlexBox(pn.Column(self._day, flow, self._notice), beside_the_map)

    def _queue(self, action: Callable[[], None]) -> None:
        if not self._is_syncing:
            self._actions.append(action)
            self._loop.wake()

    def _on_slider(self, name: str, event: Any) -> None:
        if not self._is_syncing:
            self._turned[name] = event.new * DIALS[name].unit
            self._queue(partial(self._turn, name))

    def _on_pointer(self, event: Any) -> None:
        point = event.x * KM, event.y * KM
        start, self._pen = self._pen if isinstance(event, events.Pan) else point, point
        self._queue(partial(self._paint, _BRUSHES[self._brush.active], start, point))

    def _settings(self) -> io.StringIO:
        return io.StringIO(settings_file(self.simulation))

    # The methods from here to `_work` run on the loop's thread, and change no widget.

    def _load(self, preset: str) -> None:
        self.simulation = self._presets[preset]()
        self._recover(self.simulation.compile)

    def _toggle(self) -> None:
        self._is_paused, self._is_broken = not (self._is_paused or self._is_broken), False

    def _recover(self, action: Callable[[], None]) -> None:
        action()
        self._is_broken = False

    def _turn(self, name: str) -> None:
        if (value := self._turned.pop(name, None)) is not None:
            self._recover(partial(self.simulation.turn, name, value))

    def _paint(self, brush: str, start: Point, end: Point) -> None:
        if brush == _DYE:
            self.simulation.drop_dye(start, end, self._chosen_layer())
        else:
            paint = self.simulation.draw_land if brush == _LAND else self.simulation.erase_land
            self._recover(partial(paint, start, end))

    def _refuse(self, error: InputError) -> None:
        self._message = html.escape(f"That cannot be done: {error}.")
        self._shown = self.simulation, None  # So the sliders go back.

    def _chosen_layer(self) -> int:
        return min(self._layer.value or 0, self.simulation.now.model.layer.count - 1)

    def _has_work(self) -> bool:
        return bool(self._actions) or not (self._is_paused or self._is_broken)

    def _work(self, seconds: float) -> None:
        try:
            for _ in range(len(self._actions)):
                self._act(self._actions.popleft())
            if not (self._is_paused or self._is_broken):
                self.simulation.advance(self._pace.value * DAY * seconds)
        except Exception as error:  # Even an error in a user's function must not freeze the page.
            self._is_broken = True
            self._message = _account_of(error)

    def _act(self, action: Callable[[], None]) -> None:
        message = self._message
        try:
            action()
        except InputError as error:
            self._refuse(error)
        if self._message is message and not self._is_broken:
            self._message = ""

    def _on_page(self, change: Callable[[], None]) -> None:
        """Make a change to the widgets and the charts, and send it."""
        if self._document and self._document.session_context:
            self._document.add_next_tick_callback(change)
        else:
            with block_comm():  # One message for the whole frame.
                change()
            pn.io.push_notebook(self.layout)

    def _say_wait(self) -> None:
        self._say(_WAITING)

    def _say(self, markup: str) -> None:
        notice = f'<div role="alert" style="{_NOTICE}">{markup}</div>' if markup else ""
        self._notice.param.update(object=notice, visible=bool(markup))

    def _show(self) -> None:
        simulation, layer, name = self.simulation, self._chosen_layer(), self._field.value
        self._is_syncing = True
        try:
            if self._shown[0] is not simulation:
                self._fit_to(simulation)
            # While a slider is being dragged, it is ahead of the model.
            if self._shown[1] is not simulation.now.model and not self._actions:
                self._show_settings()
        finally:
            self._is_syncing = False
        self._map.show(LOOKS[name], simulation.field(name, layer), simulation.dye(layer))
        if self._loop.count % _FRAMES_PER_CHART == 0 or not self._has_work():
            self._energy.show(simulation.now.energies)
        self._day.object = readouts.day(simulation)
        self._pause.label = "Resume" if self._is_paused or self._is_broken else "Pause"
        self._undo.disabled = not simulation.can_undo
        self._say(self._message)

    def _fit_to(self, simulation: Simulation) -> None:
        model, self._shown = simulation.now.model, (simulation, None)
        self._map.fit(simulation.grid)
        try:
            settings_file(simulation)
            self._save.disabled, self._why_not_saved.object = False, ""
        except InputError as error:
            self._save.disabled, self._why_not_saved.object = True, html.escape(str(error))
        layers = {f"{k}{' (top)' * (k == 0)}": k for k in range(model.layer.count)}
        self._layer.param.update(options=layers, value=0, visible=len(layers) > 1)
        for name, dial in DIALS.items():
            own = dial.read(model)
            value = dial.least if own is None else own / dial.unit
            self._sliders[name].param.update(
                start=min(dial.least, value if value >= 0 else 2 * value),
                end=max(dial.most, 2 * value),
                value=value,
                disabled=own is None,
                show_value=own is not None,
                label=dial.label + ", as the model gives it" * (own is None),
            )

    def _show_settings(self) -> None:
        model = self.simulation.now.model
        self._shown = self.simulation, model
        self._widths.object = readouts.boundary_current(self.simulation)
        for name, dial in DIALS.items():
            slider, value = self._sliders[name], dial.read(model)
            if value is not None and value != slider.value * dial.unit:
                slider.value = value / dial.unit


def _account_of(error: Exception) -> str:
    """As HTML. The solver's own words follow the plain ones."""
    if isinstance(error, FlowError) and error.__cause__:
        details = (
            f"<details><summary>Details</summary>{html.escape(str(error.__cause__))}</details>"
        )
        return f"{html.escape(str(error))} {_WAY_BACK}{details}"
    reason = error if isinstance(error, GyreClawError) else f"{type(error).__name__}: {error}"
    return html.escape(f"The model has stopped: {reason}. {_WAY_BACK}")
