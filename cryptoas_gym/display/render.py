"""Show an episode so far: prices, commitments, deployments and profit."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from cryptoas_gym.table import describe_origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Info = dict[str, Any]
_DPI = 150
_PIXELS, _TALL_PIXELS = (960, 640), (960, 864)  # video codecs want multiples of 16


class Renderer:
    """It draws settled hours alone, so a picture gives nothing away."""

    def __init__(self, market: Any, mode: str) -> None:
        self._market, self._mode = market, mode
        width, height = _TALL_PIXELS if market.task.state else _PIXELS
        self._inches = width / _DPI, (height + 0.01) / _DPI  # Matplotlib rounds down
        self._figure: Figure | None = None
        self._notebook_cell: Any = None
        self.start(0, 0, ())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None, "_notebook_cell": None}  # a copy opens its own

    def start(self, first_row: int, end_row: int, infos: Sequence[Info]) -> None:
        self._first_row, self._hours, self.infos = first_row, end_row - first_row, list(infos)

    def record(self, info: Info) -> None:
        self.infos.append({key: np.array(value) for key, value in info.items()})
        self.show()

    def render(self) -> Any:
        if not self._hours:
            raise ResetNeeded("No episode has started. Call reset() before render().")
        if self._mode == "ansi":
            return self._text()
        return self._pixels() if self._mode == "rgb_array" else None

    def close(self) -> None:
        if self._figure is not None and self._figure.canvas.manager is not None:
            sys.modules["matplotlib.pyplot"].close(self._figure)
        self._figure = self._notebook_cell = None

    def _text(self) -> str:
        market, done = self._market, len(self.infos)
        row, origin = self._first_row + max(done - 1, 0), describe_origin(market.table)
        when = f"{market.times[row]:%Y-%m-%d %H:%M %Z}"
        if not done:
            return f"{when}: no hour is settled yet, on {origin}\n"
        last = self.infos[-1]
        lines = [
            f"{when}: hour {done} of {self._hours}, on {origin}",
            f"real-time price {market.real_time_price[row]:,.2f} $/MWh",
            f"{'program':<18}{'price $/MW':>12}{'committed MW':>14}{'deployed':>10}",
        ]
        for i, name in enumerate(market.task.program_names):
            price = f"{market.prices[row, i]:,.2f}" if market.on_offer[row, i] else "no offer"
            mw, rate = last["profile_mw"][i], last["deployment"][i]
            lines.append(f"{name:<18}{price:>12}{mw:>14.1f}{rate:>10.0%}")
        if "downtime_left_mwh" in last:
            load_mw = market.table["system_load"].iloc[row] if "system_load" in market.table else 0
            load = f", grid load {load_mw:,.0f} MW" if load_mw > 0 else ""
            lines.append(f"downtime left {last['downtime_left_mwh']:,.0f} MWh{load}")
        profit = market.task.profit(self._settled())
        lines.append(f"profit {profit[-1]:,.0f} $, and {profit.sum():,.0f} $ so far")
        return "\n".join(lines) + "\n"

    def _settled(self) -> Info:
        """Each key of `info`, with a row for each hour."""
        empty, keys = self._market.new_infos(0), self._market.info_keys
        return {k: np.array([info[k] for info in self.infos] or empty[k]) for k in keys}

    def _pixels(self) -> np.ndarray:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        if self._figure is None:
            self._figure = FigureCanvasAgg(Figure(self._inches, _DPI)).figure
        self._draw_on(self._figure)
        assert isinstance(self._figure.canvas, FigureCanvasAgg)
        return np.array(self._figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def show(self) -> None:
        """For a human: in a notebook's cell, or in a window; with neither, as text."""
        if self._mode != "human":
            return
        if "ipykernel" in sys.modules and "IPython.display" in sys.modules:
            from PIL import Image  # Matplotlib needs it too

            picture = Image.fromarray(self._pixels())
            if self._notebook_cell is None:
                self._notebook_cell = sys.modules["IPython.display"].display(
                    picture, display_id=True
                )
            else:
                self._notebook_cell.update(picture)
            return
        from matplotlib import pyplot

        if self._figure is None:
            self._figure = pyplot.figure(figsize=self._inches, dpi=_DPI)
        if self._figure.canvas.required_interactive_framework is None:
            print(self._text())
        else:
            self._draw_on(self._figure)
            pyplot.pause(0.001)

    def _draw_on(self, figure: "Figure") -> None:
        from cryptoas_gym.display.episode_plot import draw_episode

        draw_episode(figure, self._market, self._first_row, self._hours, self._settled())
