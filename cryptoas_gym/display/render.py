"""Show an episode so far: prices, commitments, deployments and profit."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from cryptoas_gym.envs.base import Info, profit_of
from cryptoas_gym.envs.market import Market
from cryptoas_gym.table import describe_origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150
_PIXELS, _SITE_PIXELS = (960, 640), (960, 864)  # video codecs want multiples of 16


class Renderer:
    """It draws settled hours alone, so a picture gives nothing away."""

    def __init__(self, market: Market, mode: str) -> None:
        self._market, self._mode = market, mode
        width, height = _PIXELS if market.task.site is None else _SITE_PIXELS
        self._inches = width / _DPI, (height + 0.01) / _DPI  # Matplotlib rounds down
        self._figure: Figure | None = None
        self._notebook_cell: Any = None
        self._first_row: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None, "_notebook_cell": None}  # a copy opens its own

    def start(self, first_row: int, hours: int, info: Info) -> None:
        self._first_row, self._done, self._hours = first_row, 0, hours
        self._infos = {key: np.zeros((hours, *np.shape(value))) for key, value in info.items()}
        if self._mode == "human":
            self._show()

    def record(self, info: Info) -> None:
        for key, rows in self._infos.items():
            rows[self._done] = info[key]
        self._done += 1
        if self._mode == "human":
            self._show()

    def render(self) -> Any:
        if self._first_row is None:
            raise ResetNeeded("No episode has started. Call reset() before render().")
        if self._mode == "ansi":
            return self._text(self._first_row)
        return self._pixels() if self._mode == "rgb_array" else None

    def close(self) -> None:
        if self._figure is not None and self._figure.canvas.manager is not None:
            sys.modules["matplotlib.pyplot"].close(self._figure)
        self._figure = self._notebook_cell = None

    def _text(self, first_row: int) -> str:
        market, infos, last = self._market, self._infos, self._done - 1
        row, origin = first_row + max(last, 0), describe_origin(market.table)
        when = f"{market.times[row]:%Y-%m-%d %H:%M %Z}"
        if last < 0:
            return f"{when}: no hour is settled yet, on {origin}\n"
        lines = [
            f"{when}: hour {self._done} of {self._hours}, on {origin}",
            f"real-time price {market.real_time_price[row]:,.2f} $/MWh",
            f"{'program':<18}{'price $/MW':>12}{'committed MW':>14}{'deployed':>10}",
        ]
        for i, name in enumerate(market.task.program_names):
            price = f"{market.prices[row, i]:,.2f}" if market.on_offer[row, i] else "no offer"
            mw, rate = infos["profile_mw"][last, i], infos["deployment"][last, i]
            lines.append(f"{name:<18}{price:>12}{mw:>14.1f}{rate:>10.0%}")
        if market.grid is not None:
            load = f", grid load {mw:,.0f} MW" if (mw := market.grid.load_mw[row]) else ""
            lines.append(f"downtime left {infos['downtime_left_mwh'][last]:,.0f} MWh{load}")
        profit = profit_of(infos)
        lines.append(f"profit {profit[last]:,.0f} $, and {profit.sum():,.0f} $ so far")
        return "\n".join(lines) + "\n"

    def _pixels(self) -> np.ndarray:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        if self._figure is None:
            self._figure = FigureCanvasAgg(Figure(self._inches, _DPI)).figure
        self._draw_on(self._figure)
        assert isinstance(self._figure.canvas, FigureCanvasAgg)
        return np.array(self._figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def _show(self) -> None:
        """In a notebook's cell, or in a window; with neither, as text."""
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
            assert self._first_row is not None
            print(self._text(self._first_row))
        else:
            self._draw_on(self._figure)
            pyplot.pause(0.001)

    def _draw_on(self, figure: "Figure") -> None:
        from cryptoas_gym.display.episode_plot import draw_episode

        assert self._first_row is not None
        settled = {key: rows[: self._done] for key, rows in self._infos.items()}
        draw_episode(figure, self._market, self._first_row, self._hours, settled)
