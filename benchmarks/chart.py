"""The rows that have a peer, as bars of how many times as fast Sorites is."""

import json
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

_PEERS = "Nemo", "clingo", "Jena", "reasonable", "ELK", "pySHACL", "sparq", "rustdl"


def draw(results: Sequence[Path], output: Path) -> None:
    saved = (row for file in results for row in json.loads(file.read_text())["rows"])
    # A later file's row takes the place of an earlier one's.
    rows = {
        f"{row['case'].replace('`', '')}: {row['second']['label']}": row
        for row in saved
        if row["second"] and row["second"]["label"] in _PEERS
    }
    ratios = [row["ratio"] for row in rows.values()]
    figure = Figure(figsize=(8.5, 1 + 0.36 * len(rows)), layout="constrained")
    axes = figure.subplots()
    colours = ["#3b7dd8" if all(row["target"].values()) else "#e0892f" for row in rows.values()]
    bars = axes.barh(list(rows), [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.1f}" for ratio in ratios], padding=3)
    ticks = [0.5, 1, 2, 5, 10, 20, 50]
    axes.set(xscale="log", xlabel="The peer's time over Sorites' time. Orange misses its target.")
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xlim(min(0.8, 0.7 * min(ratios)), 1.4 * max(ratios))
    axes.minorticks_off()
    axes.axvline(1, color="black", linewidth=1)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sorites"}):
        figure.savefig(output, metadata={"Date": None} if output.suffix == ".svg" else None)
