"""The suite's scores, as a page and as sheets. Any other comparison counts as one track."""

from typing import Any

import pandas as pd

from baselines.report import prose, scores
from baselines.report.prose import Summary
from baselines.report.render import Page, paragraphs
from baselines.report.tables import Table
from cryptoas_gym.files import spreadsheet_text

TRACKS = {
    "tight": "32 simulated years of a tight market, like 2022 and 2023",
    "calm": "32 simulated years of a calm market, like 2024 and 2025",
    "shift": "8 of the calm years, each under three other site rules",
    "real": "real 2024 and 2025, in West Texas",
}
_YOURS = {"what": "yours", "division": "not stated", "given": "not stated"}


def tracks_of(summary: Summary) -> dict[str, Summary]:
    return summary.get("tracks") or {"all markets": summary}


def page(summary: Summary) -> Page:
    tracks, further = summary["tracks"], {}
    for name, track in tracks.items():
        further[f"{name}: {TRACKS[name]}"] = scores.scores_table(track)
        further |= {f"{name}: across seeds": own for own in scores.asked_tables(track).values()}
    scored = [item for track in tracks.values() for item in track["agents"].items()]
    heading, notes = paragraphs("heading", summary), paragraphs("notes", summary, scored=scored)
    conclusions = [f"On {name}, {track['conclusion']}" for name, track in tracks.items()]
    given = {"What each agent was given": given_table(summary)}
    return Page(conclusions, heading, leaderboard_table(summary), further, notes, given)


def ranked(summary: Summary) -> dict[str, dict[str, Any]]:
    """Each agent's score on each track that it ran on, the best agent first."""
    found: dict[str, dict[str, Any]] = {}
    for name, track in tracks_of(summary).items():
        for agent, score in track["agents"].items():
            found.setdefault(agent, {})[name] = score
    measure = prose.measure_of(next(iter(tracks_of(summary).values())))[0]
    means = {agent: pd.Series([s[measure] for s in own.values()]) for agent, own in found.items()}
    return dict(sorted(found.items(), key=lambda item: -means[item[0]].mean()))


def leaderboard_table(summary: Summary) -> Table:
    def cell(score: Any) -> str:
        if score is None:
            return "-"
        half_width = max(abs(end - score["capture"]) for end in score["capture_interval"])
        spread = "" if score["is_bound"] else f" ±{half_width:.2f}"
        return f"{score['capture']:z.2f}{spread} {prose.signs(score)}".strip()

    rows = []
    for name, own in ranked(summary).items():
        about = summary["about"].get(name, _YOURS)
        cells = [cell(own.get(track)) for track in summary["tracks"]]
        rows.append([name, *cells, about["division"], about["what"]])
    return Table(["agent", *summary["tracks"], "division", "what it is"], rows)


def given_table(summary: Summary) -> Table:
    about = [(name, summary["about"].get(name, _YOURS)) for name in ranked(summary)]
    rows = [[name, own["division"], own["given"]] for name, own in about]
    return Table(["agent", "division", "what it was given"], rows)


def as_frame(summary: Summary) -> pd.DataFrame:
    frames = {
        name: scores.as_frame(track).loc[list(scores.ranked(track))]
        for name, track in tracks_of(summary).items()
    }
    return pd.concat(frames, names=["track"])


def sheets(summary: Summary) -> dict[str, pd.DataFrame]:
    """By file name: the table, and each market's scores."""
    markets = pd.DataFrame(
        {"track": track, "agent": agent, "market": market} | figures
        for agent, own in ranked(summary).items()
        for track, score in own.items()
        for market, figures in score["by_market"].items()
    )
    found = {"leaderboard": as_frame(summary).reset_index(), "markets": markets}
    return {
        name: sheet.round(4).map(lambda x: spreadsheet_text(x) if isinstance(x, str) else x)
        for name, sheet in found.items()
    }
