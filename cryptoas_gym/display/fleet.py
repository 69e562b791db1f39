"""Show a fleet's episode so far: the load, the net load, and who stopped."""

from typing import Any

import matplotlib
import numpy as np

from cryptoas_gym.display.render import Renderer
from cryptoas_gym.display.style import STYLE
from cryptoas_gym.table import describe_origin


class FleetRenderer(Renderer):
    def _text(self) -> str:
        when = self._market.times[self._first_row + max(len(self.infos) - 1, 0)]
        lines = [f"{when:%Y-%m-%d %H:%M %Z}, on {describe_origin(self._market.table)}"]
        for last in self.infos[-1:]:
            lines.append("load {load_mw:,.0f} MW, net load {net_mw:,.0f} MW".format(**last))
            lines += [f"site_{k}: {mw:,.0f} MW off" for k, mw in enumerate(last["off_mw"])]
        return "\n".join(lines) + "\n"

    @matplotlib.rc_context(STYLE | {"font.size": 8})
    def _draw_on(self, figure: Any) -> None:
        figure.clear()
        figure.set_layout_engine("constrained")
        grid, top, sites = figure.subplots(3, sharex=True)
        if self.infos:
            hours = {key: np.array([info[key] for info in self.infos]) for key in self.infos[0]}
            net_mw, days = hours["net_mw"], np.arange(len(self.infos) + 1) / 24
            for axes in (grid, top):
                axes.stairs(hours["load_mw"], days, baseline=None, label="load", color="C1")
                axes.stairs(net_mw, days, baseline=None, label="net load", color="C0")
                axes.plot(days[net_mw.argmax()] + 1 / 48, net_mw.max(), "k.", label="its highest")
            top.set_ylim(0.95 * net_mw.max(), 1.005 * hours["load_mw"].max())
            figure.legend(*grid.get_legend_handles_labels(), loc="outside upper right", ncols=3)
            rows = np.arange(hours["off_mw"].shape[1] + 1) - 0.5
            mesh = sites.pcolormesh(days, rows, hours["off_mw"].T, cmap="Greys", vmin=0)
            figure.colorbar(mesh, location="bottom", aspect=60, label="MW off")
        grid.set(ylabel="MW", title=describe_origin(self._market.table), xlim=(0, self._hours / 24))
        top.set(ylabel="MW, the top alone")
        sites.set(ylabel="site", xlabel=f"days from {self._market.times[self._first_row]:%Y-%m-%d}")
        sites.locator_params(axis="y", integer=True, min_n_ticks=1)
        figure.canvas.draw()
