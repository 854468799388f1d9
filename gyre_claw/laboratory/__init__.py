"""The lab: a gyre that runs in a notebook or a browser while its settings are changed.

The package is not called `lab`, since importing it would then replace the function `gc.lab`.
"""

from functools import partial
from importlib.util import find_spec

from ..errors import GyreClawError
from ..model.physics import Model
from .settings import PRESETS
from .simulation import Simulation


class Lab:
    """What `lab` returns. Each display of it, and each browser tab, runs a gyre of its own."""

    def __init__(self, model: Model | None, dx: float | None, dy: float | None) -> None:
        if find_spec("panel") is None:
            raise GyreClawError("the lab needs the `lab` extra. Get it with: pip install panel")
        cells = (dx, dy) if model is None else ()
        own = {} if model is None else {"Your model": partial(Simulation, model, dx, dy)}
        self._presets = own | {name: partial(Simulation, m, *cells) for name, m in PRESETS.items()}
        next(iter(self._presets.values()))()  # Bad input is refused now, and not in the page.

    def serve(self, port: int | None = None, *, browser: bool = True) -> None:
        """Serve the lab to this machine alone, until Ctrl-C. This is for a script, not a notebook.

        Args:
            port: The port to listen on. By default it is any free one.
            browser: Whether to open the page in the default browser.
        """
        from .serving import serve

        serve(self._new_layout, port, browser)

    def _new_layout(self) -> object:
        from .page import LabPage

        return LabPage(self._presets).layout

    def _ipython_display_(self) -> None:
        import panel
        from IPython.display import display

        panel.extension(inline=True)  # Inline scripts need no internet.
        display(self._new_layout())

    def __repr__(self) -> str:
        return "<the lab: display it in a notebook, or call its serve()>"


def lab(model: Model | None = None, *, dx: float | None = None, dy: float | None = None) -> Lab:
    """The live gyre, with sliders, dye and land to draw. It needs the `lab` extra.

    It appears when it is the last line of a notebook's cell. In a script, call its `serve()`.
    It runs the `low-dissipation` scheme, from rest.

    Args:
        model: The model to begin with, in SI units. By default it is the paper's gyre.
        dx: The cells' width, in metres or as text such as "10 km". By default it is about 20 km,
            or whatever gives a much smaller or larger basin about 5000 cells.
        dy: The cells' size from south to north, in metres. By default it is `dx`.
    """
    return Lab(model, dx, dy)
