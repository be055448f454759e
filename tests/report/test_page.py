import os
import re
import shutil
import subprocess
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from phye2e import PhyE2ERegressor
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.fit import fit_dataset
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.report import page, terminal
from phye2e.report.points import plotted_points

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
x = np.linspace(1, 10, 20)
NOISE = np.random.default_rng(0).standard_normal(20)


def text_of(html):
    return " ".join(re.sub(r"<[^>]*>", " ", html).split())


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_opens_offline_and_shows_names_as_text(tmp_path, phye2e):
    table = {"<script>": x, "<i>y": 3 * x + NOISE, "run": ["<img src=a.png>", "</svg>"] * 10}
    pd.DataFrame(table).to_csv("in.csv", index=False)
    options = "--target", "<i>y", "--group", "run", "--form", "a*`<script>`", "--out", "."
    phye2e("fit", "in.csv", *options)
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = "headless disable-gpu no-first-run disable-background-networking dump-dom"
        flags += " disable-component-update enable-logging=stderr user-data-dir=profile"
        flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
        url = f"http://127.0.0.1:{server.server_port}/report.html"
        command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), url]
        browser = subprocess.run(command, capture_output=True, text=True, timeout=120)
        server.shutdown()
    # The page's policy turns any request for another host into an error on the console.
    assert "default-src 'none'" in browser.stdout
    assert "CONSOLE" not in browser.stderr
    assert requests == ["/report.html"]
    assert "<mtext>&lt;script&gt;</mtext>" in browser.stdout
    assert "&lt;script&gt;</text>" in browser.stdout
    assert not re.search("<script|<img|<i>", browser.stdout)


def test_the_page_and_the_terminal_hold_the_whole_result(capsys):
    y = 2.5 * x + 0.1 * NOISE
    data = Dataset(
        x[:, None], y, (Variable("t", "ms"),), Variable("U", "V"), lines=np.arange(20) + 2
    )
    line, power = (fit_dataset(data, Settings(form=form), 0) for form in ("a*t", "a*t**p"))
    shortlist = (
        replace(line.best, name="line", probability=0.8),
        replace(power.best, name="power law", probability=0.2),
    )
    result = replace(line, shortlist=shortlist, outliers=(4,), notes=("a word to the wise",))
    html = page.render(result, data, plotted_points(data, (4,)), "u.csv", "phye2e fit u.csv")
    (slope,) = result.constants
    assert f"{slope.value:.4f} ± {slope.standard_error:.4f} V/ms" in text_of(html)
    assert f"The formula gives 6 {x[4]:.12g} {y[4]:.12g}" in text_of(html)
    assert html.count("<svg") == 3
    for words in ("power law", "20%", "a word to the wise", "phye2e fit u.csv", "numpy 2"):
        assert words in text_of(html)
    terminal.show(result)
    assert re.search(r"on 19 of 20 rows(?s:.*)20% +power law .*t\*\*", capsys.readouterr().out)


def test_plot_has_a_panel_for_each_input_on_the_axes_that_suit_it(tmp_path):
    X = pd.DataFrame({"r": np.geomspace(1, 1e4, 20), "m": np.roll(x, 7)})
    y = X.m / X.r**2 * (1 + 0.02 * NOISE)
    model = PhyE2ERegressor(form="G*m/r**2", noise="relative").fit(X, y)
    panels = [(axes.get_xlabel(), axes.get_xscale()) for axes in model.plot().axes[1::2]]
    assert panels == [("r", "log"), ("m", "linear"), ("y predicted", "log")]
    model.save(tmp_path / "fit.json")
    loaded = PhyE2ERegressor.load(tmp_path / "fit.json")
    assert len(loaded.plot(X, y).axes) == 6
    with pytest.raises(InputError, match="holds no rows"):
        loaded.plot()
    pyplot.close("all")
