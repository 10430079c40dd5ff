"""Makes the README's pictures, report.png and backtest.png. It needs Chromium on the PATH.

make demo
vppsim run germany-backtest --data DIR/germany/2019 --days 351 --out results/de
python docs/make_pictures.py results/demo results/de DIR/germany/2019/prices.csv
"""

import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any

from plotly.subplots import make_subplots
from vppsim import score

DOCS = Path(__file__).absolute().parent
DEMO_WINDOW = {"width": 1100, "height": 812}
BACKTEST_WINDOW = {"width": 880, "height": 560}


def backtest_figure(results: str, prices: str) -> Any:
    """The whole year by day, and by the hour the week whose error is the median."""
    found = score(results, prices)
    [figures] = found.simulated.values()
    captions = [name for name in found.figures if name.startswith(("Each day", "A middling"))]
    picture = make_subplots(rows=2, subplot_titles=captions, vertical_spacing=0.17)
    for row, caption in enumerate(captions, 1):
        for trace in found.figures[caption].data:
            picture.add_trace(trace, row=row, col=1)
    picture.update_traces(line_width=1.4)
    picture.update_traces(line_color="#e8710a", selector={"name": "simulated"})
    picture.update_traces(showlegend=False, row=2)
    picture.update_yaxes(title="EUR/MWh")
    title = (
        f"<b>Germany's day-ahead price in 2019</b><br>Mean hourly error {figures.mae:.2f} EUR/MWh; "
        "fitted to 2017 and 2019"
    )
    return picture.update_layout(
        template="simple_white",
        font={"size": 15, "family": "Helvetica, Arial, sans-serif"},
        title={"text": title, "font": {"size": 17}, "x": 0.02, "y": 0.955},
        legend={"orientation": "h", "x": 1, "xanchor": "right", "y": 1.1, "yanchor": "bottom"},
        margin={"t": 100, "r": 20, "b": 50, "l": 65},
        width=BACKTEST_WINDOW["width"],
        height=BACKTEST_WINDOW["height"],
    )


def main(demo: str, backtest: str, prices: str) -> None:
    chromium = runpy.run_path(str(DOCS.parent / "tests" / "support" / "browser.py"))["chromium"]
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        page = Path(folder, "backtest.html")
        backtest_figure(backtest, prices).write_html(page, config={"displayModeBar": False})
        for name, source, window in (
            ("report.png", Path(demo, "report.html").absolute(), DEMO_WINDOW),
            ("backtest.png", page, BACKTEST_WINDOW),
        ):
            browser.open(source, **window)
            browser.run("document.body.style.cssText = 'margin: 0; overflow: hidden'")
            browser.run("window.drawShown?.()")
            browser.screenshot(DOCS / name)


if __name__ == "__main__":
    main(*sys.argv[1:])
