"""The lab's widgets, and what each does to the simulation."""

import html
import io
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial

import panel as pn
from bokeh import events
from bokeh.models import RadioButtonGroup
from param.parameterized import Event

from ..errors import FlowError, GyreClawError, InputError
from ..model.physics import Model
from ..units import DAY, KM
from .charts import LOOKS, EnergyChart, FlowMap
from .saving import FILE_NAME, settings_file
from .serving import FrameLoop
from .settings import DIALS, boundary_current
from .simulation import MOST_UNDOS, Moment, Point, Simulation

_WIDTH = 300  # Of the controls, in pixels.
_FRAMES_PER_CHART = 3  # The energy changes slowly, and costs a browser as much as the map.
_BRUSHES = _DYE, _LAND, _ERASE = "Drop dye", "Draw land", "Erase land"
_CHANGED = ", changed"  # After a preset's name, so that the preset itself can be chosen again.
# Bokeh reports a slow or a second click as no Tap, and a drag after a slow click as a MouseMove.
_STARTS = events.Tap, events.DoubleTap, events.Press, events.PanStart
_WAY_BACK = "Undo takes back your last change, and Reset starts from rest with these settings."
_WAITING = "Please wait. A new kind of model is compiled once, which takes up to a minute."
_NOTICE = "padding: 8px 12px; border-left: 4px solid #d55e00; background: #fdf0e6; color: #222"


