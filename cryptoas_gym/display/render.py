"""Show an episode so far: prices, commitments, deployments and profit."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from cryptoas_gym.data.table import describe_origin
from cryptoas_gym.envs.market import Market

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE_INCHES, _DPI = (9.6, 6.4), 100  # 960 × 640 pixels: video codecs want multiples of 16


class Renderer:
    """It draws settled hours alone, so a picture gives nothing away."""

    def __init__(self, market: Market, mode: str) -> None:
        self._market, self._mode = market, mode
        self._figure: Figure | None = None
        self._notebook_cell: Any = None
        self._first_row: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None, "_notebook_cell": None}  # a copy opens its own

    def start(self, first_row: int, hours: int) -> None:
        self._first_row, self._done = first_row, 0
        self._profile_mw = np.zeros((hours, len(self._market.task.programs)))
        self._deployment = np.zeros_like(self._profile_mw)
        self._profit = np.zeros(hours)
        if self._mode == "human":
            self._show()

    def record(self, info: dict[str, Any]) -> None:
        now = self._done
        self._profile_mw[now], self._deployment[now] = info["profile_mw"], info["deployment"]
        self._profit[now] = info["capacity_payment"] - info["lost_mining"]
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
        market, last = self._market, self._done - 1
        row, origin = first_row + max(last, 0), describe_origin(market.table)
        when = f"{market.times[row]:%Y-%m-%d %H:%M %Z}"
        if last < 0:
            return f"{when}: no hour is settled yet, on {origin}\n"
        lines = [
            f"{when}: hour {self._done} of {len(self._profit)}, on {origin}",
            f"real-time price {market.real_time_price[row]:,.2f} $/MWh",
            f"{'program':<18}{'price $/MW':>12}{'committed MW':>14}{'deployed':>10}",
        ]
        for i, name in enumerate(market.task.program_names):
            price = f"{market.prices[row, i]:,.2f}" if market.on_offer[row, i] else "no offer"
            mw, rate = self._profile_mw[last, i], self._deployment[last, i]
            lines.append(f"{name:<18}{price:>12}{mw:>14.1f}{rate:>10.0%}")
        lines.append(f"profit {self._profit[last]:,.0f} $, and {self._profit.sum():,.0f} $ so far")
        return "\n".join(lines) + "\n"

    def _pixels(self) -> np.ndarray:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        if self._figure is None:
            self._figure = FigureCanvasAgg(Figure(_SIZE_INCHES, _DPI)).figure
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
            self._figure = pyplot.figure(figsize=_SIZE_INCHES, dpi=_DPI)
        if self._figure.canvas.required_interactive_framework is None:
            assert self._first_row is not None
            print(self._text(self._first_row))
        else:
            self._draw_on(self._figure)
            pyplot.pause(0.001)

    def _draw_on(self, figure: "Figure") -> None:
        from cryptoas_gym.display.episode_plot import draw_episode

        assert self._first_row is not None
        settled = (
            series[: self._done] for series in (self._profile_mw, self._deployment, self._profit)
        )
        draw_episode(figure, self._market, self._first_row, len(self._profit), *settled)
