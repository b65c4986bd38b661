"""One chart of the results that the output directory holds."""

import json

from acmpi.plots.saving import new_figure, save_picture


def draw(folder):
    paths = [folder / f"{name}.json" for name in ("peak", "transforms", "race")]
    if not all(path.exists() for path in paths):
        return
    peak, transforms, race = (json.loads(path.read_text()) for path in paths)
    figure = new_figure(12, 4.2)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.5])

    shares = [100 * row["GFlop/s"] / row["DGEMM"] for row in peak]
    left.bar_label(left.bar([f"{row['modes']}³" for row in peak], shares), fmt="%.0f%%")
    left.set(
        title="A whole step on one core",
        xlabel="modes",
        ylabel="% of the DGEMM rate",
        ylim=(0, 100),
    )

    ratios = {f"{row['work']} ({row['peer']})": row["ratio"] for row in transforms}
    for case in dict.fromkeys((row["case"], row["target"]) for row in race):
        rivals = [
            row for row in race if (row["case"], row["target"]) == case and row["code"] != "acmpi"
        ]
        best = min(rivals, key=lambda row: row["seconds"])
        ratios[f"time to {case[1]}, {case[0]} ({best['code']})"] = best["against acmpi"]
    right.bar_label(
        right.barh(list(ratios), list(ratios.values()), log=True), fmt="%.1f×", padding=2
    )
    right.axvline(1, color="black", linewidth=0.8)
    right.invert_yaxis()
    right.set(
        title="Against peers", xlabel="peer's time / acmpi's", xlim=(0.5, 2 * max(ratios.values()))
    )
    save_picture(figure, folder / "performance.png")
