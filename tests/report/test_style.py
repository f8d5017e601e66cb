import numpy as np
import pytest
from helpers import example
from matplotlib.image import imread

import gbsde
from gbsde.report.solution import draw_error
from gbsde.report.style import styled
from gbsde.report.style_files import read_styles

JOURNAL = """\
# A journal's column
figure.figsize: 3.4, 2.6   # inches
font.family : STIXGeneral
font.size: 7
axes.edgecolor: "#333333"
"""


@pytest.fixture(scope="module")
def solution():
    return gbsde.solve(example("lower-obstacle"), steps=16)


def test_size_font_and_black_and_white(solution, write, tmp_path):
    style = [write(JOURNAL, "journal.mplstyle"), "grayscale"]
    claim = gbsde.Claim(spot=100, volatility=(0.1, 0.2), legs=[gbsde.Leg("max(S - 100, 0)", 1)])
    for result in (solution, gbsde.paths(solution, 3), gbsde.bounds(claim, window=2)):
        figure = gbsde.plot(result, tmp_path / "figure.png", style)
        title = figure.axes[0].title
        assert (title.get_fontsize(), title.get_fontfamily()[0]) == (7, "STIXGeneral")
        picture = imread(tmp_path / "figure.png")[..., :3]
        assert picture.shape[1] == 3.4 * 200 and np.ptp(picture, axis=2).max() == 0
    gbsde.plot(solution, tmp_path / "figure.png")
    assert np.ptp(imread(tmp_path / "figure.png")[..., :3], axis=2).max() > 0.5


def test_a_signed_error_is_white_at_0(solution):
    error = np.linspace(-1, 3, solution.y.size).reshape(solution.y.shape)
    with styled():
        (image,) = draw_error(solution, (solution.times, error), 0).axes[1].images
    blue, white, red = (image.to_rgba(value)[:3] for value in (-1.0, 0.0, 3.0))
    assert min(white) > 0.95 and np.argmax(blue) == 2 and np.argmax(red) == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_style_as_windows_saves_it(write, encoding):
    saved = write(JOURNAL.replace("\n", "\r\n").encode(encoding), "saved.mplstyle")
    assert read_styles([saved]) == read_styles([write(JOURNAL, "plain.mplstyle")])
    assert read_styles([saved])["axes.edgecolor"] == "#333333"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("font.sise: 8", "line 2: font.sise: is no setting of matplotlib; did you mean font.size"),
        ("font.size: big", "line 2: font.size: Could not convert"),
        ("font.size 8", "line 2: expected 'key: value'"),
        ("font.family: No Such Font", "the font No Such Font is not installed"),
        ("text.usetex: True", "would read titles as LaTeX"),
    ],
)
def test_a_bad_style_is_refused(write, line, message):
    with pytest.raises(gbsde.InputError, match=message):
        read_styles([write(f"\n{line}", "bad.mplstyle")])