class LabPage:
    """One view of the lab, with a simulation of its own.

    A widget only queues its action. The frame loop carries those out on its thread, so the page
    answers even while the kernels compile.
    """

    def __init__(self, presets: Mapping[str, Callable[[], Simulation]]) -> None:
        self._presets = presets
        first = next(iter(presets))
        self._loaded = deque([(first, presets[first]())], MOST_UNDOS)  # Each preset, for Undo.
        self._gesture = 0
        self._actions = deque([(self._gesture, self.simulation.compile)])
        self._is_paused = self._is_syncing = self._is_pressed = False
        self._broken: Moment | None = None  # Any change makes another, and so is tried.
        self._message = ""
        self._fitted: Simulation | None = None  # The widgets have its ranges,
        self._shown: Model | None = None  # and this model's values.
        self._pen: Point = 0.0, 0.0
        self._map, self._energy = FlowMap(), EnergyChart()
        self._make_widgets()
        self._connect_widgets()
        self.layout, say_wait = self._laid_out(), partial(self._say, _WAITING)
        self._loop = FrameLoop(
            self.layout, self._map.plot, self._has_work, self._work, self._show, say_wait
        )
        self._show(0)

    @property
    def simulation(self) -> Simulation:
        return self._loaded[-1][1]

    @property
    def _is_running(self) -> bool:
        return not self._is_paused and self.simulation.now is not self._broken

    def _make_widgets(self) -> None:
        widgets, third = pn.widgets, {"width": (_WIDTH - 20) // 3, "margin": 5}
        self._preset = widgets.Select(label="Preset", options=list(self._presets), width=_WIDTH)
        self._pause = widgets.Button(label="Pause", color="primary", **third)
        self._reset = widgets.Button(label="Reset", **third)
        self._undo = widgets.Button(label="Undo", **third)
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
            filename=FILE_NAME, label="Save settings as TOML", width=_WIDTH
        )
        self._day = pn.pane.HTML(width=_WIDTH, height=24, styles={"font-size": "1.3em"})
        self._widths, self._why_not_saved = (pn.pane.HTML(width=_WIDTH) for _ in range(2))
        # It stays in view, and takes no room, so that no slider moves from under the pointer.
        floating = {"position": "sticky", "top": "24px", "z-index": "1000"}
        self._notice = pn.pane.HTML(width=_WIDTH + 15, height=0, margin=(0, 10), styles=floating)

    def _connect_widgets(self) -> None:
        self._preset.param.watch(lambda event: self._queue(partial(self._load, event.new)), "value")
        self._pause.on_click(lambda _: self._queue(self._toggle))
        self._reset.on_click(lambda _: self._queue(lambda: self.simulation.reset()))
        self._undo.on_click(lambda _: self._queue(self._go_back))
        for name, slider in self._sliders.items():
            slider.param.watch(partial(self._on_slider, name), ["value", "value_throttled"])
        self._save.callback = lambda: io.StringIO(settings_file(self.simulation))
        for choice in (self._field, self._layer):
            choice.param.watch(lambda _: self._queue(lambda: None), "value")
        for kind in (*_STARTS, events.Pan, events.MouseMove, events.PressUp, events.MouseLeave):
            self._map.plot.on_event(kind, self._on_pointer)

    def _laid_out(self) -> pn.Column:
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
        columns = pn.FlexBox(pn.Column(self._day, flow), beside_the_map)
        return pn.Column(self._notice, columns, sizing_mode="stretch_width")

    def _queue(self, action: Callable[[], None]) -> None:
        if not self._is_syncing:
            self._actions.append((self._gesture, action))
            self._loop.wake()

    def _on_slider(self, name: str, *changes: Event) -> None:
        changed = {each.name: each.new for each in changes}
        if "value" in changed:
            value = changed["value"] * DIALS[name].unit
            self._queue(lambda: self.simulation.turn(name, value))
        self._gesture += "value_throttled" in changed  # The slider has been let go.

    def _on_pointer(self, event: events.PointEvent) -> None:
        end = event.x * KM, event.y * KM
        if isinstance(event, _STARTS):
            self._gesture, self._pen = self._gesture + 1, end
        if not isinstance(event, events.MouseMove):
            self._is_pressed = isinstance(event, events.Press)
        if self._is_pressed or isinstance(event, (*_STARTS, events.Pan)):
            self._queue(partial(self._paint, _BRUSHES[self._brush.active], self._pen, end))
            self._pen = end

    # The methods from here to `_work` run on the loop's thread, and change no widget.

    def _load(self, choice: str) -> None:
        preset = choice.removesuffix(_CHANGED)
        self._loaded.append((preset, self._presets[preset]()))
        self.simulation.compile()

    def _toggle(self) -> None:
        self._is_paused, self._broken = self._is_running, None

    def _go_back(self) -> None:
        if self.simulation.can_undo:
            self.simulation.undo()
        elif len(self._loaded) > 1:
            self._loaded.pop()

    def _paint(self, brush: str, start: Point, end: Point) -> None:
        simulation, (width, length) = self.simulation, self.simulation.grid.size.values()
        if not any(0 <= x <= width and 0 <= y <= length for x, y in (start, end)):
            return
        if brush == _DYE:
            simulation.drop_dye(start, end, self._chosen_layer())
        else:
            (simulation.draw_land if brush == _LAND else simulation.erase_land)(start, end)

    def _chosen_layer(self) -> int:
        return min(self._layer.value or 0, self.simulation.now.model.layer.count - 1)

    def _has_work(self) -> bool:
        return bool(self._actions) or self._is_running

    def _work(self, seconds: float) -> None:
        try:
            for _ in range(len(self._actions)):
                self._act(*self._actions.popleft())
            if self._is_running:
                self.simulation.advance(self._pace.value * DAY * seconds)
        except Exception as error:  # Even an error in a user's function must not freeze the page.
            self._broken, self._message = self.simulation.now, _account_of(error)

    def _act(self, gesture: int, action: Callable[[], None]) -> None:
        self.simulation.gesture = gesture
        try:
            action()
            self._message = self._message if self.simulation.now is self._broken else ""
        except InputError as error:
            self._message = html.escape(f"That cannot be done: {error}.")
            self._shown = None  # So the sliders go back.

    def _say(self, markup: str) -> None:
        self._notice.object = markup and f'<div role="alert" style="{_NOTICE}">{markup}</div>'

    def _show(self, frame: int) -> None:
        simulation, layer, name = self.simulation, self._chosen_layer(), self._field.value
        self._is_syncing = True
        try:
            if self._fitted is not simulation:
                self._fit_to(simulation)
            # While a slider is being dragged, it is ahead of the model.
            if self._shown is not simulation.now.model and not self._actions:
                self._show_settings()
        finally:
            self._is_syncing = False
        self._map.show(LOOKS[name], simulation.field(name, layer), simulation.dye(layer))
        if frame % _FRAMES_PER_CHART == 0 or not self._has_work():
            self._energy.show(simulation.now.energies)
        days = simulation.now.t / DAY
        self._day.object = f"Day {days:,.0f}" if days >= 10 else f"Day {days:.2g}"
        self._pause.label = "Pause" if self._is_running else "Resume"
        self._undo.disabled = not simulation.can_undo and len(self._loaded) == 1
        self._say(self._message)

    def _fit_to(self, simulation: Simulation) -> None:
        model, self._fitted, self._shown = simulation.now.model, simulation, None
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
        preset, simulation = self._loaded[-1]
        model = self._shown = simulation.now.model
        choice = preset + _CHANGED * simulation.now.is_changed
        self._preset.param.update(options=list({**self._presets, choice: None}), value=choice)
        self._widths.object = boundary_current(model, simulation.grid)
        for name, dial in DIALS.items():
            slider, value = self._sliders[name], dial.read(model)
            if value is not None and value != slider.value * dial.unit:
                slider.value = value / dial.unit


def _account_of(error: Exception) -> str:
    """As HTML. The solver's own words follow the plain ones."""
    if isinstance(error, FlowError) and error.__cause__:
        details = f"<summary>Details</summary>{html.escape(str(error.__cause__))}"
        return f"{html.escape(str(error))} {_WAY_BACK}<details>{details}</details>"
    reason = error if isinstance(error, GyreClawError) else f"{type(error).__name__}: {error}"
    return html.escape(f"The model has stopped: {reason}. {_WAY_BACK}")
